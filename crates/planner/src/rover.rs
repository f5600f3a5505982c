//! What all planners have in common: the map, the robot's place on it, and transit.

use tracebot_core::{Bounds, Cell};

use crate::CellState;
use crate::grid::{Cost, Direction, Index, PathStep, Query, Search, Tiling};

#[derive(Debug)]
pub(crate) struct Rover {
    pub tiling: Tiling,
    pub search: Search,
    /// The robot's cell, which is never an obstacle while a planner chooses.
    pub at: Index,
    pub heading: Direction,
    /// What transit pays for an eighth of a turn. The least cost only breaks ties between shortest paths.
    pub eighth_turn: Cost,
    last_cell: Option<Cell>,
    /// The transit under way, goal first.
    route: Vec<PathStep>,
    /// The layout on which the route was last found to be clear.
    route_layout: u32,
}

impl Rover {
    pub fn new(bounds: Bounds) -> Self {
        let tiling = Tiling::new(bounds);
        Self {
            search: Search::new(&tiling),
            tiling,
            at: 0,
            heading: Direction::NORTH,
            eighth_turn: 1,
            last_cell: None,
            route: Vec::new(),
            route_layout: 0,
        }
    }

    pub fn observe(&mut self, cell: Cell, state: CellState) {
        if let Some(index) = self.tiling.index(cell) {
            self.tiling.set(index, state);
        }
    }

    /// Puts the robot in a cell and lets `choose` pick the next, unless it must first get off an obstacle.
    pub fn step(&mut self, robot: Cell, choose: impl FnOnce(&mut Self) -> Option<Index>) -> Option<Cell> {
        if let Some(last) = self.last_cell
            && last != robot
        {
            self.heading = Direction::of(robot - last);
        }
        self.last_cell = Some(robot);
        let next = match self.passable(robot) {
            Some(at) => {
                self.at = at;
                let expected = self.route.pop();
                if expected.is_some_and(|step| step.index != at) {
                    self.route.clear();
                }
                choose(self)
            }
            None => self.way_out(robot),
        };
        if self.route.last().map(|step| step.index) != next {
            self.route.clear();
        }
        next.map(|index| self.tiling.cell(index))
    }

    /// Marks the robot's cell as covered.
    pub fn cover(&mut self) {
        self.tiling.set(self.at, CellState::Covered);
    }

    /// A search from the robot as it stands.
    pub fn query(&self) -> Query {
        Query { heading: self.heading, eighth_turn: self.eighth_turn, ..Query::from(self.at) }
    }

    /// The next cell of the transit under way, if it is still clear and its goal is still `wanted`.
    pub fn keep_going(&mut self, wanted: impl Fn(&Tiling, Index) -> bool) -> Option<Index> {
        let tiling = &self.tiling;
        let is_clear = |&PathStep { index, arrival }: &PathStep| {
            tiling.enter(tiling.beside(index, arrival.reversed()), arrival).is_some()
        };
        let layout_changed = self.route_layout != tiling.layout_version();
        self.route_layout = tiling.layout_version();
        let goal = self.route.first()?.index;
        if !wanted(tiling, goal) || (layout_changed && !self.route.iter().all(is_clear)) {
            self.route.clear();
        }
        self.route.last().map(|step| step.index)
    }

    /// The next cell on the way to `goal`.
    pub fn towards(&mut self, goal: Index) -> Option<Index> {
        if let Some(next) = self.keep_going(|_, index| index == goal) {
            return Some(next);
        }
        self.search.cost_to(&self.tiling, self.query(), goal).ok()?;
        self.start_route(goal)
    }

    /// The next cell on the way to the nearest other cell that is `wanted`.
    pub fn towards_nearest(&mut self, wanted: impl Fn(&Tiling, Index) -> bool) -> Option<Index> {
        if let Some(next) = self.keep_going(&wanted) {
            return Some(next);
        }
        let is_goal = |index| index != self.at && wanted(&self.tiling, index);
        let goal = self.search.nearest(&self.tiling, self.query(), is_goal)?;
        self.start_route(goal)
    }

    fn start_route(&mut self, goal: Index) -> Option<Index> {
        self.route.clear();
        self.route.extend(self.search.path_back(&self.tiling, goal));
        self.route_layout = self.tiling.layout_version();
        self.route.last().map(|step| step.index)
    }

    fn passable(&self, cell: Cell) -> Option<Index> {
        self.tiling.index(cell).filter(|&index| self.tiling.is_passable(index))
    }

    /// The open side of a solid cell from which work is nearest.
    fn way_out(&mut self, robot: Cell) -> Option<Index> {
        self.route.clear();
        let exits = Cell::SIDES.map(|side| self.passable(robot + side));
        let tiling = &self.tiling;
        let search = &mut self.search;
        let with_distance = |exit: Index| {
            let work = search.nearest(tiling, Query::from(exit), |index| tiling.is_residual(index))?;
            Some((search.path_back(tiling, work).count(), exit))
        };
        exits.into_iter().flatten().filter_map(with_distance).min().map(|(_, exit)| exit)
    }
}
