//! When a device's data is stale, judged by how that device usually reports.

use std::collections::VecDeque;

/// A wait counts as usual for a device if it has been this long this many times within [`MEMORY_S`].
const USUAL_AFTER: usize = 3;
const MEMORY_S: f64 = 60.0;
/// Data is stale when it is this many times as old as it usually gets.
const MARGIN: f64 = 1.3;
/// A longer wait is an outage, and is never taken for the device's pace.
const LONGEST_WAIT_S: f64 = 0.9;

#[derive(Clone, Copy, Debug)]
struct Wait {
    ended: f64,
    /// The age of the newest reading when the next one came.
    seconds: f64,
}

/// The age of one device's newest reading, and its limit.
#[derive(Clone, Debug)]
pub(super) struct Cadence {
    least_limit_s: f64,
    limit_s: f64,
    newest: f64,
    /// Only the waits that are long enough to raise the limit.
    long_waits: VecDeque<Wait>,
}

impl Cadence {
    /// A device that has not reported yet.
    pub fn new(least_limit_s: f64) -> Self {
        Self { least_limit_s, limit_s: least_limit_s, newest: f64::NEG_INFINITY, long_waits: VecDeque::new() }
    }

    /// Notes that a reading stamped `time` has arrived at `now`.
    pub fn arrived(&mut self, now: f64, time: f64) {
        let seconds = now - self.newest;
        // A stamp from the future must not keep a dead device fresh.
        self.newest = time.min(now);
        if seconds * MARGIN > self.least_limit_s && seconds <= LONGEST_WAIT_S {
            self.long_waits.push_back(Wait { ended: now, seconds });
        }
        while self.long_waits.front().is_some_and(|wait| now - wait.ended > MEMORY_S) {
            self.long_waits.pop_front();
        }
        let mut longest = [0.0; USUAL_AFTER];
        for wait in &self.long_waits {
            longest[0] = f64::max(longest[0], wait.seconds);
            longest.sort_by(f64::total_cmp);
        }
        self.limit_s = self.least_limit_s.max(MARGIN * longest[0]);
    }

    pub fn limit_s(&self) -> f64 {
        self.limit_s
    }

    /// By how much the device's pace has raised the limit.
    pub fn extra_s(&self) -> f64 {
        self.limit_s - self.least_limit_s
    }

    pub fn is_stale(&self, now: f64) -> bool {
        now - self.newest > self.limit_s
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn after(periods: impl IntoIterator<Item = f64>) -> (Cadence, f64) {
        let (mut cadence, mut now) = (Cadence::new(0.22), 0.0);
        for period in periods {
            now += period;
            cadence.arrived(now, now);
        }
        (cadence, now)
    }

    #[test]
    fn a_slow_device_gets_a_longer_limit_and_is_still_missed() {
        let (cadence, now) = after([0.25; 5]);
        assert!(!cadence.is_stale(now + 0.3) && cadence.is_stale(now + 0.35));
    }

    #[test]
    fn outages_and_rare_gaps_leave_the_limit_alone() {
        assert_eq!(after([0.02, 0.5, 0.02, 0.5, 0.02, 2.0, 2.0, 2.0, 2.0]).0.limit_s(), 0.22);
    }

    #[test]
    fn the_limit_falls_again_when_the_device_speeds_up() {
        assert_eq!(after([0.4; 5].into_iter().chain([0.1; 610])).0.limit_s(), 0.22);
    }

    #[test]
    fn a_stamp_from_the_future_counts_from_its_arrival() {
        let mut cadence = Cadence::new(0.22);
        cadence.arrived(1.0, 5.0);
        assert!(cadence.is_stale(1.25));
    }
}
