//! What a robot can be asked to do.

use std::fmt;

use tracebot_control::safety::Mode;
use tracebot_core::Point;
use tracebot_navigation::Goal;

/// One task for a [`Runtime`](crate::Runtime). Only a cover runs the tool.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Mission {
    /// Sweeps all the floor that it can reach, whatever earlier missions swept.
    Cover,
    /// Sweeps what the last cover left, or the one in the checkpoint that the robot was opened with.
    CoverRest,
    /// Drives to a point of the map, within 100 km of its origin, by a way that the robot has seen. It stops as near
    /// as its body and clearance allow, facing any way.
    GoTo(Point),
    /// Drives back to where the robot began.
    GoHome,
}

impl Mission {
    pub(crate) fn goal(self) -> Goal {
        match self {
            Self::Cover => Goal::Cover,
            Self::CoverRest => Goal::CoverRest,
            Self::GoTo(point) => Goal::GoTo(point),
            Self::GoHome => Goal::GoHome,
        }
    }

    /// The mode in which the robot drives.
    pub(crate) fn mode(self) -> Mode {
        match self {
            Self::Cover | Self::CoverRest => Mode::Covering,
            Self::GoTo(_) => Mode::Travelling,
            Self::GoHome => Mode::Returning,
        }
    }

    pub(crate) fn covers(self) -> bool {
        self.mode() == Mode::Covering
    }
}

impl fmt::Display for Mission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Cover => f.write_str("cover the floor"),
            Self::CoverRest => f.write_str("cover the rest of the floor"),
            Self::GoTo(Point { x, y }) => write!(f, "go to ({x:.2}, {y:.2})"),
            Self::GoHome => f.write_str("go home"),
        }
    }
}

/// A mission that has been given to the robot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Assignment {
    /// Counted from 1. Messages carry it, so that a late one is not taken for news of the next mission.
    pub number: u32,
    pub mission: Mission,
    pub began_at: f64,
    /// A job's mission lasts until the robot closes. Any other is concluded as soon as the wheels are at rest.
    pub is_job: bool,
}
