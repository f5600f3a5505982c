//! Scores a true path against the true world, with none of the product's own mapping code.

use tracebot_core::{Cell, Grid, GridMap, Occupancy, Point, Robot};

const MARGIN_M: f64 = 0.08;

/// How much of the floor a path swept.
#[derive(Clone, Copy, Debug)]
pub struct Score {
    /// The swept share of the floor that the tool can reach while the body keeps 8 cm from everything.
    pub coverage: f64,
    /// The largest connected piece of that floor that was not swept.
    pub largest_gap_m2: f64,
}

/// Scores a round robot that started at `start` and had its tool on at each point of `path`.
pub fn score(world: &GridMap, robot: &Robot, start: Point, path: &[Point]) -> Score {
    let (bounds, size) = (world.cells.bounds(), world.resolution);
    let is_free = |cell| world.cells.at(cell) == Occupancy::Free;
    let body = disc((robot.radius_m + MARGIN_M) / size + 0.5);
    let mut fits = Grid::from_fn(bounds, |cell| body.iter().all(|&step| is_free(cell + step)));
    let mut coverable = Grid::new(bounds, false);
    let tool = disc(robot.tool_width_m / 2.0 / size);
    // A resumed job may start closer to a wall than the margin.
    let away = |cell: &Cell| world.centre(*cell).distance(start);
    let nearest = bounds.cells().filter(|&cell| fits.at(cell)).min_by(|a, b| away(a).total_cmp(&away(b)));
    for centre in take_region(&mut fits, nearest.expect("the body fits somewhere")) {
        tool.iter().for_each(|&step| coverable.set(centre + step, is_free(centre + step)));
    }

    let mut missed = coverable.clone();
    let around = disc(robot.tool_width_m / 2.0 / size + 1.0);
    let mut last = None;
    for point in path.iter().map(|&point| world.origin.to_local(point)) {
        if last.is_none_or(|last| point.distance(last) > size / 3.0) {
            let near = around.iter().map(|&step| Cell::containing(point, size) + step);
            let under = near.filter(|cell| cell.centre(size).distance(point) <= robot.tool_width_m / 2.0);
            under.for_each(|cell| missed.set(cell, false));
            last = Some(point);
        }
    }
    let count = |grid: &Grid<bool>| grid.values().iter().filter(|&&set| set).count() as f64;
    let coverage = 1.0 - count(&missed) / count(&coverable);
    let largest = bounds.cells().map(|cell| take_region(&mut missed, cell).len()).max().unwrap_or(0);
    Score { coverage, largest_gap_m2: largest as f64 * size * size }
}

fn disc(radius_cells: f64) -> Vec<Cell> {
    let reach = radius_cells as i32;
    let square = (-reach..=reach).flat_map(|y| (-reach..=reach).map(move |x| Cell::new(x, y)));
    square.filter(|cell| f64::from(cell.x).hypot(f64::from(cell.y)) <= radius_cells).collect()
}

/// Clears and returns the set cells that are connected to `seed`.
fn take_region(grid: &mut Grid<bool>, seed: Cell) -> Vec<Cell> {
    let (mut region, mut open) = (Vec::new(), vec![seed]);
    while let Some(cell) = open.pop() {
        if grid.get_mut(cell).is_some_and(std::mem::take) {
            region.push(cell);
            open.extend(Cell::SIDES.map(|side| cell + side));
        }
    }
    region
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_lap_of_two_sweeps_half_a_corridor() {
        // The tool can reach a strip of 9.8 m by 0.6 m.
        let world = tracebot_sim::Floorplan::new(10.0, 0.8).build();
        let lap: Vec<_> = (25..=975).map(|x| Point::new(f64::from(x) / 100.0, 0.23)).collect();
        let score = score(&world, &Robot::default(), Point::new(1.0, 0.4), &lap);
        assert!(
            (score.coverage - 0.5).abs() < 0.03 && (score.largest_gap_m2 - 9.8 * 0.3).abs() < 0.1,
            "{score:?}"
        );
    }
}
