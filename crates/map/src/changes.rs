//! What the mapper tells the planner: the cells that changed.

use std::collections::BTreeMap;

use tracebot_core::{Cell, Occupancy, Point};

/// Repeats are taken out once the list has doubled and grown by this many more, so that it is seldom done.
const COMPACTION_SLACK: usize = 100_000;

/// What is believed about one cell of the fine grid. It is shared with navigation alone, and may change in
/// any release.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FineCell {
    /// Unknown, free or occupied.
    pub occupancy: Occupancy,
    /// Where in an occupied cell the surface lies, in 256ths of the cell from its lower-left corner.
    pub surface: [u8; 2],
    /// Whether this obstacle stands on floor that was seen open before: a person, a box, a shut door.
    pub newcomer: bool,
}

impl FineCell {
    /// Open floor.
    pub const FREE: Self = Self { occupancy: Occupancy::Free, surface: [0; 2], newcomer: false };

    /// The world position of the surface, if `cell` is occupied.
    #[inline]
    pub fn surface_point(self, cell: Cell, resolution: f64) -> Option<Point> {
        let along = |index: i32, part: u8| (f64::from(index) + (f64::from(part) + 0.5) / 256.0) * resolution;
        (self.occupancy == Occupancy::Occupied)
            .then(|| Point::new(along(cell.x, self.surface[0]), along(cell.y, self.surface[1])))
    }
}

/// Changed cells in the order of change, on a grid with a corner at the world's origin.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct MapChanges {
    cells: Vec<(Cell, FineCell)>,
    /// The length after repeats were last taken out.
    compacted: usize,
}

impl MapChanges {
    #[doc(hidden)]
    pub fn push(&mut self, cell: Cell, state: FineCell) {
        self.cells.push((cell, state));
    }

    /// Adds later changes. Nothing is lost, and the size stays bounded by the map's however long they wait.
    pub fn merge(&mut self, newer: Self) {
        self.cells.extend(newer.cells);
        if self.cells.len() > 2 * self.compacted + COMPACTION_SLACK {
            // Collecting into a map keeps the last state of each cell.
            let latest: BTreeMap<Cell, FineCell> = self.cells.drain(..).collect();
            self.cells = latest.into_iter().collect();
            self.compacted = self.cells.len();
        }
    }

    /// The changes, oldest first.
    #[doc(hidden)]
    pub fn iter(&self) -> impl Iterator<Item = (Cell, FineCell)> + '_ {
        self.cells.iter().copied()
    }
}
