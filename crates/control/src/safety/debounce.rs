//! Conditions that count only once they have lasted, and hazards that stand for a time.

use super::hazard::Hazard;

/// How long a condition has held without a break.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Debounce {
    since: Option<f64>,
    latest: f64,
}

impl Debounce {
    /// Notes whether the condition holds at `time`.
    pub fn update(&mut self, time: f64, holds: bool) {
        self.since = holds.then_some(self.since.unwrap_or(time));
        self.latest = time;
    }

    /// When the condition began to hold, if it does.
    pub fn since(&self) -> Option<f64> {
        self.since
    }

    /// Whether it had held for `seconds` at the last update.
    pub fn has_held(&self, seconds: f64) -> bool {
        self.since.is_some_and(|since| self.latest - since >= seconds)
    }
}

/// A hazard that clears by itself.
#[derive(Clone, Copy, Debug)]
pub(super) struct TimedHazard {
    pub hazard: Hazard,
    pub until: f64,
}

impl TimedHazard {
    /// The hazard, if it still stands at `now`.
    pub fn at(self, now: f64) -> Option<Hazard> {
        (now < self.until).then_some(self.hazard)
    }
}
