//! The reasons for which the robot stops by itself.

use std::fmt;

use serde::Serialize;

/// A reason not to drive. Each can clear, unless it has ended the job.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Hazard {
    /// The motor controller reports a fault.
    ControllerFault,
    /// The wheels have stopped reporting.
    StaleOdometry,
    /// The lidar has stopped reporting.
    StaleScan,
    /// The IMU has stopped reporting.
    StaleImu,
    /// The robot leans too far.
    Tilt,
    /// The robot was lifted, and has not come to rest.
    PickUp,
    /// The wheels are driven and do not turn.
    Stall,
    /// The wheels turn and the robot does not follow.
    Slip,
    /// Localisation has fallen silent.
    StalePose,
    /// The robot does not know where it is.
    Lost,
    /// Planning has fallen silent.
    StalePath,
    /// The bumper is pressed.
    Bump,
    /// A cliff sensor sees a drop.
    Cliff,
    /// The base goes much faster than it is told.
    Overspeed,
    /// The base goes against what it is told.
    WrongWay,
}

impl fmt::Display for Hazard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ControllerFault => "the motor controller reports a fault",
            Self::StaleOdometry => "no fresh odometry from the base",
            Self::StaleScan => "no fresh scan from the lidar",
            Self::StaleImu => "no fresh reading from the IMU",
            Self::Tilt => "the robot is tilted",
            Self::PickUp => "the robot was picked up",
            Self::Stall => "the wheels are stalled",
            Self::Slip => "the wheels are slipping",
            Self::StalePose => "no fresh pose from localisation",
            Self::Lost => "the robot is lost",
            Self::StalePath => "no fresh path from the planner",
            Self::Bump => "the bumper is pressed",
            Self::Cliff => "a cliff sensor sees a drop",
            Self::Overspeed => "the robot goes much faster than it is told",
            Self::WrongWay => "the robot moves the wrong way",
        })
    }
}
