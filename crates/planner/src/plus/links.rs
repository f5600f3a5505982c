//! The cost of driving from one stop of the tour to another.

use tracebot_core::Cell;

use crate::grid::{Cost, Direction, Index, Query, Tiling, octile};
use crate::rover::Rover;

const CACHE_SLOTS: usize = 1 << 12;
/// How hard to search for a link that the tour needs, and for one that a move only proposes.
const NEEDED_CELLS: usize = 2048;
const PROPOSED_CELLS: usize = 256;
/// The cost of a link with no path. It leaves room to add up many without overflow.
const UNREACHABLE: Cost = Cost::MAX / 64;

/// A drive between two cells.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link {
    /// Its length, and the turns along the way.
    pub cost: Cost,
    /// The direction in which it leaves each of the two cells.
    pub headings: [Direction; 2],
}

impl Link {
    /// The link to the free end of the tour.
    pub const FREE: Self = Self { cost: 0, headings: [Direction::ANY; 2] };

    pub fn straight(direction: Direction, steps: Cost) -> Self {
        Self { cost: steps * direction.length(), headings: [direction, direction.reversed()] }
    }

    fn reversed(self) -> Self {
        Self { headings: [self.headings[1], self.headings[0]], ..self }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct CacheKey {
    from: Index,
    to: Index,
    layout_version: u32,
}

impl CacheKey {
    /// A multiplicative hash of the two cells.
    fn slot(self) -> usize {
        (self.from * 0x9E37 + self.to * 0x85EB) % CACHE_SLOTS
    }
}

/// The answer of one search: the link, or a lower bound on its cost.
#[derive(Clone, Copy, Debug)]
struct CacheEntry {
    key: CacheKey,
    answer: Result<Link, Cost>,
}

#[derive(Debug)]
pub(super) struct Links {
    cache: Vec<CacheEntry>,
}

impl Links {
    pub fn new() -> Self {
        Self { cache: vec![CacheEntry { key: CacheKey::default(), answer: Err(0) }; CACHE_SLOTS] }
    }

    /// The link between two cells. One that is too long to search out gets a lower bound for its cost.
    pub fn needed(&mut self, rover: &mut Rover, a: Index, b: Index) -> Link {
        self.find(rover, a, b, Cost::MAX, NEEDED_CELLS)
            .unwrap_or_else(|bound| Link { cost: bound.min(UNREACHABLE), ..Link::FREE })
    }

    /// The link between two cells, if it is easily found and costs at most `max_cost`.
    pub fn within(&mut self, rover: &mut Rover, a: Index, b: Index, max_cost: Cost) -> Option<Link> {
        self.find(rover, a, b, max_cost, PROPOSED_CELLS).ok().filter(|link| link.cost <= max_cost)
    }

    fn find(
        &mut self,
        rover: &mut Rover,
        a: Index,
        b: Index,
        max_cost: Cost,
        max_cells: usize,
    ) -> Result<Link, Cost> {
        if a > b {
            return self.find(rover, b, a, max_cost, max_cells).map(Link::reversed);
        }
        let offset = rover.tiling.cell(b) - rover.tiling.cell(a);
        if octile(offset) > max_cost {
            return Err(octile(offset));
        }
        if let Some(link) = direct(&rover.tiling, a, offset, rover.eighth_turn) {
            return Ok(link);
        }
        let key = CacheKey { from: a, to: b, layout_version: rover.tiling.layout_version() };
        let entry = &mut self.cache[key.slot()];
        if entry.key != key || entry.answer.is_err_and(|bound| bound <= max_cost) {
            let query = Query { eighth_turn: rover.eighth_turn, max_cost, max_cells, ..Query::from(a) };
            *entry = CacheEntry { key, answer: search(rover, query, b) };
        }
        entry.answer
    }
}

#[derive(Clone, Copy)]
struct Leg {
    direction: Direction,
    steps: Cost,
}

/// A straight leg and a diagonal one, in either order, if nothing is in their way.
fn direct(tiling: &Tiling, from: Index, offset: Cell, eighth_turn: Cost) -> Option<Link> {
    let (x, y) = (offset.x.abs(), offset.y.abs());
    let sign = Cell::new(offset.x.signum(), offset.y.signum());
    let axis = if x > y { Cell::new(sign.x, 0) } else { Cell::new(0, sign.y) };
    let straight = Leg { direction: Direction::of(axis), steps: (x - y).abs() };
    let diagonal = Leg { direction: Direction::of(sign), steps: x.min(y) };
    let walk = |from, leg: Leg| (0..leg.steps).try_fold(from, |at, _| tiling.enter(at, leg.direction));
    if straight.steps == 0 || diagonal.steps == 0 {
        let only = Leg { direction: Direction::of(sign), steps: x.max(y) };
        return walk(from, only).map(|_| Link::straight(only.direction, only.steps));
    }
    let is_clear = |legs: &[Leg; 2]| legs.iter().copied().try_fold(from, walk).is_some();
    let [first, second] = [[straight, diagonal], [diagonal, straight]].into_iter().find(is_clear)?;
    Some(Link {
        cost: octile(offset) + eighth_turn,
        headings: [first.direction, second.direction.reversed()],
    })
}

fn search(rover: &mut Rover, query: Query, goal: Index) -> Result<Link, Cost> {
    let cost = rover.search.cost_to(&rover.tiling, query, goal)?;
    let mut moves = rover.search.path_back(&rover.tiling, goal).map(|step| step.arrival);
    let arrival = moves.next().unwrap_or(Direction::ANY);
    Ok(Link { cost, headings: [moves.last().unwrap_or(arrival), arrival.reversed()] })
}
