//! Follows the robot from scan to scan, in a local map built from the nearest keyframes.

use tracebot_core::Pose;

use crate::gaussian::{Belief, Matrix, propagated};
use crate::matcher::PRECISE_M;
use crate::proposal::{Expectations, propose};
use crate::sight::Sight;
use crate::surface_map::{REACH_M, SurfaceMap};
use crate::surfel::Surfel;

/// With more uncertainty than this, the matcher may not pull the pose in.
pub const WIDE_SIGMA_M: f64 = REACH_M / 3.0;
/// Wheels can change direction only below this step.
const REST_M: f64 = 0.01;
/// Each precise scan that shows the odometry's sign to be wrong is one vote. With more than this, it is flipped.
const VOTES_TO_FLIP: f64 = 1.0;
/// The votes are capped, and an imprecise scan takes some away, so that a flip needs fresh evidence.
const MAX_VOTES: f64 = 4.0;
const VOTE_DECAY: f64 = 0.5;

#[derive(Clone, Debug)]
pub struct Tracker {
    /// The pose, with the uncertainty relative to `map`.
    pub belief: Belief,
    pub map: SurfaceMap,
    /// Where it put each scan that it has added to the map it was given.
    pub path: Vec<Belief>,
    /// The share of the newest scan that lay on the map.
    pub score: f64,
    /// How well that scan alone fixed the position.
    pub scan_sigma_m: f64,
    pub sight: Sight,
    /// How many scans have lately shown the odometry to have the wrong sign.
    wrong_sign_votes: f64,
}

impl Tracker {
    pub fn new(belief: Belief) -> Self {
        Self {
            belief,
            map: SurfaceMap::default(),
            path: Vec::new(),
            score: 0.0,
            scan_sigma_m: f64::INFINITY,
            sight: Sight::Blind,
            wrong_sign_votes: 0.0,
        }
    }

    /// Puts the robot at `belief` in `map`.
    pub fn restart(&mut self, belief: Belief, map: SurfaceMap) {
        self.belief = belief;
        self.map = map;
        self.path = Vec::new();
    }

    /// Adds a scan to the map.
    ///
    /// The step to it gets `extra_variance` in whichever direction it is least sure.
    pub fn record(&mut self, scan: &[Surfel], extra_variance: f64) {
        let Belief { pose, mut covariance } = self.belief;
        self.map.insert(scan, pose);
        let mut position = covariance.fixed_view_mut::<2, 2>(0, 0);
        let shape = position.clone_owned().pow(2);
        position += shape * (extra_variance / shape.trace());
        self.path.push(Belief { pose, covariance });
        self.belief = Belief::exact(pose);
    }

    /// Moves by the odometry's `step`, and then to where the scan fits best.
    pub fn advance(&mut self, scan: &[Surfel], step: &Belief, expectations: Expectations) {
        if step.pose.position().length() < REST_M {
            self.wrong_sign_votes = 0.0;
        }
        let is_reversing = self.wrong_sign_votes > VOTES_TO_FLIP;
        let sign = if is_reversing { -1.0 } else { 1.0 };
        let step = Belief { pose: Pose::at(step.pose.position() * sign, step.pose.yaw), ..*step };
        let mode = propose(&self.map, scan, &self.belief, &step, expectations);
        let has_wrong_sign = is_reversing != mode.reversed;
        self.wrong_sign_votes = if !has_wrong_sign {
            0.0
        } else if mode.scan_sigma_m < PRECISE_M {
            (self.wrong_sign_votes + 1.0).min(MAX_VOTES)
        } else {
            (self.wrong_sign_votes - VOTE_DECAY).max(0.0)
        };
        self.belief = mode.belief;
        self.score = mode.score;
        self.scan_sigma_m = mode.scan_sigma_m;
        self.sight = mode.sight;
    }

    /// The covariance of the pose relative to the map that it was given.
    pub fn drift(&self) -> Matrix {
        let arm = |from: &Belief| self.belief.pose.position() - from.pose.position();
        self.path.iter().chain([&self.belief]).map(|belief| propagated(&belief.covariance, arm(belief))).sum()
    }
}
