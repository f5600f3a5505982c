//! True coverage, from the world and the true path alone.

use tracebot_core::{Bounds, Cell, Grid, GridMap, Occupancy, Point, Robot, TimedPose};

use crate::BenchError;
use crate::tiling::free_cells;

/// The floor is scored on pixels this many times narrower than the tool.
const PIXELS_PER_TOOL: f64 = 24.0;
/// Scoring keeps about six bytes for each.
const MAX_PIXELS: f64 = 1e8;

/// A count of coverable pixels, and of those among them that were swept.
#[derive(Default)]
struct Tally {
    coverable: f64,
    swept: f64,
}

/// What a robot really swept.
pub struct Score {
    /// The floor that the tool can touch while the body keeps its clearance.
    pub coverable_m2: f64,
    /// The part of it that the tool passed over.
    pub swept_m2: f64,
    /// The share of the world's coverable cells whose centre the tool passed over.
    pub cell_coverage: f64,
    /// The world on the scoring grid, with floor that is not coverable left out.
    pub map: GridMap,
    /// Where the tool passed, on the same grid.
    pub swept: GridMap<bool>,
}

impl Score {
    /// Refuses a world that would take too much memory to score.
    pub fn check_size(world: &GridMap, robot: &Robot) -> Result<(), BenchError> {
        if floor_bounds(world).area() as f64 * f64::from(pixels_a_cell(world, robot)).powi(2) > MAX_PIXELS {
            let side_m = MAX_PIXELS.sqrt() * robot.tool_width_m / PIXELS_PER_TOOL;
            return Err(BenchError(format!(
                "the floor is too large to score with a tool of {} m, for which the limit is at most {side_m:.0} m \
                 square; crop it, or set a smaller sim.cell_m",
                robot.tool_width_m
            )));
        }
        Ok(())
    }

    pub fn new(world: &GridMap, robot: &Robot, truth: &[TimedPose]) -> Self {
        let split = pixels_a_cell(world, robot);
        let pixel_m = world.resolution / f64::from(split);
        let first_pixel = |cell: Cell| Cell::new(cell.x * split, cell.y * split);
        let floor = floor_bounds(world);
        let bounds = Bounds::spanning(
            first_pixel(floor.min),
            first_pixel(floor.max() + Cell::new(1, 1)) - Cell::new(1, 1),
        );
        let mut cells = Grid::from_fn(bounds, |at| {
            world.cells.at(Cell::new(at.x.div_euclid(split), at.y.div_euclid(split)))
        });

        let driven = pixels_along(truth.iter().map(|at| world.origin.to_local(at.pose.position())), pixel_m);
        let mut centre_line = Grid::new(bounds, false);
        for &pixel in driven.iter() {
            centre_line.set(pixel, true);
        }
        let tool = robot.tool_width_m / 2.0 / pixel_m;
        let swept = dilated(&centre_line, tool);
        let keep_off = (robot.outer_radius() + robot.clearance_m) / pixel_m + 0.5;
        let too_near_walls = dilated(&cells.map(|&value| value != Occupancy::Free), keep_off);
        let in_reach = dilated(&flood(&too_near_walls, driven), tool);

        let is_coverable = |pixel: &Cell| in_reach.at(*pixel) && cells.at(*pixel) == Occupancy::Free;
        let count = |pixels: &mut dyn Iterator<Item = Cell>| {
            let mut tally = Tally::default();
            for pixel in pixels.filter(is_coverable) {
                tally.coverable += 1.0;
                tally.swept += f64::from(swept.at(pixel));
            }
            tally
        };
        let pixels = count(&mut bounds.cells());
        let centres =
            count(&mut free_cells(world).map(|cell| first_pixel(cell) + Cell::new(split / 2, split / 2)));
        for (value, in_reach) in cells.values_mut().iter_mut().zip(in_reach.values()) {
            if *value == Occupancy::Free && !in_reach {
                *value = Occupancy::Unknown;
            }
        }
        Self {
            coverable_m2: pixels.coverable * pixel_m * pixel_m,
            swept_m2: pixels.swept * pixel_m * pixel_m,
            cell_coverage: centres.swept / f64::max(centres.coverable, 1.0),
            map: GridMap { resolution: pixel_m, origin: world.origin, cells },
            swept: GridMap { resolution: pixel_m, origin: world.origin, cells: swept },
        }
    }

    /// The swept share of the coverable floor.
    pub fn coverage(&self) -> f64 {
        self.swept_m2 / self.coverable_m2.max(f64::MIN_POSITIVE)
    }
}

/// Pixels along the side of a cell. It is odd, so that one pixel lies at the centre of each cell.
fn pixels_a_cell(world: &GridMap, robot: &Robot) -> i32 {
    (world.resolution * PIXELS_PER_TOOL / robot.tool_width_m).ceil() as i32 | 1
}

/// The free cells and the walls round them.
fn floor_bounds(world: &GridMap) -> Bounds {
    Bounds::enclosing(free_cells(world)).padded(1)
}

/// Every pixel that the line through `points` crosses.
fn pixels_along(points: impl Iterator<Item = Point>, pixel_m: f64) -> Vec<Cell> {
    let mut pixels = Vec::new();
    let mut before = None;
    for to in points {
        let from = before.unwrap_or(to);
        before = Some(to);
        let steps = (2.0 * from.distance(to) / pixel_m) as u32 + 1;
        pixels.extend(
            (1..=steps)
                .map(|step| Cell::containing(from.lerp(to, f64::from(step) / f64::from(steps)), pixel_m)),
        );
    }
    pixels.dedup();
    pixels
}

/// `mask`, and all within `radius` pixels of it.
fn dilated(mask: &Grid<bool>, radius: f64) -> Grid<bool> {
    let square = Bounds::around(Cell::default(), radius as u32).cells();
    let disc: Vec<_> = square.filter(|step| f64::from(step.x).hypot(f64::from(step.y)) <= radius).collect();
    let mut wide = mask.clone();
    for (pixel, &set) in mask.iter() {
        if set && Cell::SIDES.iter().any(|&side| mask.get(pixel + side) == Some(&false)) {
            for &step in disc.iter() {
                wide.set(pixel + step, true);
            }
        }
    }
    wide
}

/// All that is joined to a seed without crossing `barred`.
fn flood(barred: &Grid<bool>, mut seeds: Vec<Cell>) -> Grid<bool> {
    let mut joined = Grid::new(barred.bounds(), false);
    while let Some(pixel) = seeds.pop() {
        if barred.get(pixel) == Some(&false) && !joined.at(pixel) {
            joined.set(pixel, true);
            seeds.extend(Cell::SIDES.map(|side| pixel + side));
        }
    }
    joined
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use tracebot_core::Pose;

    use super::*;

    #[test]
    fn one_lap_of_a_two_lap_room_scores_what_geometry_says() {
        // The third row is a wall, and the fourth a room that cannot be reached.
        let cells = Grid::from_fn(Bounds::sized(10, 4), |cell| {
            if cell.y == 2 { Occupancy::Occupied } else { Occupancy::Free }
        });
        let world = GridMap { resolution: 1.0, origin: Pose::new(5.0, -3.0, 1.0), cells };
        let mut robot = Robot::default();
        robot.tool_width_m = 1.0;
        let lap = [0, 9].map(|x| TimedPose { time: 0.0, pose: Pose::at(world.centre(Cell::new(x, 0)), 0.0) });
        let score = Score::new(&world, &robot, &lap);
        assert!((score.coverable_m2 - 20.0).abs() < 0.05 && (score.swept_m2 - (9.0 + PI / 4.0)).abs() < 0.05);
        assert_eq!(score.cell_coverage, 0.5);
    }
}
