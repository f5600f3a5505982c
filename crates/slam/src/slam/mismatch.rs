//! Decides whether a scan shows the robot to be somewhere other than where the tracker has it.

use std::f64::consts::PI;

use tracebot_core::{Cloud, Pose};

use super::{SAME_PLACE_M, Slam};
use crate::gaussian::{Belief, separation};
use crate::matcher::align;
use crate::proposal::SCORE_DROP;
use crate::relocalise::MIN_LEAD;
use crate::search::{COARSE_SCORE_SHARE, Criteria, Window, search};
use crate::surface_map::SurfaceMap;
use crate::surfel::{MIN_SURFELS, Surfel};
use crate::tracker::Tracker;

/// A scan that fits this badly, and sees through this much of the map, was taken somewhere else.
const MISMATCH_SCORE: f64 = 0.6;
const MISMATCH_CONFLICT: f64 = 0.06;
/// This much conflict in all, appeared and vanished, leaves no question.
const PLAIN_CONFLICT: f64 = 3.0 * MISMATCH_CONFLICT;
/// A scan that fits this badly is more than a change in the room.
const NO_FIT_SCORE: f64 = 0.25;
/// After a jump, a better place is looked for this far from where the odometry has the robot.
const RIVAL_REACH_M: f64 = 3.0;
/// Up to this many places are refined, of those that score this share of the best.
const MAX_RIVALS: usize = 4;
const RIVAL_SHARE: f64 = 0.85;

impl Slam {
    /// Whether the scan shows that the robot is not where the `tracker` has it, one step on from `before`.
    pub(super) fn contradicts(
        &self,
        cloud: &Cloud,
        scan: &[Surfel],
        tracker: &Tracker,
        before: Pose,
        expected: Pose,
    ) -> bool {
        let has_enough_surfels = scan.len() >= MIN_SURFELS;
        let is_suspect = self.recovery.is_none() && self.suspect_scans > 0;
        if is_suspect && has_enough_surfels && self.fits_better_elsewhere(cloud, scan, tracker, expected) {
            return true;
        }
        let poor = tracker.score < MISMATCH_SCORE.min(self.scores.usual - self.scores.significant_drop());
        if self.recovery.is_none() && !(has_enough_surfels && poor) {
            return false;
        }
        // A door or a passer-by makes surfaces appear or vanish. Being somewhere else does both.
        let conflict = self.mapping.conflict(cloud, scan, tracker.belief.pose);
        let elsewhere =
            conflict.appeared.min(conflict.vanished) > MISMATCH_CONFLICT || tracker.score < NO_FIT_SCORE;
        if self.recovery.is_some() {
            // A look-alike pose in a symmetric room fits nearly as well,
            // so only a full fit close to the reckoned pose ends the recovery.
            let restored = tracker.score > self.scores.usual - self.scores.significant_drop() / 2.0
                && separation(tracker.belief.pose, expected) < SAME_PLACE_M;
            return !has_enough_surfels || elsewhere || !restored;
        }
        // And a robot whose scan follows from the one before has not been anywhere.
        let is_plain = tracker.score < NO_FIT_SCORE || conflict.total() > PLAIN_CONFLICT;
        elsewhere && is_plain && !self.follows(scan, before.step_to(tracker.belief.pose))
    }

    /// Whether a scan fits the one before, `step` away.
    pub(super) fn follows(&self, scan: &[Surfel], step: Pose) -> bool {
        align(&SurfaceMap::of(&self.last_scan), scan, &Belief::exact(step)).score > MISMATCH_SCORE
    }

    /// Whether another place near `expected`, at any heading, fits well, and clearly better than the `tracker`'s.
    ///
    /// Odometry that is plainly wrong may be wrong by any angle. The proposal looks only near it, and in a
    /// nearly symmetric room finds a look-alike of the true pose there.
    fn fits_better_elsewhere(
        &self,
        cloud: &Cloud,
        scan: &[Surfel],
        tracker: &Tracker,
        expected: Pose,
    ) -> bool {
        let conflict = |pose| self.mapping.conflict(cloud, scan, pose).total();
        let window = Window { centre: expected, reach_m: RIVAL_REACH_M, turn: PI };
        let least =
            MISMATCH_SCORE.max(tracker.score + MIN_LEAD * self.scores.significant_drop() / SCORE_DROP);
        let criteria =
            Criteria { min_score: COARSE_SCORE_SHARE * least, share_of_best: RIVAL_SHARE, count: MAX_RIVALS };
        let seeds = search(tracker.map.surfels(), scan, window, criteria);
        seeds.into_iter().map(|seed| align(&tracker.map, scan, &Belief::guess(seed))).any(|rival| {
            rival.score > least
                && separation(rival.pose, tracker.belief.pose) > SAME_PLACE_M
                && conflict(rival.pose) <= conflict(tracker.belief.pose)
        })
    }
}
