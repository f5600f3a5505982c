//! The thread behind each driver. It connects, reads and reconnects, so that a poll never waits.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::{DeviceError, Problem};

/// Unread readings kept for each device; older ones are dropped.
const BACKLOG: usize = 64;
const RECONNECT_DELAY: Duration = Duration::from_millis(100);
/// A longer pass of a driver's loop is a stall. It exceeds three unanswered requests to a motor controller.
const MAX_LOOP_TIME: Duration = Duration::from_millis(500);
const FIRST_READING_POLL_PERIOD: Duration = Duration::from_millis(5);
/// The longest that a sleeping driver takes to notice a shutdown.
const SHUTDOWN_POLL_PERIOD: Duration = Duration::from_millis(20);

/// Locks plain data, which a panic elsewhere cannot have left half-written.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

struct FeedState<T> {
    readings: VecDeque<T>,
    error: Option<DeviceError>,
    identity: String,
    has_published: bool,
}

/// Readings on their way from a driver's thread to its owner.
pub(crate) struct Feed<T>(Arc<Mutex<FeedState<T>>>);

impl<T> Clone for Feed<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Feed<T> {
    pub fn new() -> Self {
        let state = FeedState {
            readings: VecDeque::new(),
            error: None,
            identity: String::new(),
            has_published: false,
        };
        Self(Arc::new(Mutex::new(state)))
    }

    /// Delivers a reading, which also clears any error.
    pub fn publish(&self, reading: T) {
        let mut state = lock(&self.0);
        if state.readings.len() == BACKLOG {
            state.readings.pop_front();
        }
        state.readings.push_back(reading);
        state.error = None;
        state.has_published = true;
    }

    pub fn fail(&self, error: DeviceError) {
        lock(&self.0).error = Some(error);
    }

    pub fn check(&self) -> Result<(), DeviceError> {
        lock(&self.0).error.clone().map_or(Ok(()), Err)
    }

    pub fn poll(&self) -> Result<Option<T>, DeviceError> {
        let reading = lock(&self.0).readings.pop_front();
        if reading.is_none() {
            self.check()?;
        }
        Ok(reading)
    }

    pub fn set_identity(&self, identity: String) {
        lock(&self.0).identity = identity;
    }

    pub fn identity(&self) -> String {
        lock(&self.0).identity.clone()
    }

    /// Waits for the first reading or the first failure. Every driver bounds the time to one of them.
    pub fn wait_for_first_reading(&self) -> Result<(), DeviceError> {
        while !lock(&self.0).has_published {
            self.check()?;
            thread::sleep(FIRST_READING_POLL_PERIOD);
        }
        Ok(())
    }
}

/// Tells a driver's thread that its owner has gone.
#[derive(Clone, Default)]
pub(crate) struct Shutdown(Arc<AtomicBool>);

impl Shutdown {
    /// Fails once the owner has gone, which unwinds the connection through its `Drop`s.
    pub fn check(&self) -> Result<(), DeviceError> {
        if self.0.load(Ordering::Relaxed) {
            return Err(DeviceError::new(Problem::Disconnected, "the device was closed"));
        }
        Ok(())
    }

    pub fn sleep(&self, duration: Duration) -> Result<(), DeviceError> {
        let end = Instant::now() + duration;
        while let Some(left) = end.checked_duration_since(Instant::now()) {
            self.check()?;
            thread::sleep(left.min(SHUTDOWN_POLL_PERIOD));
        }
        self.check()
    }
}

/// Notices when a driver's thread was kept from running, so that its device is not blamed for the silence.
pub(crate) struct StallDetector(Instant);

impl StallDetector {
    pub fn start() -> Self {
        Self(Instant::now())
    }

    /// The time since the last call if that was a stall, or else zero. Call it in each pass of a loop.
    pub fn measure_stall(&mut self) -> Duration {
        let elapsed = self.0.elapsed();
        self.0 = Instant::now();
        if elapsed > MAX_LOOP_TIME { elapsed } else { Duration::ZERO }
    }
}

/// A driver's thread. Dropping it waits until the device has been shut down.
pub(crate) struct Worker {
    shutdown: Shutdown,
    thread: Option<JoinHandle<()>>,
}

impl Worker {
    /// Runs `connection` again and again. Each run ends with the error that broke it.
    pub fn spawn<T: Send + 'static>(
        name: &'static str,
        feed: &Feed<T>,
        mut connection: impl FnMut(&Shutdown) -> Result<std::convert::Infallible, DeviceError> + Send + 'static,
    ) -> Result<Self, DeviceError> {
        let shutdown = Shutdown::default();
        let feed = feed.clone();
        let signal = shutdown.clone();
        let run = move || {
            let _report = ReportPanic { name, feed: &feed };
            loop {
                let Err(error) = connection(&signal);
                log::debug!("{error}");
                feed.fail(error);
                if signal.sleep(RECONNECT_DELAY).is_err() {
                    break;
                }
            }
        };
        let thread = thread::Builder::new().name(format!("{name}-driver")).spawn(run).map_err(|error| {
            DeviceError::new(Problem::Fault, format!("{name}: cannot start the driver's thread: {error}"))
        })?;
        Ok(Self { shutdown, thread: Some(thread) })
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.shutdown.0.store(true, Ordering::Relaxed);
        // A panic has already been reported through the feed.
        let thread = self.thread.take();
        if let Some(thread) = thread {
            let _ = thread.join();
        }
    }
}

/// Tells the owner, through the feed, if the thread panics.
struct ReportPanic<'a, T> {
    name: &'static str,
    feed: &'a Feed<T>,
}

impl<T> Drop for ReportPanic<'_, T> {
    fn drop(&mut self) {
        if thread::panicking() {
            self.feed.fail(DeviceError::new(Problem::Fault, format!("{}: the driver panicked", self.name)));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_follows_the_backlog_and_lasts_until_the_next_reading() {
        let feed = Feed::new();
        (0..100).for_each(|n| feed.publish(n));
        feed.fail(DeviceError::new(Problem::Silent, "gone"));
        let kept: Vec<_> = std::iter::from_fn(|| feed.poll().ok().flatten()).collect();
        assert_eq!(kept, (36..100).collect::<Vec<_>>());
        assert!(feed.poll().is_err());
        feed.publish(7);
        assert_eq!((feed.poll(), feed.poll()), (Ok(Some(7)), Ok(None)));
    }

    #[test]
    fn a_panic_in_a_driver_is_reported_as_a_fault() {
        let feed = Feed::<()>::new();
        let _worker = Worker::spawn("lidar", &feed, |_| panic!("on purpose")).unwrap();
        assert_eq!(feed.wait_for_first_reading().unwrap_err().message, "lidar: the driver panicked");
    }
}
