//! What localisation tells the safety rules.

use tracebot_core::{Point, Pose};

/// What localisation made of one scan.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
#[doc(hidden)]
pub struct Fix {
    /// The scan's time.
    pub time: f64,
    /// The pose in the world.
    pub pose: Pose,
    /// The pose by odometry.
    pub odometry: Pose,
    /// Whether `pose` is not to be trusted.
    pub lost: bool,
    /// Whether `pose` may have jumped, so that its step from the last fix says nothing about the wheels.
    pub jumped: bool,
}

impl Fix {
    /// A pose that is trusted, and has not jumped.
    pub fn new(time: f64, pose: Pose, odometry: Pose) -> Self {
        Self { time, pose, odometry, ..Self::default() }
    }
}

/// The robot's step from one fix to another, measured in two ways.
#[derive(Clone, Copy, Debug)]
pub(super) struct Step {
    /// By the wheels.
    pub rolled: Point,
    /// By localisation.
    pub moved: Point,
}

impl Step {
    pub fn between(from: &Fix, to: &Fix) -> Self {
        Self {
            rolled: from.odometry.step_to(to.odometry).position(),
            moved: from.pose.step_to(to.pose).position(),
        }
    }
}
