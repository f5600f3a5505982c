//! Worlds drawn from rectangles.

use tracebot_core::{Bounds, Cell, Grid, GridMap, Occupancy, Point, Pose};

const CELL_M: f64 = 0.05;
const MAX_SIDE_M: f64 = 400.0;

/// Draws a world on 5 cm cells. A cell belongs to a shape if its middle does.
#[derive(Clone, Debug)]
#[must_use]
pub struct Floorplan(GridMap);

impl Floorplan {
    /// A walled room whose floor runs from the origin to `(width_m, height_m)`, at most 400 m each way.
    pub fn new(width_m: f64, height_m: f64) -> Self {
        let cells = |metres: f64| (metres.min(MAX_SIDE_M) / CELL_M).round() as u32;
        let walled = Bounds::sized(cells(width_m) + 2, cells(height_m) + 2);
        let floor = Bounds { min: Cell::new(1, 1), width: cells(width_m), height: cells(height_m) };
        let value = |cell| if floor.contains(cell) { Occupancy::Free } else { Occupancy::Occupied };
        let origin = Pose::new(-CELL_M, -CELL_M, 0.0);
        Self(GridMap { resolution: CELL_M, origin, cells: Grid::from_fn(walled, value) })
    }

    /// Fills the rectangle with opposite corners `a` and `b`.
    pub fn block(self, a: impl Into<Point>, b: impl Into<Point>) -> Self {
        self.paint(rectangle(a.into(), b.into()), Occupancy::Occupied)
    }

    /// Empties the rectangle with opposite corners `a` and `b`, as for a doorway.
    pub fn clear(self, a: impl Into<Point>, b: impl Into<Point>) -> Self {
        self.paint(rectangle(a.into(), b.into()), Occupancy::Free)
    }

    /// Fills a circle.
    pub fn pillar(self, centre: impl Into<Point>, radius_m: f64) -> Self {
        let centre = centre.into();
        self.paint(|point| point.distance(centre) <= radius_m, Occupancy::Occupied)
    }

    /// The finished world. Set its `origin` to move or turn it.
    pub fn build(self) -> GridMap {
        self.0
    }

    fn paint(mut self, contains: impl Fn(Point) -> bool, value: Occupancy) -> Self {
        for cell in self.0.cells.bounds().cells() {
            if contains(self.0.centre(cell)) {
                self.0.cells.set(cell, value);
            }
        }
        self
    }
}

fn rectangle(a: Point, b: Point) -> impl Fn(Point) -> bool {
    move |point| (a.x <= point.x) != (b.x <= point.x) && (a.y <= point.y) != (b.y <= point.y)
}
