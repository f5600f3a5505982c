//! A* and Dijkstra over the cells not known to be obstacles.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Cost, Direction, Index, Tiling, octile};

/// Where a search starts, what it minimises and when it gives up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Query {
    pub from: Index,
    pub heading: Direction,
    /// The cost of an eighth of a turn. A cell keeps only its best arrival, so length is minimised
    /// exactly and turning approximately.
    pub eighth_turn: Cost,
    pub max_cost: Cost,
    pub max_cells: usize,
}

impl Query {
    /// By length alone, with no limits.
    pub fn from(from: Index) -> Self {
        Self { from, heading: Direction::ANY, eighth_turn: 0, max_cost: Cost::MAX, max_cells: usize::MAX }
    }
}

#[derive(Clone, Copy, Debug)]
struct Visit {
    search: u32,
    cost: Cost,
    arrival: Direction,
    settled: bool,
}

const UNVISITED: Visit = Visit { search: 0, cost: 0, arrival: Direction::ANY, settled: false };

/// A cell on the open list. Entries are ordered by estimated total cost, then by the cost left to go.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
struct OpenEntry {
    /// Both costs in one word, so that one comparison orders them.
    key: u64,
    index: u32,
}

impl OpenEntry {
    #[inline]
    fn new(index: Index, total: Cost, left: Cost) -> Self {
        Self { key: (total as u64) << 32 | left as u64, index: index as u32 }
    }

    #[inline]
    fn total(&self) -> Cost {
        (self.key >> 32) as Cost
    }
}

/// One move of a path.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PathStep {
    pub index: Index,
    /// The direction of the move into the cell.
    pub arrival: Direction,
}

/// Working memory that is reused, so that a search costs only the cells that it visits.
#[derive(Debug)]
pub(crate) struct Search {
    visits: Vec<Visit>,
    open: BinaryHeap<Reverse<OpenEntry>>,
    /// The number of the search under way. Visits with another number are stale.
    current: u32,
    from: Index,
    settled: usize,
}

impl Search {
    pub fn new(tiling: &Tiling) -> Self {
        Self {
            visits: vec![UNVISITED; tiling.slots()],
            open: BinaryHeap::new(),
            current: 0,
            from: 0,
            settled: 0,
        }
    }

    /// The cells settled by all searches so far: a measure of work.
    pub fn settled(&self) -> usize {
        self.settled
    }

    /// The nearest cell that is `wanted`. Cells are offered nearest first, the start included.
    pub fn nearest(
        &mut self,
        tiling: &Tiling,
        query: Query,
        wanted: impl FnMut(Index) -> bool,
    ) -> Option<Index> {
        self.run(tiling, query, |_| 0, wanted).ok()
    }

    /// The cost of the best path to `goal`. On giving up, the error is a lower bound on it.
    pub fn cost_to(&mut self, tiling: &Tiling, query: Query, goal: Index) -> Result<Cost, Cost> {
        let target = tiling.cell(goal);
        let estimate = |index| {
            let offset = tiling.cell(index) - target;
            let straight = offset.x == 0 || offset.y == 0 || offset.x.abs() == offset.y.abs();
            octile(offset) + if straight { 0 } else { query.eighth_turn }
        };
        self.run(tiling, query, estimate, |index| index == goal).map(|_| self.visits[goal].cost)
    }

    /// The last search's path, backwards from `goal` and without the start.
    pub fn path_back(&self, tiling: &Tiling, goal: Index) -> impl Iterator<Item = PathStep> {
        let entry = |index: Index| {
            (index != self.from).then(|| PathStep { index, arrival: self.visits[index].arrival })
        };
        std::iter::successors(entry(goal), move |&PathStep { index, arrival }| {
            entry(tiling.beside(index, arrival.reversed()))
        })
    }

    fn run(
        &mut self,
        tiling: &Tiling,
        query: Query,
        estimate: impl Fn(Index) -> Cost,
        mut wanted: impl FnMut(Index) -> bool,
    ) -> Result<Index, Cost> {
        self.restart(query.from);
        self.offer(query.from, 0, query.heading, &estimate);
        let before = self.settled;
        while let Some(Reverse(entry)) = self.open.pop() {
            let total = entry.total();
            let index = entry.index as Index;
            if self.visits[index].settled {
                continue;
            }
            self.visits[index].settled = true;
            if total > query.max_cost || self.settled - before >= query.max_cells {
                return Err(total);
            }
            if wanted(index) {
                return Ok(index);
            }
            self.settled += 1;
            let Visit { cost, arrival, .. } = self.visits[index];
            for (direction, next) in tiling.moves(index) {
                let step = direction.length() + query.eighth_turn * arrival.eighths_to(direction);
                self.offer(next, cost.saturating_add(step), direction, &estimate);
            }
        }
        Err(Cost::MAX)
    }

    fn restart(&mut self, from: Index) {
        if self.current == u32::MAX {
            self.visits.fill(UNVISITED);
            self.current = 0;
        }
        self.current += 1;
        self.from = from;
        self.open.clear();
    }

    #[inline]
    fn offer(&mut self, index: Index, cost: Cost, arrival: Direction, estimate: impl Fn(Index) -> Cost) {
        let visit = &mut self.visits[index];
        if visit.search != self.current || (cost < visit.cost && !visit.settled) {
            *visit = Visit { search: self.current, cost, arrival, settled: false };
            let left = estimate(index);
            self.open.push(Reverse(OpenEntry::new(index, cost.saturating_add(left), left)));
        }
    }
}
