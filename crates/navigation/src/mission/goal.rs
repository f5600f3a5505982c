//! What a mission is to do, and how far it has got.

use tracebot_core::{Outcome, Point};

/// What a mission is to do. It serves the runtime alone, and may change in any release.
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(hidden)]
pub enum Goal {
    /// Sweep the whole floor.
    Cover,
    /// Sweep the floor that is not swept yet.
    CoverRest,
    /// Drive to a point.
    GoTo(Point),
    /// Drive to the start.
    GoHome,
}

impl Goal {
    pub(crate) fn covers(self) -> bool {
        matches!(self, Self::Cover | Self::CoverRest)
    }
}

/// How far a job has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// There is floor to sweep.
    Covering,
    /// On the way back to the start.
    Returning,
    /// Over and standing still, with the reason in words.
    Finished(Outcome, &'static str),
    /// On the way to a point.
    Travelling,
}
