//! BA* (Viet, Dang, Laskar and Chung, 2013): boustrophedon motion, and backtracking at dead ends.

use super::Rule;
use crate::grid::{Direction, Index, Tiling};
use crate::rover::Rover;

/// One term b(open, blocked) of the paper's μ.
struct Corner {
    open: Direction,
    blocked: Direction,
}

const CORNERS: [Corner; 6] = [
    Corner { open: Direction::EAST, blocked: Direction::SOUTH_EAST },
    Corner { open: Direction::EAST, blocked: Direction::NORTH_EAST },
    Corner { open: Direction::WEST, blocked: Direction::SOUTH_WEST },
    Corner { open: Direction::WEST, blocked: Direction::NORTH_WEST },
    Corner { open: Direction::SOUTH, blocked: Direction::SOUTH_WEST },
    Corner { open: Direction::SOUTH, blocked: Direction::SOUTH_EAST },
];

pub(crate) struct BaStar;

impl Rule for BaStar {
    fn choose(&mut self, rover: &mut Rover) -> Option<Index> {
        rover.cover();
        if let Some(next) = rover.keep_going(is_backtracking_point) {
            return Some(next);
        }
        let open_side = rover.tiling.sides(rover.at).into_iter().find(|&side| rover.tiling.is_residual(side));
        open_side.or_else(|| rover.towards_nearest(is_backtracking_point))
    }
}

/// Whether a covered cell lies at a corner of what is left, where a new boustrophedon can start.
fn is_backtracking_point(tiling: &Tiling, index: Index) -> bool {
    let is_open = |direction| tiling.is_residual(tiling.beside(index, direction));
    !tiling.is_residual(index)
        && CORNERS.iter().any(|corner| is_open(corner.open) && !is_open(corner.blocked))
}
