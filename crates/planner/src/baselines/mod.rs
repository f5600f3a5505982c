//! The five planners that the TRACE paper compares itself with. `docs/algorithm.md` says what in each
//! is published, reconstructed or added.

mod ba_star;
mod binn;
mod epsilon_star;
mod ppcpp;

use tracebot_core::Cell;

use crate::grid::{Cost, Direction, Index, Tiling};
use crate::rover::Rover;
use crate::{CellState, Planner, Settings};
pub(crate) use ba_star::BaStar;
pub(crate) use binn::Binn;
pub(crate) use epsilon_star::EpsilonStar;
pub(crate) use ppcpp::Ppcpp;

/// What sets one baseline apart from the others.
pub(crate) trait Rule: Send + 'static {
    /// Covers the robot's cell if the method does so now, and picks the next. `None` at a dead end
    /// for which the method has no way out of its own.
    fn choose(&mut self, rover: &mut Rover) -> Option<Index>;
}

struct Baseline<R> {
    rover: Rover,
    rule: R,
}

pub(crate) fn build<R: Rule>(settings: &Settings, rule: impl FnOnce(&Tiling) -> R) -> Box<dyn Planner> {
    let rover = Rover::new(settings.bounds);
    Box::new(Baseline { rule: rule(&rover.tiling), rover })
}

impl<R: Rule> Planner for Baseline<R> {
    fn observe(&mut self, cell: Cell, state: CellState) {
        self.rover.observe(cell, state);
    }

    fn step(&mut self, robot: Cell) -> Option<Cell> {
        self.rover.step(robot, |rover| {
            self.rule.choose(rover).or_else(|| rover.towards_nearest(Tiling::is_residual))
        })
    }
}

/// The legal moves into cells that are still to be covered.
fn open_moves(rover: &Rover) -> impl Iterator<Item = (Direction, Index)> {
    rover.tiling.moves(rover.at).filter(|&(_, index)| rover.tiling.is_residual(index))
}

/// The move with the highest score. Ties go to the smaller turn, then to the first.
fn best_move(
    rover: &Rover,
    moves: impl Iterator<Item = (Direction, Index)>,
    score: impl Fn(Direction, Index) -> f64,
) -> Option<Index> {
    struct Candidate {
        score: f64,
        turn: Cost,
        index: Index,
    }
    let candidates = moves.map(|(direction, index)| Candidate {
        score: score(direction, index),
        turn: rover.heading.eighths_to(direction),
        index,
    });
    candidates.min_by(|a, b| b.score.total_cmp(&a.score).then(a.turn.cmp(&b.turn))).map(|best| best.index)
}

/// 1 for straight on, falling evenly to 0 for a full turn about.
fn straightness(rover: &Rover, direction: Direction) -> f64 {
    1.0 - f64::from(rover.heading.eighths_to(direction)) / 4.0
}
