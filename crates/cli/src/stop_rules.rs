//! Notes where the stop rules fire during a replay, in which nothing really stops.

use std::time::Duration;

use crossbeam_channel::bounded;
use tracebot_core::Point;
use tracebot_report::{Stop, Summary};
use tracebot_runtime::{Handle, Status};

use crate::job_watch::every;

/// Well within one tick of the robot. A rule holds for half a second after its cause, so none is missed.
const POLL_PERIOD: Duration = Duration::from_millis(5);
/// Every job waits for its sensors at first. A wait longer than this counts as a stop.
const START_UP_S: f64 = 2.0;

#[derive(Default)]
pub struct StopLog {
    stops: Vec<Stop>,
    /// Whether the last stop still lasts.
    is_stopped: bool,
    has_started: bool,
    time: f64,
    /// The last known position.
    place: Option<Point>,
}

impl StopLog {
    /// Runs `job`, and looks at the robot's status meanwhile.
    pub fn watch<T>(&mut self, handle: Handle, job: impl FnOnce() -> T) -> T {
        let (running, over) = bounded(0);
        std::thread::scope(|scope| {
            scope.spawn(|| every(POLL_PERIOD, &over, || self.observe(&handle.status())));
            // Dropped when the job returns or panics, which closes `over` and ends the watching.
            let _running = running;
            job()
        })
    }

    fn observe(&mut self, status: &Status) {
        self.time = status.time;
        self.place = status.pose.map(|pose| pose.position()).or(self.place);
        self.has_started |= status.mode.drives() || status.time > START_UP_S;
        let hazard = status.hazard.filter(|_| self.has_started && status.ending.is_none());
        let rule = hazard.map(|hazard| hazard.to_string());
        if self.is_stopped
            && let Some(stop) = self.stops.last_mut()
        {
            stop.duration_s = status.time - stop.time_s;
            self.is_stopped = rule.as_ref() == Some(&stop.rule);
        }
        if !self.is_stopped
            && let Some(rule) = rule
        {
            self.stops.push(Stop::new(status.time, self.place, rule));
            self.is_stopped = true;
        }
    }

    pub fn add_to(self, summary: &mut Summary) {
        let paused_s = self.stops.iter().fold(0.0, |sum, stop| sum + stop.duration_s);
        summary.paused_share = Some(if self.time > 0.0 { paused_s / self.time } else { 0.0 });
        summary.stops = self.stops;
    }
}

#[cfg(test)]
mod tests {
    use tracebot_core::{Outcome, Pose};

    use super::*;

    #[test]
    fn each_stop_has_its_rule_its_length_and_the_last_known_place() {
        use tracebot_runtime::Hazard::{Lost, StaleScan};
        let mut log = StopLog::default();
        let hazards =
            [Some(StaleScan), None, None, Some(StaleScan), Some(Lost), Some(Lost), None, None, None];
        for (second, hazard) in (0..).zip(hazards) {
            let mut status = Status::default();
            status.time = f64::from(second);
            status.hazard = hazard;
            status.pose = (hazard != Some(Lost)).then_some(Pose::new(status.time, 0.0, 0.0));
            log.observe(&status);
        }
        let mut summary = Summary::new(Outcome::Stopped, "trace");
        log.add_to(&mut summary);
        assert_eq!(summary.paused_share, Some(3.0 / 8.0));
        let text = summary.to_string();
        assert!(text.contains("at 3.0 s for 1.0 s, at (3.00, 0.00): no fresh scan from the lidar"), "{text}");
        assert!(text.contains("at 4.0 s for 2.0 s, at (3.00, 0.00): the robot is lost"), "{text}");
    }
}
