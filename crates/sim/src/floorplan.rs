//! Worlds drawn from rectangles.

use rand::Rng;
use tracebot_core::{Bounds, Cell, Grid, GridMap, Occupancy, Point, Pose};

use crate::noise::Stream;

const CELL_M: f64 = 0.05;
const LONGEST_SIDE_M: f64 = 400.0;

/// Draws a world on 5 cm cells. A cell belongs to a shape if its middle does.
#[derive(Clone, Debug)]
#[must_use]
pub struct Floorplan(GridMap);

impl Floorplan {
    /// A walled room whose floor runs from the origin to `(width_m, height_m)`, at most 400 m each way.
    pub fn new(width_m: f64, height_m: f64) -> Self {
        let cells = |metres: f64| (metres.min(LONGEST_SIDE_M) / CELL_M).round() as u32;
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

    fn paint(mut self, holds: impl Fn(Point) -> bool, value: Occupancy) -> Self {
        for cell in self.0.cells.bounds().cells() {
            if holds(self.0.centre(cell)) {
                self.0.cells.set(cell, value);
            }
        }
        self
    }
}

fn rectangle(a: Point, b: Point) -> impl Fn(Point) -> bool {
    move |point| (a.x <= point.x) != (b.x <= point.x) && (a.y <= point.y) != (b.y <= point.y)
}

/// A furnished room, different for each seed, whose longer side is about `size_m` (from 1.6 to 50).
///
/// No two corners are alike, and there is always room for the default robot to start.
pub fn random_room(seed: u64, size_m: f64) -> GridMap {
    let mut rng = Stream::Room.rng(seed);
    let mut between = |least: f64, most: f64| least + (most - least) * rng.random::<f64>();
    let size_m = if size_m > 1.6 { size_m.min(50.0) } else { 1.6 };
    let (width, height) = (size_m * between(0.95, 1.1), size_m * between(0.7, 0.88));
    let mut plan = Floorplan::new(width, height)
        .block([width * between(0.65, 0.8), height * between(0.65, 0.8)], [width + 1.0, height + 1.0])
        .block([0.0, 0.0], [between(0.1, 0.25), height * between(0.25, 0.5)]);

    let clearing = Point::new(width * between(0.4, 0.5), height * between(0.4, 0.5));
    for _ in 0..(width * height / 2.5 + between(0.0, 2.0)) as usize {
        let centre = Point::new(between(0.0, width), between(0.0, height));
        let half = Point::new(between(0.05, 0.35), between(0.05, 0.35));
        if centre.distance(clearing) > half.length() + 0.45 {
            let round = between(0.0, 1.0) < 0.3;
            plan = if round { plan.pillar(centre, half.x) } else { plan.block(centre - half, centre + half) };
        }
    }
    plan.build()
}
