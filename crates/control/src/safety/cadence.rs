//! When a device's data is too old, judged by how that device usually reports.
//!
//! There are two limits. Data is *overdue* when it is older than the device's pace explains, and the wheels
//! then stop at once. It is *stale* when it is also older than the gaps that the device's link often has, and only
//! that pauses the job.

use std::collections::VecDeque;

/// A wait is usual if it has been this long this many times.
const USUAL_AFTER: usize = 3;
/// The pace is taken from this many waits.
const PACE_WAITS: usize = 20;
/// Gaps are remembered for this long.
const GAP_MEMORY_S: f64 = 60.0;
/// Each limit is this many times the usual wait.
const MARGIN: f64 = 1.3;
/// A longer wait is an outage, and is never usual.
const LONGEST_WAIT_S: f64 = 0.9;

#[derive(Clone, Copy, Debug)]
struct Wait {
    ended: f64,
    /// The age of the newest reading when the next one came.
    seconds: f64,
}

/// The age of one device's newest reading, and its limits.
#[derive(Clone, Debug)]
pub(super) struct Cadence {
    least_limit_s: f64,
    overdue_s: f64,
    stale_s: f64,
    newest: f64,
    latest_waits: VecDeque<Wait>,
    /// Only the waits that are long enough to raise a limit.
    gaps: VecDeque<Wait>,
}

impl Cadence {
    /// A device that has not reported yet.
    pub fn new(least_limit_s: f64) -> Self {
        Self {
            least_limit_s,
            overdue_s: least_limit_s,
            stale_s: least_limit_s,
            newest: f64::NEG_INFINITY,
            latest_waits: VecDeque::new(),
            gaps: VecDeque::new(),
        }
    }

    /// Notes that a reading stamped `time` has arrived at `now`.
    pub fn arrived(&mut self, now: f64, time: f64) {
        let wait = Wait { ended: now, seconds: now - self.newest };
        // A stamp from the future must not keep a dead device fresh.
        self.newest = time.min(now);
        if wait.seconds > LONGEST_WAIT_S {
            return;
        }
        // The readings that were held up in one gap arrive together, and count as one.
        if self.latest_waits.back().is_some_and(|last| last.ended == now) {
            return;
        }
        if self.latest_waits.len() == PACE_WAITS {
            self.latest_waits.pop_front();
        }
        self.latest_waits.push_back(wait);
        if wait.seconds * MARGIN > self.least_limit_s {
            self.gaps.push_back(wait);
        }
        while self.gaps.front().is_some_and(|gap| now - gap.ended > GAP_MEMORY_S) {
            self.gaps.pop_front();
        }
        self.overdue_s = self.least_limit_s.max(MARGIN * usual(&self.latest_waits));
        self.stale_s = self.overdue_s.max(MARGIN * usual(&self.gaps));
    }

    /// The age beyond which the robot does not drive on this device's data.
    pub fn overdue_s(&self) -> f64 {
        self.overdue_s
    }

    /// By how much the device's pace has raised that.
    pub fn extra_s(&self) -> f64 {
        self.overdue_s - self.least_limit_s
    }

    pub fn is_overdue(&self, now: f64) -> bool {
        now - self.newest > self.overdue_s
    }

    pub fn is_stale(&self, now: f64) -> bool {
        now - self.newest > self.stale_s
    }
}

/// The longest wait that has been reached [`USUAL_AFTER`] times, or 0.
fn usual(waits: &VecDeque<Wait>) -> f64 {
    let mut longest = [0.0; USUAL_AFTER];
    for wait in waits {
        if wait.seconds > longest[0] {
            longest[0] = wait.seconds;
            longest.sort_by(f64::total_cmp);
        }
    }
    longest[0]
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
        assert_eq!(after([0.02, 0.5, 0.02, 0.5, 0.02, 2.0, 2.0, 2.0, 2.0]).0.stale_s, 0.22);
    }

    #[test]
    fn a_link_that_often_has_gaps_stops_the_wheels_in_them_but_costs_no_speed_and_no_pause() {
        let (cadence, now) = after((1..=600).map(|step| if step % 200 == 0 { 0.35 } else { 0.05 }));
        assert_eq!(cadence.overdue_s(), 0.22);
        assert!(cadence.is_overdue(now + 0.35) && !cadence.is_stale(now + 0.35));
    }

    #[test]
    fn the_limit_falls_again_when_the_device_speeds_up() {
        assert_eq!(after([0.4; 5].into_iter().chain([0.1; 610])).0.stale_s, 0.22);
    }

    #[test]
    fn a_stamp_from_the_future_counts_from_its_arrival() {
        let mut cadence = Cadence::new(0.22);
        cadence.arrived(1.0, 5.0);
        assert!(cadence.is_stale(1.25));
    }
}
