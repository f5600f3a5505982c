//! Counts tries by place, so that nothing is tried for ever.

use std::collections::BTreeSet;

use tracebot_core::{Bounds, Cell, Grid, Point};

/// The squares by which the grid of counts grows at a time.
const SPARE_SQUARES: u32 = 16;

/// A count of tries for each square of the floor.
#[derive(Debug)]
pub struct Attempts {
    size: f64,
    allowed: u8,
    counts: Grid<u8>,
}

impl Attempts {
    /// Allows `allowed` tries in each square of `size` metres.
    pub fn new(size: f64, allowed: u8) -> Self {
        Self { size, allowed, counts: Grid::default() }
    }

    /// The square that holds `point`.
    pub fn place(&self, point: Point) -> Cell {
        Cell::containing(point, self.size)
    }

    /// Counts one try in each square that holds any of `points`.
    pub fn record(&mut self, points: impl IntoIterator<Item = Point>) {
        self.add(points, 1);
    }

    /// Takes back a try that was recorded and never made.
    pub fn refund(&mut self, points: impl IntoIterator<Item = Point>) {
        self.add(points, -1);
    }

    fn add(&mut self, points: impl IntoIterator<Item = Point>, tries: i8) {
        for place in points.into_iter().map(|point| self.place(point)).collect::<BTreeSet<_>>() {
            self.counts.grow(Bounds::around(place, 0), SPARE_SQUARES, 0);
            self.counts.set(place, self.counts.at(place).saturating_add_signed(tries));
        }
    }

    /// The tries so far in the square of `point`.
    pub fn count(&self, point: Point) -> u8 {
        self.counts.at(self.place(point))
    }

    /// Whether the square of `point` has had all the tries that are allowed.
    pub fn used_up(&self, point: Point) -> bool {
        self.count(point) >= self.allowed
    }
}
