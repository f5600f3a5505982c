//! Follows the robot from scan to scan, in a working map cut from the nearest keyframes.

use tracebot_core::Pose;

use crate::gaussian::{Belief, Matrix, carried};
use crate::matcher::PRECISE_M;
use crate::proposal::{Experience, propose};
use crate::sight::Sight;
use crate::surface_map::{REACH_M, SurfaceMap};
use crate::surfel::Surfel;

/// With more doubt than this, the matcher may not pull the pose in.
pub const WIDE_SIGMA_M: f64 = REACH_M / 3.0;
/// Wheels can change direction only below this step.
const REST_M: f64 = 0.01;

#[derive(Clone, Debug)]
pub struct Tracker {
    /// The pose, with the doubt relative to `map`.
    pub belief: Belief,
    pub map: SurfaceMap,
    /// Where it put each scan that it has added to the map it was given.
    pub path: Vec<Belief>,
    /// The share of the newest scan that lay on the map.
    pub score: f64,
    /// How well that scan alone fixed the position.
    pub scan_sigma_m: f64,
    pub sight: Sight,
    /// How many scans have lately shown the odometry to have the wrong sign. It fades without fresh proof.
    contrary: f64,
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
            contrary: 0.0,
        }
    }

    /// Puts the robot at `belief` in `map`.
    pub fn restart(&mut self, belief: Belief, map: SurfaceMap) {
        (self.belief, self.map, self.path) = (belief, map, Vec::new());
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
    pub fn advance(&mut self, scan: &[Surfel], step: &Belief, experience: Experience) {
        if step.pose.position().length() < REST_M {
            self.contrary = 0.0;
        }
        let is_reversing = self.contrary > 1.0;
        let sign = if is_reversing { -1.0 } else { 1.0 };
        let step = Belief { pose: Pose::at(step.pose.position() * sign, step.pose.yaw), ..*step };
        let mode = propose(&self.map, scan, &self.belief, &step, experience);
        self.contrary = match (is_reversing != mode.reversed, mode.scan_sigma_m < PRECISE_M) {
            (false, _) => 0.0,
            (true, true) => (self.contrary + 1.0).min(4.0),
            (true, false) => (self.contrary - 0.5).max(0.0),
        };
        (self.belief, self.score) = (mode.belief, mode.score);
        (self.scan_sigma_m, self.sight) = (mode.scan_sigma_m, mode.sight);
    }

    /// The covariance of the pose relative to the map that it was given.
    pub fn drift(&self) -> Matrix {
        let arm = |from: &Belief| self.belief.pose.position() - from.pose.position();
        self.path.iter().chain([&self.belief]).map(|belief| carried(&belief.covariance, arm(belief))).sum()
    }
}
