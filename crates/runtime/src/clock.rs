//! The robot's time.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tracebot_hal::Clock;

use crate::links::lock;

/// No timeout can fire on a clock that stands still, so the wheels stop when it has for as long as a command lasts.
const STANDSTILL: Duration = Duration::from_millis(200);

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

/// The caller's clock, counted from when the runtime was opened. It never steps back, whatever that one does.
pub(crate) struct RuntimeClock {
    source: Arc<dyn Clock>,
    origin: f64,
    latest: Mutex<Latest>,
}

struct Latest {
    seconds: f64,
    read_at: Instant,
}

impl RuntimeClock {
    pub fn new(source: Arc<dyn Clock>) -> Self {
        let latest = Mutex::new(Latest { seconds: 0.0, read_at: Instant::now() });
        Self { origin: source.now(), source, latest }
    }

    /// What the caller's clock showed at time 0.
    pub fn origin(&self) -> f64 {
        self.origin
    }

    pub fn stands_still(&self) -> bool {
        // Taken first, so that a thread that is held up here does not blame the clock.
        let asked_at = Instant::now();
        self.now();
        asked_at.saturating_duration_since(lock(&self.latest).read_at) > STANDSTILL
    }
}

impl Clock for RuntimeClock {
    fn now(&self) -> f64 {
        let seconds = self.source.now() - self.origin;
        let mut latest = lock(&self.latest);
        if seconds.is_finite() && seconds > latest.seconds {
            *latest = Latest { seconds, read_at: Instant::now() };
        }
        latest.seconds
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn time_begins_at_zero_and_outlasts_a_clock_that_steps_back_or_breaks() {
        let source = VirtualClock::default();
        source.set(1000.0);
        let clock = RuntimeClock::new(Arc::new(source.clone()));
        let times = [1000.0, 1002.0, 1001.0, f64::NAN, f64::INFINITY, 1003.0].map(|seconds| {
            source.set(seconds);
            clock.now()
        });
        assert_eq!(times, [0.0, 2.0, 2.0, 2.0, 2.0, 3.0]);
    }
}
