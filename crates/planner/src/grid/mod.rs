//! The symbolic map, and the searches over it that all planners share.

mod components;
mod direction;
mod search;
mod tiling;

pub(crate) use components::{ComponentChange, Components, Flood, Label, ring_stays_joined};
pub(crate) use direction::{Cost, Direction, SIDE, octile};
pub(crate) use search::{PathStep, Query, Search};
pub(crate) use tiling::{Change, Index, Tiling};
