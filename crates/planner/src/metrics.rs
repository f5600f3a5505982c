//! The paper's four measures of a path.

use std::f64::consts::FRAC_PI_2;

use tracebot_core::{Cell, Robot, wrap_angle};

use crate::turn_cost;

/// How good a path of cells is.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PathMetrics {
    /// The distance driven, in cell lengths.
    pub length_cells: f64,
    /// The sum of all changes of heading, in quarter turns.
    pub turns: f64,
    /// Entries into a cell that was entered before, as a share of the reachable cells.
    pub overlap: f64,
    /// The share of the reachable cells that was entered.
    pub coverage: f64,
}

impl PathMetrics {
    /// Measures `path` on a floor of `reachable` cells.
    pub fn of(path: &[Cell], reachable: usize) -> Self {
        let mut cells = path.to_vec();
        cells.dedup();
        let steps =
            cells.windows(2).map(|pair| pair[1] - pair[0]).map(|to| (f64::from(to.x), f64::from(to.y)));
        let headings: Vec<f64> = steps.clone().map(|(x, y)| y.atan2(x)).collect();
        let length_cells = steps.fold(0.0, |sum, (x, y)| sum + x.hypot(y));
        let turned = headings.windows(2).fold(0.0, |sum, pair| sum + wrap_angle(pair[1] - pair[0]).abs());

        let entries = cells.len();
        cells.sort_unstable();
        cells.dedup();
        let share = |count: usize| count as f64 / reachable.max(1) as f64;
        Self {
            length_cells,
            turns: turned / FRAC_PI_2,
            overlap: share(entries - cells.len()),
            coverage: share(cells.len()),
        }
    }

    /// The coverage time: the length at top speed, plus the [`turn_cost`] of every turn.
    pub fn time_s(&self, robot: &Robot, cell_m: f64) -> f64 {
        (self.length_cells + self.turns * turn_cost(robot, cell_m)) * cell_m / robot.max_speed_mps
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_that_doubles_back() {
        let path = [(0, 0), (0, 1), (0, 1), (1, 2), (0, 1)].map(|(x, y)| Cell::new(x, y));
        let metrics = PathMetrics::of(&path, 4);
        assert!((metrics.length_cells - (1.0 + 8f64.sqrt())).abs() < 1e-12);
        assert!((metrics.turns - 2.5).abs() < 1e-12);
        assert_eq!((metrics.overlap, metrics.coverage), (0.25, 0.75));
    }
}
