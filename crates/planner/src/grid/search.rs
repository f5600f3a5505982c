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

/// Working memory that is reused, so that a search costs only the cells that it visits.
#[derive(Debug)]
pub(crate) struct Search {
    visits: Vec<Visit>,
    /// Ordered by estimated total, then by what is left to go.
    open: BinaryHeap<Reverse<(u64, u32)>>,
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

    /// The last search's path, backwards from `goal` and without the start: each cell and the move into it.
    pub fn path_back(&self, tiling: &Tiling, goal: Index) -> impl Iterator<Item = (Index, Direction)> {
        let entry = |index: Index| (index != self.from).then(|| (index, self.visits[index].arrival));
        std::iter::successors(entry(goal), move |&(index, arrival)| {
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
        while let Some(Reverse((key, index))) = self.open.pop() {
            let (total, index) = ((key >> 32) as Cost, index as Index);
            if std::mem::replace(&mut self.visits[index].settled, true) {
                continue;
            }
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
            self.open.push(Reverse(((cost.saturating_add(left) as u64) << 32 | left as u64, index as u32)));
        }
    }
}
