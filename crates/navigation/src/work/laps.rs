//! Keeps the planner in step with the tiling, and joins the tiles that it names into straight laps.

use std::collections::BTreeMap;
use std::sync::Arc;

use tracebot_core::{Bounds, Cell, Grid, Point, Pose, Robot};
use tracebot_planner::{CellState, Planner, PlannerKind, Settings, turn_cost};

use super::Scene;
use super::tiling::Tiling;
use crate::CoverageSettings;

/// A lap is handed out in pieces of at most this many tiles, so that the planner keeps hearing news.
const LONGEST_LAP: usize = 12;
/// A tile whose lap was cut short this often is left to the patch search.
const TRIES: u8 = 3;
/// Room for the map to grow, in tiles, before the planner has to start afresh.
const SPARE_TILES: u32 = 12;
/// A lap stops short of the end of its work by this share of a tile: the tool reaches further than that.
const END_INSET: f64 = 0.25;
/// What a quarter turn costs on top of its time, in tiles: the lap has to run on to fill its corner.
const OVERRUN_TILES: f64 = 0.6;

/// A lap asks for a dozen steps at once, and trimming its ends undoes the last percent of a finer tour.
const EFFORT: f64 = 0.3;

/// Makes a planner that has seen nothing. It is called again whenever the map outgrows the planner's bounds.
#[doc(hidden)]
pub type PlannerFactory = Arc<dyn Fn(&Settings) -> Box<dyn Planner> + Send + Sync>;

/// The factory of a built-in planner.
#[doc(hidden)]
pub fn planner_factory(kind: PlannerKind) -> PlannerFactory {
    Arc::new(move |settings| kind.build(settings))
}

/// A connected patch of tiles that is still to do: one leaf of the coverage tree.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct TourRegion {
    /// Its middle, in the world.
    pub centre: Point,
    /// Its size.
    pub area_m2: f64,
    /// Whether all of it has been seen.
    pub explored: bool,
}

/// What the planner wants next.
#[derive(Clone, Debug)]
pub(crate) enum Target {
    /// Tiles in a straight row, in order.
    Lap(Vec<Cell>),
    /// Go to the tile `from` and look at the unknown one beside it.
    Look { from: Cell, unknown: Cell },
}

#[derive(Clone, Copy, Debug, Default)]
struct Record {
    handed_out: bool,
    tries: u8,
    /// Looked at from close by and still unknown.
    retired: bool,
}

pub(crate) struct Laps {
    make_planner: PlannerFactory,
    turn_cost: f64,
    seed: u64,
    to_tile_centres: bool,
    planner: Option<Box<dyn Planner>>,
    /// What the planner believes.
    told: Grid<CellState>,
    records: BTreeMap<Cell, Record>,
    /// Where the planner's own robot stands, which is ahead of the real one.
    cursor: Option<Cell>,
    pending: Option<Target>,
}

impl Laps {
    pub fn new(
        robot: &Robot,
        coverage: &CoverageSettings,
        tile: f64,
        make_planner: PlannerFactory,
        seed: u64,
    ) -> Self {
        Self {
            make_planner,
            turn_cost: turn_cost(robot, tile) + if coverage.edge_pass { OVERRUN_TILES } else { 0.0 },
            seed,
            to_tile_centres: !coverage.edge_pass,
            planner: None,
            told: Grid::default(),
            records: BTreeMap::new(),
            cursor: None,
            pending: None,
        }
    }

    fn record(&self, tile: Cell) -> Record {
        self.records.get(&tile).copied().unwrap_or_default()
    }

    /// Tells the planner every tile whose state has changed.
    fn inform(&mut self, scene: Scene<'_>, tiling: &Tiling) {
        let bounds = tiling.tiles.bounds();
        if self.told.bounds().union(bounds) != self.told.bounds() {
            let bounds = self.told.bounds().union(bounds.padded(SPARE_TILES));
            self.told = Grid::new(bounds, CellState::Unknown);
            // A floor too large for a planner is left to the edges and the patch search.
            self.planner = Settings::new(bounds).ok().map(|mut settings| {
                (settings.turn_cost, settings.seed, settings.effort) = (self.turn_cost, self.seed, EFFORT);
                (self.make_planner)(&settings)
            });
        }
        let unknown = tiling.unknown(scene, |tile| self.record(tile).retired);
        for tile in self.told.bounds().cells() {
            let state = if tiling.has_work(tile) && !self.record(tile).handed_out {
                CellState::Uncovered
            } else if tiling.tiles.at(tile).open {
                CellState::Covered
            } else if unknown.at(tile) {
                CellState::Unknown
            } else {
                CellState::Obstacle
            };
            self.tell(tile, state);
        }
    }

    fn tell(&mut self, tile: Cell, state: CellState) {
        if let (Some(planner), true) = (&mut self.planner, self.told.at(tile) != state) {
            planner.observe(tile, state);
            self.told.set(tile, state);
        }
    }

    /// The next target, which stays the same until it is taken or put back.
    pub fn next(&mut self, scene: Scene<'_>, tiling: &Tiling, position: Point) -> Option<Target> {
        self.inform(scene, tiling);
        match &mut self.pending {
            Some(Target::Lap(tiles)) => {
                tiles.retain(|&tile| tiling.has_work(tile));
                if tiles.is_empty() {
                    self.pending = None;
                }
            }
            Some(Target::Look { .. }) => self.pending = None,
            None => {}
        }
        if self.pending.is_none() {
            let start = self
                .cursor
                .filter(|&tile| tiling.tiles.at(tile).open)
                .or_else(|| open_tile_near(tiling, position));
            self.pending =
                start.and_then(|start| self.ask(start)).or_else(|| self.stranded_tile(tiling, position));
            // What follows a lap that ends at the edge of sight is chosen again when the robot is nearer.
            if let Some(Target::Lap(tiles)) = &self.pending {
                self.cursor = tiles.last().copied().filter(|&end| tiling.is_by_frontier(end)).or(self.cursor);
            }
        }
        self.pending.clone()
    }

    /// Walks the planner over covered tiles to its next work, and on along it while it goes straight.
    fn ask(&mut self, mut at: Cell) -> Option<Target> {
        self.cursor = None;
        for _ in 0..4 * self.told.bounds().area() {
            if self.told.at(at) == CellState::Uncovered {
                return Some(Target::Lap(self.run_from(at)));
            }
            let next = self.step(at)?;
            if self.told.at(next) == CellState::Unknown {
                self.cursor = Some(at);
                return Some(Target::Look { from: at, unknown: next });
            }
            at = next;
        }
        None
    }

    /// The planner's next tile. One outside its bounds counts as no answer: it could never be seen or retired.
    fn step(&mut self, from: Cell) -> Option<Cell> {
        let next = self.planner.as_mut()?.step(from)?;
        self.told.bounds().contains(next).then_some(next)
    }

    fn run_from(&mut self, mut at: Cell) -> Vec<Cell> {
        let mut lap = vec![at];
        loop {
            self.records.entry(at).or_default().handed_out = true;
            let next = self.step(at);
            self.tell(at, CellState::Covered);
            self.cursor = Some(next.filter(|&next| self.told.at(next) != CellState::Unknown).unwrap_or(at));
            let straight = |step: Cell| {
                Cell::SIDES.contains(&step) && lap.get(1).is_none_or(|&two| two - lap[0] == step)
            };
            match next {
                Some(next)
                    if self.told.at(next) == CellState::Uncovered
                        && straight(next - at)
                        && lap.len() < LONGEST_LAP =>
                {
                    lap.push(next);
                    at = next;
                }
                _ => return lap,
            }
        }
    }

    /// Work behind a gap that the body fits but no chain of tiles does: the planner cannot see a way there.
    fn stranded_tile(&mut self, tiling: &Tiling, position: Point) -> Option<Target> {
        let distance = |tile: &Cell| tiling.centre(*tile).distance(position);
        let nearest = self.unfinished().min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        self.ask(nearest)
    }

    /// The tiles that laps have yet to visit.
    pub fn unfinished(&self) -> impl Iterator<Item = Cell> + '_ {
        let pending = if let Some(Target::Lap(tiles)) = &self.pending { &tiles[..] } else { &[] };
        let uncovered = self.told.iter().filter(|(_, state)| **state == CellState::Uncovered);
        uncovered.map(|(tile, _)| tile).chain(pending.iter().copied())
    }

    /// The pending target is on the route now.
    pub fn take(&mut self) {
        if let Some(Target::Look { unknown, .. }) = self.pending.take() {
            for tile in Bounds::around(unknown, 1).cells() {
                self.records.entry(tile).or_default().retired = true;
            }
        }
    }

    /// The robot has gone elsewhere: the planner carries on from wherever it is at the next call.
    pub fn put_back(&mut self) {
        self.cursor = None;
        if let Some(Target::Lap(tiles)) = self.pending.take() {
            tiles.into_iter().for_each(|tile| self.records.entry(tile).or_default().handed_out = false);
        }
    }

    /// A tile was on a route that was cut short.
    pub fn reopen(&mut self, tile: Cell, counts_as_try: bool) {
        let record = self.records.entry(tile).or_default();
        record.tries = record.tries.saturating_add(counts_as_try.into());
        record.handed_out = record.tries >= TRIES;
    }

    /// The points to drive through for a lap, one or more for each of its tiles.
    pub fn waypoints(&self, tiling: &Tiling, lap: &[Cell], from: Point) -> Vec<(Point, Cell)> {
        let mut points: Vec<(Point, Cell)> =
            lap.iter().map(|&tile| (tile.centre(tiling.size), tile)).collect();
        if let (&[first, ..], &[.., last], false) = (lap, lap, self.to_tile_centres) {
            let [start, end] = [first, last].map(|tile| tiling.tiles.at(tile));
            let way = if first == last {
                let (span, ahead) =
                    (start.high - start.low, start.low.lerp(start.high, 0.5) - tiling.to_local(from));
                points[0].0 = start.low.lerp(start.high, 0.5);
                points.push(points[0]);
                let along_x = span.x + 0.2 * ahead.unit().x.abs() * tiling.size
                    > span.y + 0.2 * ahead.unit().y.abs() * tiling.size;
                if along_x { Point::new(ahead.x.signum(), 0.0) } else { Point::new(0.0, ahead.y.signum()) }
            } else {
                (last.centre(1.0) - first.centre(1.0)).unit()
            };
            let inset = tiling.size * if first == last { 0.4 } else { END_INSET };
            let begins = start.low.dot(way).min(start.high.dot(way)) + inset;
            let ends = end.low.dot(way).max(end.high.dot(way)) - inset;
            let middle = (begins + ends) / 2.0;
            let (begins, ends, count) = (begins.min(middle), ends.max(middle), points.len());
            for (index, (point, _)) in points.iter_mut().enumerate() {
                let along = begins + (ends - begins) * index as f64 / (count - 1) as f64;
                *point = *point + way * (along - point.dot(way));
            }
        }
        points.into_iter().map(|(local, tile)| (tiling.to_world(local), tile)).collect()
    }

    pub fn regions(&self, frame: Pose, tile: f64) -> Vec<TourRegion> {
        let regions = self.planner.iter().flat_map(|planner| planner.regions());
        regions
            .map(|region| TourRegion {
                centre: frame.transform(region.centre.centre(tile)),
                area_m2: region.cells as f64 * tile * tile,
                explored: region.explored,
            })
            .collect()
    }
}

fn open_tile_near(tiling: &Tiling, position: Point) -> Option<Cell> {
    let own = tiling.tile_at(position);
    let open = Bounds::around(own, 2).cells().filter(|&tile| tiling.tiles.at(tile).open);
    open.min_by(|a, b| tiling.centre(*a).distance(position).total_cmp(&tiling.centre(*b).distance(position)))
}
