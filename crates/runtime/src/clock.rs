//! The robot's time.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tracebot_hal::Clock;

use crate::error::JobError;
use crate::links::lock;
use crate::messages::COMMAND_TIMEOUT_S;

/// A caller's clock is read this often: well within the 5 ms between two polls of a device.
const SAMPLE_PERIOD: Duration = Duration::from_millis(1);

/// A clock that a runtime in lock-step moves on, by 20 ms a tick. Clones show the same time.
///
/// Give it to devices of your own and to [`RuntimeBuilder::lock_step`](crate::RuntimeBuilder::lock_step).
#[derive(Clone, Debug, Default)]
pub struct VirtualClock(Arc<AtomicU64>);

impl VirtualClock {
    pub(crate) fn set(&self, seconds: f64) {
        self.0.store(seconds.to_bits(), Relaxed);
    }
}

impl Clock for VirtualClock {
    fn now(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }
}

/// Seconds since the runtime was opened.
pub(crate) struct RuntimeClock {
    /// What the source showed at time 0.
    origin: f64,
    source: Source,
}

enum Source {
    Direct(Arc<dyn Clock>),
    Sampled(Arc<Mutex<Sample>>),
}

struct Sample {
    seconds: f64,
    advanced_at: Instant,
}

impl Sample {
    /// Time never steps back, whatever the source does.
    fn update(&mut self, seconds: f64) {
        if seconds.is_finite() && seconds > self.seconds {
            *self = Self { seconds, advanced_at: Instant::now() };
        }
    }
}

impl RuntimeClock {
    /// Follows one of our own clocks.
    pub fn direct(source: Arc<dyn Clock>) -> Self {
        Self { origin: source.now(), source: Source::Direct(source) }
    }

    /// Follows a caller's clock from a thread of its own. If that clock blocks or panics, this one only stands
    /// still, and the threads that stop the wheels go on.
    pub fn sampled(source: Arc<dyn Clock>) -> Result<Self, JobError> {
        let origin = source.now();
        if !origin.is_finite() {
            return Err(JobError::Input(format!("the clock shows {origin}; give one that shows seconds")));
        }
        let sample = Arc::new(Mutex::new(Sample { seconds: 0.0, advanced_at: Instant::now() }));
        let while_read = Arc::downgrade(&sample);
        let follow = move || {
            while let Some(sample) = while_read.upgrade() {
                let seconds = source.now() - origin;
                lock(&sample).update(seconds);
                std::thread::sleep(SAMPLE_PERIOD);
            }
        };
        let spawned = std::thread::Builder::new().name("clock".into()).spawn(follow);
        spawned.map_err(|error| JobError::Input(format!("cannot start a thread: {error}")))?;
        Ok(Self { origin, source: Source::Sampled(sample) })
    }

    pub fn origin(&self) -> f64 {
        self.origin
    }

    /// Whether it has stood for as long as a command lasts. No timeout can fire then, so the wheels must be stopped.
    pub fn stands_still(&self) -> bool {
        match &self.source {
            Source::Direct(_) => false,
            Source::Sampled(sample) => lock(sample).advanced_at.elapsed().as_secs_f64() > COMMAND_TIMEOUT_S,
        }
    }
}

impl Clock for RuntimeClock {
    fn now(&self) -> f64 {
        match &self.source {
            Source::Direct(source) => source.now() - self.origin,
            Source::Sampled(sample) => lock(sample).seconds,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_outlasts_a_clock_that_steps_back_or_breaks() {
        let mut sample = Sample { seconds: 0.0, advanced_at: Instant::now() };
        let times = [2.0, 1.0, f64::NAN, f64::INFINITY, 3.0].map(|seconds| {
            sample.update(seconds);
            sample.seconds
        });
        assert_eq!(times, [2.0, 2.0, 2.0, 2.0, 3.0]);
    }
}
