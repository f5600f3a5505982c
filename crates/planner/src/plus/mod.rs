//! `trace-plus`: one tour through every cell that is left, unknown ones taken as free, which is repaired
//! as the map changes and annealed on a cost of length plus turning.

mod anneal;
mod exchange;
mod laps;
mod links;
mod tour;
mod window;

use rand::Rng;
use tracebot_core::{Bounds, Cell};

use crate::grid::{Change, Cost, Direction, Index, SIDE};
use crate::rover::Rover;
use crate::trace::{CoverageTree, GlobalTour};
use crate::{CellState, Planner, Region, Settings};
use anneal::Annealer;
use tour::{AHEAD_OF_ROBOT, END, Stop, Tour};

/// Turns are never priced below this. Cheaper ones buy next to no time with many wiggles.
const LEAST_TURN_COST: f64 = 0.75;
/// Links that end within this many cells of a change in the layout are measured again.
const RELINK_CELLS: u32 = 8;

#[derive(Debug)]
pub(crate) struct TracePlus {
    rover: Rover,
    plan: Plan,
}

#[derive(Debug)]
struct Plan {
    tree: CoverageTree,
    leaves: GlobalTour,
    tour: Tour,
    annealer: Annealer,
    effort: f64,
    /// Places where the tour was disturbed and has not been annealed since.
    spots: Vec<Cell>,
    /// Work that is owed. A burst may overdraw it.
    credit: f64,
}

impl TracePlus {
    pub fn new(settings: &Settings) -> Self {
        Self::with_turn_cost(settings, within(settings.turn_cost, LEAST_TURN_COST, 20.0))
    }

    /// A planner that prices a quarter turn at exactly `turn_cost` cell lengths.
    pub fn with_turn_cost(settings: &Settings, turn_cost: f64) -> Self {
        let mut rover = Rover::new(settings);
        rover.eighth_turn = (turn_cost * f64::from(SIDE) / 2.0).round() as Cost;
        let taper = (16_000.0 / settings.bounds.area() as f64).clamp(0.03, 1.0);
        let plan = Plan {
            tree: CoverageTree::new(&rover.tiling),
            leaves: GlobalTour::new(window::smallest_first),
            tour: Tour::new(&rover),
            annealer: Annealer::new(settings.seed),
            effort: within(settings.effort, 0.0, 1000.0) * taper,
            spots: Vec::new(),
            credit: 0.0,
        };
        Self { rover, plan }
    }
}

/// Like `clamp`, but not a number counts as `least`.
fn within(value: f64, least: f64, most: f64) -> f64 {
    value.max(least).min(most)
}

impl Planner for TracePlus {
    fn observe(&mut self, cell: Cell, state: CellState) {
        self.rover.observe(cell, state);
    }

    fn step(&mut self, robot: Cell) -> Option<Cell> {
        self.rover.step(robot, |rover| self.plan.next_cell(rover))
    }

    fn regions(&self) -> Vec<Region> {
        let Plan { tree, leaves, tour, .. } = &self.plan;
        let mut listed = vec![false; tree.node_count()];
        let order =
            tour.cells().filter_map(|index| tree.leaf_of(index)).chain(leaves.nodes().iter().copied());
        let order = order.filter(|&leaf| !std::mem::replace(&mut listed[leaf], true));
        order.filter_map(|leaf| tree.region(&self.rover.tiling, leaf)).collect()
    }
}

impl Plan {
    fn next_cell(&mut self, rover: &mut Rover) -> Option<Index> {
        rover.cover();
        let changes = rover.tiling.take_changes();
        // With no news the robot holds its course, so annealing can never make it dither.
        if changes.is_empty()
            && let Some(next) = rover.keep_going(|tiling, goal| tiling.is_residual(goal))
        {
            return Some(next);
        }
        let growth = self.tree.update(&rover.tiling, &changes, rover.at);
        self.leaves.update(&self.tree, &growth, rover);
        self.repair(rover, &changes, growth.lost_leaves);
        let newcomers = window::newcomers(&self.tour, rover, &self.tree, self.leaves.nodes(), &growth);
        self.admit(rover, &newcomers);
        self.improve(rover);
        let next = rover.towards(self.tour.cells().next()?)?;
        if rover.tiling.is_residual(next) && self.tour.stop_at(next).is_none() && self.tour.len() < 6000 {
            self.admit(rover, &window::block_round(&self.tour, rover, next));
        }
        Some(next)
    }

    /// Drops the stops that are gone, and measures again the links that a change may have blocked or opened.
    fn repair(&mut self, rover: &mut Rover, changes: &[Change], lost_reach: bool) {
        let tour = &mut self.tour;
        let on_course = tour.cells().next() == Some(rover.at);
        tour.move_robot(rover);
        let is_gone = |&index: &Index| !rover.tiling.is_residual(index) || !self.tree.is_reachable(index);
        let suspects: Vec<Index> = if lost_reach {
            tour.cells().collect()
        } else {
            changes.iter().map(|change| change.index).collect()
        };
        let gone: Vec<Stop> =
            suspects.into_iter().filter(is_gone).filter_map(|index| tour.stop_at(index)).collect();
        let mut disturbed = tour.remove(rover, &gone);
        tour.relink(rover, AHEAD_OF_ROBOT);
        if on_course && gone.len() == 1 {
            disturbed.clear();
        }

        let reshaped = changes.iter().filter(|change| change.was.is_passable() != change.now.is_passable());
        let cells = reshaped.map(|change| rover.tiling.cell(change.index));
        if let Some(area) = cells.map(|cell| Bounds::spanning(cell, cell)).reduce(Bounds::union) {
            let area = area.padded(RELINK_CELLS);
            for place in 1..tour.len() {
                let port = tour.exit(place);
                let (cost, ends) = (tour.joint(port).cost, [port / 2, tour.mate(port) / 2]);
                if cost > SIDE && ends.iter().any(|&stop| area.contains(tour.cell(stop))) {
                    tour.relink(rover, port);
                    disturbed.extend((tour.joint(port).cost != cost).then_some(ends[0]));
                }
            }
        }
        disturbed.retain(|&stop| stop != END);
        self.credit += self.effort * 15_000.0 * disturbed.len() as f64;
        self.spots.extend(disturbed.into_iter().map(|stop| tour.cell(stop)));
    }

    fn admit(&mut self, rover: &mut Rover, cells: &[Index]) {
        let stops: Vec<Stop> = cells.iter().map(|&index| self.tour.add_stop(&rover.tiling, index)).collect();
        if !stops.is_empty() {
            laps::lay(&mut self.tour, rover, &stops, &[Direction::NORTH, Direction::EAST]);
        }
        let seen =
            stops.iter().filter(|&&stop| rover.tiling.state(self.tour.index(stop)) == CellState::Uncovered);
        let before = self.spots.len();
        self.spots.extend(seen.step_by(8).map(|&stop| self.tour.cell(stop)));
        self.credit += self.effort * 15_000.0 * (self.spots.len() - before) as f64;
    }

    fn improve(&mut self, rover: &mut Rover) {
        self.credit += self.effort * 3_000.0;
        let floor = (self.credit - self.effort * 200_000.0).max(0.0);
        while self.credit > floor && self.tour.len() > 1 {
            let rng = self.annealer.rng();
            let spot = if self.spots.is_empty() || rng.random_bool(0.3) {
                let ahead = if rng.random_bool(0.5) { self.tour.len().min(30) } else { self.tour.len() };
                self.tour.cell(self.tour.sequence.order[rng.random_range(0..=ahead)] as Stop)
            } else {
                self.spots[rng.random_range(0..self.spots.len())]
            };
            self.credit -= self.annealer.burst(&mut self.tour, rover, spot) as f64;
        }
        if self.credit <= 0.0 {
            self.spots.clear();
        }
    }
}
