//! What each part of a path was driven for.

use serde::{Deserialize, Serialize};

/// Why the robot drives where it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Purpose {
    /// Sweeping open floor, with the turns from one lap into the next.
    Lap,
    /// Sweeping along a wall, a piece of furniture or a zone.
    Edge,
    /// Sweeping what laps and edges have left.
    Patch,
    /// Getting from one piece of work to the next, to a view of unseen floor, or home.
    Transit,
}

impl Purpose {
    /// The name used in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Lap => "lap",
            Self::Edge => "edge",
            Self::Patch => "patch",
            Self::Transit => "transit",
        }
    }
}

/// A part of a path with one purpose. It lasts until the next one begins.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stretch {
    /// When it begins, on the path's clock.
    pub from_s: f64,
    /// What it is driven for.
    pub purpose: Purpose,
}

impl Stretch {
    /// A stretch that begins at `from_s`.
    pub const fn new(from_s: f64, purpose: Purpose) -> Self {
        Self { from_s, purpose }
    }
}
