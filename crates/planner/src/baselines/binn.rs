//! BINN (Luo and Yang, 2008): the robot climbs a field of neural activity. IBINN (Huo et al., 2025,
//! reconstructed) also avoids moves that would cut what is left in two.

use tracebot_core::{Bounds, Cell};

use super::{Rule, best_move, open_moves, straightness};
use crate::CellState;
use crate::grid::{Direction, Flood, Index, Tiling, ring_stays_joined};
use crate::rover::Rover;

/// The shunting equation's A, E and μ. Its bounds B and D are 1.
const DECAY: f64 = 20.0;
const INPUT: f64 = 50.0;
const COUPLING: f64 = 0.7;
/// The weight c of keeping the heading.
const HEADING_WEIGHT: f64 = 0.15;
/// A cell passes on about a thirtieth of its activity, so the field at the robot's neighbours is settled
/// by this many sweeps over the cells this near.
const SWEEPS: usize = 4;
const REACH: u32 = 4;

pub(crate) struct Binn {
    activity: Vec<f64>,
    /// IBINN's test for a cut.
    flood: Option<Flood>,
}

impl Binn {
    pub fn plain(tiling: &Tiling) -> Self {
        Self { activity: vec![0.0; tiling.slots()], flood: None }
    }

    pub fn improved(tiling: &Tiling) -> Self {
        Self { flood: Some(Flood::new(tiling)), ..Self::plain(tiling) }
    }

    /// Moves every neuron near `robot` to the equilibrium of the shunting equation.
    fn settle(&mut self, tiling: &Tiling, robot: Cell) {
        let cells: Vec<Index> = tiling.indices_in(Bounds::around(robot, REACH)).collect();
        for _ in 0..SWEEPS {
            let settled: Vec<f64> = cells.iter().map(|&index| self.equilibrium(tiling, index)).collect();
            for (&index, activity) in cells.iter().zip(settled) {
                self.activity[index] = activity;
            }
        }
    }

    fn equilibrium(&self, tiling: &Tiling, index: Index) -> f64 {
        let lateral = |direction: Direction| {
            let weight = if direction.is_diagonal() { COUPLING / std::f64::consts::SQRT_2 } else { COUPLING };
            weight * self.activity[tiling.beside(index, direction)].max(0.0)
        };
        let (excited, inhibited) = match tiling.state(index) {
            CellState::Unknown | CellState::Uncovered => (INPUT, 0.0),
            CellState::Obstacle => (0.0, INPUT),
            CellState::Covered => (0.0, 0.0),
        };
        let excited = excited + Direction::ALL.into_iter().map(lateral).sum::<f64>();
        (excited - inhibited) / (DECAY + excited + inhibited)
    }
}

impl Rule for Binn {
    fn choose(&mut self, rover: &mut Rover) -> Option<Index> {
        rover.cover();
        let mut moves: Vec<(Direction, Index)> = open_moves(rover).collect();
        if moves.is_empty() {
            return None;
        }
        self.settle(&rover.tiling, rover.tiling.cell(rover.at));
        if let Some(flood) = &mut self.flood {
            let safe: Vec<_> = moves
                .iter()
                .copied()
                .filter(|&(_, index)| !would_split(flood, &rover.tiling, index))
                .collect();
            if !safe.is_empty() {
                moves = safe;
            }
        }
        let score =
            |direction, index: Index| self.activity[index] + HEADING_WEIGHT * straightness(rover, direction);
        best_move(rover, moves.into_iter(), score)
    }
}

/// Whether covering a cell would split the unknown and uncovered cells round it.
fn would_split(flood: &mut Flood, tiling: &Tiling, index: Index) -> bool {
    let remains = |other: Index| other != index && tiling.is_residual(other);
    let seeds: Vec<Index> = tiling.sides(index).into_iter().filter(|&side| remains(side)).collect();
    !ring_stays_joined(tiling, index, remains) && !flood.cut_off_pieces(tiling, &seeds, remains).is_empty()
}
