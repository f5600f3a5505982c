//! The path of an ideal robot, measured and ready to draw.

use tracebot_core::{Cell, Grid, GridMap, MissReason, MissedPatch, Occupancy, Outcome, Pose, TimedPose};
use tracebot_planner::{IdealError, PathMetrics};
use tracebot_report::{FloorView, Summary, Timing};

use crate::Course;

/// One planner's work on one [`Course`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IdealRun {
    /// The figures.
    pub summary: Summary,
    /// The centre of every cell entered, with the time of arrival.
    pub trail: Vec<TimedPose>,
    map: GridMap,
    swept: GridMap<bool>,
}

impl IdealRun {
    /// Measures a path that begins at the course's start.
    pub(crate) fn new(course: &Course, planner: &str, path: &[Cell]) -> Self {
        let mut map = course.map.clone();
        let cell_m = map.resolution;
        let origin = map.origin;
        let mut entered = Grid::new(map.cells.bounds(), false);
        for &cell in path.iter() {
            entered.set(cell, true);
        }
        let mut left = Grid::from_fn(entered.bounds(), |cell| {
            map.cells.at(cell) == Occupancy::Free && !entered.at(cell)
        });
        let beside_path = path.iter().flat_map(|&cell| Cell::SIDES.map(|side| cell + side));
        let mut missed = Vec::new();
        for cell in beside_path {
            if left.at(cell) {
                missed.push(take_patch(&mut left, cell, &map));
            }
        }
        // What is still left is walled off from the start, and is drawn as outside.
        let cut_off: Vec<Cell> = left.iter().filter(|(_, left)| **left).map(|(cell, _)| cell).collect();
        for &cell in cut_off.iter() {
            map.cells.set(cell, Occupancy::Unknown);
        }

        let measured = PathMetrics::of(path, course.reachable());
        let cause = if !missed.is_empty() {
            Some("the planner left cells uncovered")
        } else if course.reachable() == 1 && !cut_off.is_empty() {
            Some("the robot cannot leave its start: no free cell adjoins it")
        } else {
            None
        };
        let mut summary = Summary::new(cause.map_or(Outcome::Complete, |_| Outcome::Incomplete), planner);
        summary.cause = cause.map(String::from);
        summary.cut_off_m2 = Some(cut_off.len() as f64 * cell_m * cell_m);
        summary.coverage = measured.coverage;
        summary.coverable_m2 = course.reachable() as f64 * cell_m * cell_m;
        summary.swept_m2 = summary.coverable_m2 * measured.coverage;
        summary.missed = missed;
        summary.metrics.time_s = measured.time_s(&course.robot, cell_m);
        summary.metrics.length_m = measured.length_cells * cell_m;
        summary.metrics.overlap = measured.overlap;
        summary.metrics.turns = measured.turns;
        Self {
            summary,
            trail: timed(course, path),
            map,
            swept: GridMap { resolution: cell_m, origin, cells: entered },
        }
    }

    /// Notes how the planner ran. `ending` is what its last step gave: true means that it had more to do.
    pub(crate) fn finish(&mut self, seed: u64, step_ms: Vec<f64>, ending: Result<bool, IdealError>) {
        let summary = &mut self.summary;
        summary.seed = seed;
        summary.plan_ms = Timing::of(step_ms);
        match ending {
            Ok(false) => {}
            Ok(true) => {
                summary.outcome = Outcome::Stopped;
                summary.cause = Some("interrupted".into());
            }
            Err(error) => {
                summary.outcome = Outcome::Fault;
                summary.cause = Some(error.to_string());
            }
        }
    }

    /// The run in the form that the report draws.
    pub fn floor(&self) -> FloorView<'_> {
        let mut floor = FloorView::new(&self.map, &self.swept, &self.trail, self.map.resolution);
        floor.missed = &self.summary.missed;
        floor
    }
}

/// Clears the connected cells of `left` round `first`, which is one of them.
fn take_patch(left: &mut Grid<bool>, first: Cell, map: &GridMap) -> MissedPatch {
    left.set(first, false);
    let mut cells = vec![first];
    let mut next = 0;
    while let Some(&cell) = cells.get(next) {
        for neighbour in Cell::SIDES.map(|side| cell + side) {
            if left.at(neighbour) {
                left.set(neighbour, false);
                cells.push(neighbour);
            }
        }
        next += 1;
    }
    let area_m2 = cells.len() as f64 * map.resolution * map.resolution;
    MissedPatch::new(map.centre(cells[cells.len() / 2]), area_m2, MissReason::NotReached)
}

/// Each move takes the time that it adds to the move before it, so the turn between them is included.
fn timed(course: &Course, path: &[Cell]) -> Vec<TimedPose> {
    let time_of = |cells: &[Cell]| PathMetrics::of(cells, 1).time_s(&course.robot, course.map.resolution);
    let mut time = 0.0;
    let mut trail = Vec::with_capacity(path.len());
    for (index, &cell) in path.iter().enumerate() {
        let from = index.saturating_sub(2);
        time += time_of(&path[from..=index]) - time_of(&path[from..index]);
        trail.push(TimedPose { time, pose: Pose::at(course.map.centre(cell), 0.0) });
    }
    trail
}
