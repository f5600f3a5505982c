//! Moves the tracker on by one scan, and lets the map and the motion model learn from the step.

use tracebot_core::{Cloud, Point, TimedPose};

use super::{SAME_PLACE_M, Slam};
use crate::gaussian::{Belief, position_sigma, separation, sigma_along};
use crate::mapping::DRIFTING_M;
use crate::motion::Precision;
use crate::proposal::{Expectations, SCORE_DROP};
use crate::sight::Sight;
use crate::surfel::{MIN_SURFELS, Surfel};
use crate::tracker::Tracker;

/// A pose that moves by no more than this many standard deviations has not jumped.
const JUMP_SIGMAS: f64 = 3.0;
/// After a jump, a better place is looked for in this many scans, since the one taken during a jolt is
/// distorted and may fit nowhere well.
const SUSPECT_SCANS: u32 = 4;
/// A position this sure teaches the motion model.
const SURE_SIGMA_M: f64 = 0.01;
/// A shorter step than this is a turn on the spot, in which a slipping wheel may drag the robot any way.
const PIVOT_M: f64 = 0.005;

impl Slam {
    /// Moves the tracker on. If the scan contradicts the map, it dead-reckons and returns false.
    pub(super) fn track(&mut self, cloud: &Cloud, scan: &[Surfel], step: &Belief) -> bool {
        let before = self.tracker.clone();
        let expected = before.belief.then(step);
        let is_first_scan = scan.len() >= MIN_SURFELS && self.mapping.is_empty();
        if is_first_scan && let Some(saved) = &self.mapping.saved {
            let found = saved.examine(scan, cloud.origin, expected.pose).map(|fit| fit.pose);
            let pose = found.filter(|&pose| separation(pose, expected.pose) < SAME_PLACE_M);
            self.tracker.restart(pose.map_or(expected, Belief::found_in_grid), before.map);
            return pose.is_some();
        }
        // During recovery, only the search of the whole map can tell the true place from one like it.
        let usual_score = if self.recovery.is_some() { 0.0 } else { self.scores.usual };
        let mut tracker = self.tracker.clone();
        let is_noisy = self.scores.is_noisy() && !self.scan_odometer.is_in_use();
        let trust = if self.scan_odometer.is_in_use() { 0.0 } else { self.motion.trust() };
        tracker.advance(scan, step, Expectations { usual_score, trust, is_noisy });
        // A scan that was half taken elsewhere need not move the pose, but half of it stops fitting.
        let has_score_halved = usual_score > SCORE_DROP && tracker.score < usual_score / 2.0;
        let plausible_m = SAME_PLACE_M + JUMP_SIGMAS * position_sigma(&before.belief.covariance);
        let has_jumped_far = has_score_halved || separation(tracker.belief.pose, expected.pose) > plausible_m;
        self.suspect_scans =
            if has_jumped_far { SUSPECT_SCANS } else { self.suspect_scans.saturating_sub(1) };
        if self.contradicts(cloud, scan, &tracker, before.belief.pose, expected.pose) {
            self.tracker.advance(&[], step, Expectations::default());
            self.motion.learn(step.pose, Precision::None);
            return false;
        }
        self.accept(tracker, &before, &expected, cloud.time);
        true
    }

    /// Adopts the `tracker`, which was `before` one scan ago and which the odometry put at `expected`.
    fn accept(&mut self, tracker: Tracker, before: &Tracker, expected: &Belief, time: f64) {
        self.mapping.smooth(self.reported, &before.belief, expected, tracker.belief.pose);
        let pose = tracker.belief.pose;
        let has_jumped = pose.position().distance(expected.pose.position()) > DRIFTING_M;
        if has_jumped && position_sigma(&before.belief.covariance) > DRIFTING_M {
            // What the smoothing did to the way before must not spill over to the way after.
            self.mapping.correct(TimedPose { time, pose }, pose);
        }
        let precision = precision(before).min(precision(&tracker));
        let precision = if self.scan_odometer.is_in_use() { Precision::None } else { precision };
        self.motion.learn(before.belief.pose.step_to(pose), precision);
        let travel = expected.pose.position() - before.belief.pose.position();
        self.step_measured = is_sure_along(before, travel) && is_sure_along(&tracker, travel);
        self.motion.check(tracker.sight, tracker.belief.pose.heading());
        self.tracker = tracker;
    }
}

/// How well the newest scan fixed the pose.
fn precision(tracker: &Tracker) -> Precision {
    match tracker.sight {
        Sight::Fixed if tracker.scan_sigma_m < SURE_SIGMA_M => Precision::Fine,
        Sight::Fixed => Precision::Position,
        Sight::Slides { .. } => Precision::Heading,
        Sight::Blind => Precision::None,
    }
}

/// Whether the newest scan fixed the pose well in the direction of `travel`.
fn is_sure_along(tracker: &Tracker, travel: Point) -> bool {
    let covariance = &tracker.belief.covariance;
    if travel.length() < PIVOT_M {
        return tracker.sight == Sight::Fixed && position_sigma(covariance) < SURE_SIGMA_M;
    }
    let is_checked = tracker.sight.unchecked(travel).length() < travel.length() / 2.0;
    is_checked && sigma_along(covariance, travel.unit()) < SURE_SIGMA_M
}
