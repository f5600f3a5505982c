//! The three kinds of work on a floor: laps over the open part, edges along things, and leftover patches.

pub(crate) mod edges;
pub(crate) mod laps;
pub(crate) mod patches;
pub(crate) mod tiling;
pub(crate) mod walls;

use crate::floor::Floor;
use crate::floor::reach::Reach;
use crate::floor::swept::Swept;

/// What is known at the moment of a decision.
#[derive(Clone, Copy)]
pub(crate) struct Scene<'a> {
    pub floor: &'a Floor,
    pub swept: &'a Swept,
    pub reach: &'a Reach,
}
