//! ε* (Song and Gupta, 2018): the robot follows a potential that falls from left to right, and escapes
//! dead ends on ever coarser copies of it.

use std::ops::Range;

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_pcg::Pcg64Mcg;
use tracebot_core::{Bounds, Cell};

use super::Rule;
use crate::CellState;
use crate::grid::{Components, Direction, Index, Tiling};
use crate::rover::Rover;

/// The window at level 0 is 7 by 7, as in the paper's simulations.
const WINDOW_REACH: u32 = 3;

/// A level is halved again while one of its blocks is at least this long, in cells.
const MIN_SPAN_TO_HALVE: usize = 4;

/// One coarse level: the tiling cut into blocks.
struct Level {
    columns: Vec<Range<i32>>,
    rows: Vec<Range<i32>>,
}

impl Level {
    fn halved(&self) -> Self {
        let halve = |spans: &[Range<i32>]| {
            let middle = |span: &Range<i32>| span.start + span.len().div_ceil(2) as i32;
            let halves = spans.iter().flat_map(|span| [span.start..middle(span), middle(span)..span.end]);
            halves.filter(|half| !half.is_empty()).collect()
        };
        Self { columns: halve(&self.columns), rows: halve(&self.rows) }
    }

    fn finer(&self) -> Option<Self> {
        let can_halve = self.columns.iter().chain(&self.rows).any(|span| span.len() >= MIN_SPAN_TO_HALVE);
        can_halve.then(|| self.halved())
    }
}

/// A block of a coarse level, as a place to escape to.
struct Block {
    potential: f64,
    unworked: Vec<Index>,
}

pub(crate) struct EpsilonStar {
    /// Finest first.
    levels: Vec<Level>,
    /// Tells the insides of closed obstacles from the floor.
    passable: Components,
    waypoint: Option<Index>,
    /// Whether the waypoint came from a coarse level, and so yields to any cell in the window.
    escaping: bool,
    /// Cells driven through and left unworked. That happens once each, so every run ends.
    was_skipped: Vec<bool>,
    rng: Pcg64Mcg,
}

impl EpsilonStar {
    pub fn new(tiling: &Tiling, seed: u64) -> Self {
        let Bounds { min, width, height } = tiling.bounds();
        let one_span = |first: i32, count: u32| Vec::from_iter(std::iter::once(first..first + count as i32));
        let whole = Level { columns: one_span(min.x, width), rows: one_span(min.y, height) };
        let mut levels: Vec<_> = std::iter::successors(Some(whole.halved()), Level::finer).collect();
        levels.reverse();
        Self {
            levels,
            passable: Components::new(tiling, CellState::is_passable),
            waypoint: None,
            escaping: false,
            was_skipped: vec![false; tiling.slots()],
            rng: Pcg64Mcg::seed_from_u64(seed),
        }
    }

    fn has_potential(&self, rover: &Rover, index: Index) -> bool {
        rover.tiling.is_residual(index) && self.passable.label(index) == self.passable.label(rover.at)
    }

    /// The cell of highest potential in direct reach; of several, the cheapest to drive and turn to.
    fn best_in_window(&self, rover: &Rover) -> Option<Index> {
        let here = rover.tiling.cell(rover.at);
        let window = Bounds::around(here, WINDOW_REACH).cells();
        let open = window.filter_map(|cell| Some((cell, rover.tiling.index(cell)?)));
        let open = open.filter(|&(cell, index)| {
            cell != here && self.has_potential(rover, index) && in_sight(&rover.tiling, here, cell)
        });
        let cost = |to: Cell| {
            let (x, y) = (f64::from(to.x - here.x), f64::from(to.y - here.y));
            let bearing = Direction::of(Cell::new((to.x - here.x).signum(), (to.y - here.y).signum()));
            x.hypot(y) + f64::from(rover.heading.eighths_to(bearing)) / 2.0
        };
        let best = open.min_by(|&(a, _), &(b, _)| a.x.cmp(&b.x).then(cost(a).total_cmp(&cost(b))));
        best.map(|(_, index)| index)
    }

    /// A random unworked cell of the best block round the robot, at the finest level that has one.
    fn escape(&mut self, rover: &Rover) -> Option<Index> {
        let tiling = &rover.tiling;
        let here = rover.tiling.cell(rover.at);
        let around = |spans: &[Range<i32>], at: i32| {
            let own = spans.partition_point(|span| span.end <= at);
            spans[own.saturating_sub(1)..spans.len().min(own + 2)].to_vec()
        };
        let survey = |block: Bounds| {
            let cells = tiling.indices_in(block);
            let unworked: Vec<Index> = cells.filter(|&index| self.has_potential(rover, index)).collect();
            let mean_field =
                f64::from(tiling.bounds().max().x + 1) - f64::from(block.min.x + block.max().x) / 2.0;
            Block { potential: unworked.len() as f64 / block.area() as f64 * mean_field, unworked }
        };
        let best = self.levels.iter().find_map(|level| {
            let columns = around(&level.columns, here.x);
            let rows = around(&level.rows, here.y);
            let block = |x: &Range<i32>, y: &Range<i32>| {
                Bounds::spanning(Cell::new(x.start, y.start), Cell::new(x.end - 1, y.end - 1))
            };
            let blocks = columns.iter().flat_map(|x| rows.iter().map(move |y| block(x, y)));
            let candidates = blocks.map(survey).filter(|block| !block.unworked.is_empty());
            candidates.max_by(|a, b| a.potential.total_cmp(&b.potential))
        })?;
        best.unworked.choose(&mut self.rng).copied()
    }
}

impl Rule for EpsilonStar {
    fn choose(&mut self, rover: &mut Rover) -> Option<Index> {
        let changes = rover.tiling.take_changes();
        self.passable.update(&rover.tiling, &changes);

        // A lap starts from one of its ends, so in the middle of one the robot goes on without working.
        let along = [Direction::NORTH, Direction::SOUTH];
        let tiling = &rover.tiling;
        let mid_lap = tiling.is_residual(rover.at)
            && along.iter().all(|&way| tiling.is_residual(tiling.beside(rover.at, way)));
        if mid_lap && !self.was_skipped[rover.at] {
            self.was_skipped[rover.at] = true;
            let way = along
                .into_iter()
                .min_by_key(|&way| (rover.heading.eighths_to(way), tiling.run_length(rover.at, way)))?;
            return Some(tiling.beside(rover.at, way));
        }
        let worked = tiling.is_residual(rover.at);
        rover.cover();

        // A waypoint in the window is kept until the robot works a cell, or the way there could flip it to and fro.
        let pending = self.waypoint.filter(|&waypoint| self.has_potential(rover, waypoint));
        let nearby =
            if worked || pending.is_none() || self.escaping { self.best_in_window(rover) } else { None };
        self.escaping = nearby.is_none() && (self.escaping || pending.is_none());
        self.waypoint = nearby.or(pending);
        if self.waypoint.is_none() {
            self.waypoint = self.escape(rover);
        }
        rover.towards(self.waypoint?)
    }
}

/// Whether the line between two cells' centres meets no obstacle.
fn in_sight(tiling: &Tiling, from: Cell, to: Cell) -> bool {
    let line = to - from;
    Bounds::spanning(from, to).cells().all(|cell| {
        let offset = cell - from;
        let is_met = 2 * (line.x * offset.y - line.y * offset.x).abs() <= line.x.abs() + line.y.abs();
        !is_met || tiling.index(cell).is_some_and(|index| tiling.is_passable(index))
    })
}
