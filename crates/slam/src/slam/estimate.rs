//! What SLAM reports after each scan.

use tracebot_core::{Pose, Revision};

use crate::sight::Sight;

/// What [`Slam`](crate::Slam) believes after a scan.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The robot's pose in the world at the scan's time.
    pub pose: Pose,
    /// The standard deviation of the position in the world, along its worst direction.
    pub sigma_m: f64,
    /// The covariance of x and y in the world, in m². It says how far off a zone may be.
    pub covariance: [[f64; 2]; 2],
    /// The same relative to the nearest keyframes. It grows only where scans leave the position open.
    pub drift: [[f64; 2]; 2],
    /// The standard deviation relative to all the map nearby.
    /// Above [`SlamSettings::lost_sigma_m`](crate::SlamSettings::lost_sigma_m) the robot is lost.
    pub near_sigma_m: f64,
    /// How much of the position this scan fixed.
    pub sight: Sight,
    /// Whether scans measured the step from the last pose to this one, so that it can show wheels to slip.
    pub step_measured: bool,
    /// Whether the pose is not to be trusted. Keep giving scans: it clears when the robot finds itself.
    pub lost: bool,
    /// Always 1: there is no particle filter.
    pub particles: usize,
    /// A correction to all poses reported before this one.
    pub revision: Option<Revision>,
}
