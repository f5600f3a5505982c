//! A tiled map and a start, for the ideal robot.

use std::ops::RangeInclusive;
use std::time::Instant;

use tracebot_core::{Cell, GridMap, InvalidSetting, Occupancy, Point, Robot};
use tracebot_map::{is_image, load_image, load_map};
use tracebot_planner::{IdealRobot, PlannerKind, Settings, Sight, default_start, shortest_tour, turn_cost};
use tracebot_report::Trial;

use crate::tiling::{free_cells, tile};
use crate::{BenchError, IdealRun};

/// The side of a cell in the paper's simulations.
const PAPER_CELL_M: f64 = 3.0;
const PAPER_SPEED_MPS: f64 = 2.0;
/// The values that `--cell` and `--range` may take.
const CELL_SIZES_M: RangeInclusive<f64> = 0.01..=1000.0;
const RANGES_M: RangeInclusive<f64> = 0.01..=1e6;
/// The same as the default of `tracebot plan --range`.
const DEFAULT_RANGE_M: f64 = 8.0;

/// The paper's simulated robot (2 m/s and a 1 m turning radius on 3 m cells), scaled to cells of
/// `cell_m`. A turn costs it the same number of cells at every scale.
fn paper_robot(cell_m: f64) -> Robot {
    let scale = cell_m / PAPER_CELL_M;
    let mut robot = Robot::default();
    robot.tool_width_m = cell_m;
    robot.max_speed_mps = PAPER_SPEED_MPS * scale;
    robot.min_turn_radius_m = scale;
    robot.max_accel_mps2 *= scale;
    robot
}

/// How to lay a [`Course`] on a map.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CourseSettings {
    /// The side of a cell. By default a grid keeps its own cells, and a finer map gets the tool's width.
    pub cell_m: Option<f64>,
    /// The side of a pixel, for an image that has no YAML.
    pub resolution_m: Option<f64>,
    /// The lidar's range, or `None` if the whole map is known from the start.
    pub range_m: Option<f64>,
    /// By default, the lowest and then leftmost cell of the largest free region.
    pub start: Option<Point>,
    /// Its limits set the cost of a turn and the coverage time. By default, the paper's robot
    /// scaled to the cell.
    pub robot: Option<Robot>,
}

impl Default for CourseSettings {
    fn default() -> Self {
        Self { cell_m: None, resolution_m: None, range_m: Some(DEFAULT_RANGE_M), start: None, robot: None }
    }
}

/// A tiled map, and an ideal robot that stands ready on it.
#[derive(Clone, Debug)]
pub struct Course {
    planning: Settings,
    pub(crate) map: GridMap,
    pub(crate) robot: Robot,
    ready: IdealRobot,
}

impl Course {
    /// Loads and tiles a map file or a built-in world.
    pub fn load(name: &str, settings: &CourseSettings) -> Result<Self, BenchError> {
        let check = |key, value: Option<f64>, range| {
            value
                .map_or(Ok(()), |value| InvalidSetting::check_range(key, value, range))
                .map_err(BenchError::new)
        };
        check("--cell", settings.cell_m, CELL_SIZES_M)?;
        check("--range", settings.range_m, RANGES_M)?;
        settings.robot.map_or(Ok(()), |robot| robot.validate()).map_err(BenchError::new)?;
        let map = match (is_image(name.as_ref()), settings.resolution_m) {
            (true, Some(resolution_m)) => load_image(name, resolution_m),
            (true, None) => load_map(name, 1.0).map_err(|mut error| {
                error.problem += ", or the side of a pixel, as in --resolution 0.05";
                error
            }),
            (false, None) => tracebot_sim::load_world(name, settings.cell_m),
            (false, Some(_)) => {
                return Err(BenchError::new("--resolution is for an image with no YAML").about(name));
            }
        };
        let map = map.map_err(BenchError::new)?;
        Self::new(map, settings).map_err(|error| error.about(name))
    }

    fn new(map: GridMap, settings: &CourseSettings) -> Result<Self, BenchError> {
        let cell_m =
            settings.cell_m.unwrap_or(map.resolution.max(settings.robot.unwrap_or_default().tool_width_m));
        if !map.cells.values().contains(&Occupancy::Free) {
            return Err(BenchError::new(tracebot_sim::SimError::NoFloor));
        }
        let map = tile(map, cell_m)?;
        let Some(corner) = default_start(&map.cells) else {
            let problem =
                format!("no cell of {cell_m} m is wholly free; check the map, or give a smaller --cell");
            return Err(BenchError(problem));
        };
        let start = settings.start.map_or(Ok(corner), |point| start_at(&map, point))?;
        // No ray need be longer than the map.
        let across = f64::from(map.cells.bounds().width).hypot(f64::from(map.cells.bounds().height));
        let sight =
            settings.range_m.map_or(Sight::Known, |range_m| Sight::Range((range_m / cell_m).min(across)));
        let ready = IdealRobot::new(&map.cells, start, sight).map_err(BenchError::new)?;
        let planning = Settings::new(map.cells.bounds()).map_err(BenchError::new)?;
        Ok(Self { map, robot: settings.robot.unwrap_or(paper_robot(cell_m)), planning, ready })
    }

    /// The number of cells to cover.
    pub fn reachable(&self) -> usize {
        self.ready.reachable()
    }

    /// Follows a planner to its end. After each move `go_on` is told how many cells are covered, and
    /// may stop the run.
    pub fn run(&self, kind: PlannerKind, seed: u64, mut go_on: impl FnMut(usize) -> bool) -> IdealRun {
        let mut settings = self.planning;
        settings.turn_cost = turn_cost(&self.robot, self.map.resolution);
        settings.seed = seed;
        let mut planner = kind.build(&settings);
        let mut robot = self.ready.clone();
        let mut step_ms = Vec::new();
        let ending = loop {
            robot.look(&mut *planner);
            let began = Instant::now();
            let moved = robot.advance(&mut *planner);
            step_ms.push(began.elapsed().as_secs_f64() * 1000.0);
            if moved != Ok(true) || !go_on(robot.covered()) {
                break moved;
            }
        };
        let mut run = IdealRun::new(self, kind.name(), robot.path());
        run.finish(seed, step_ms, ending);
        run
    }

    /// A shortest tour of the known map, which takes no account of turns.
    pub(crate) fn offline_tour(&self) -> Result<IdealRun, BenchError> {
        let tour = shortest_tour(&self.map.cells, self.ready.path()[0]).map_err(BenchError::new)?;
        Ok(IdealRun::new(self, Trial::OFFLINE, &tour))
    }
}

/// The cell under `point`, or a refusal that names the nearest free one.
fn start_at(map: &GridMap, point: Point) -> Result<Cell, BenchError> {
    let cell = map.cell_at(point);
    if point.is_finite() && map.cells.at(cell) == Occupancy::Free {
        return Ok(cell);
    }
    let free = free_cells(map).map(|cell| map.centre(cell));
    let nearest = free.min_by(|a, b| a.distance(point).total_cmp(&b.distance(point))).unwrap_or_default();
    let place = if map.cells.bounds().contains(cell) { "is not in a free cell" } else { "is off the map" };
    let fix = format!("the nearest free cell is at {:.2},{:.2}", nearest.x, nearest.y);
    Err(BenchError(format!("the start {},{} {place}; {fix}", point.x, point.y)))
}
