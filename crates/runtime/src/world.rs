//! The simulated world, and its record of where the robot really was.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use tracebot_core::TimedPose;
use tracebot_sim::{SimSettings, Simulator};

use crate::checkpoint::Simulation;
use crate::handle::{Shared, lock};
use crate::schedule::Task;

/// 12.5 rows a second, on ticks of the lock-step clock.
const ROW_PERIOD_S: f64 = 0.08;
const ROWS_PER_FLUSH: usize = 12;

/// Where the robot really is and was. Only scoring and `source = "truth"` may look.
#[derive(Clone)]
pub struct Truth {
    pub simulator: Simulator,
    world: (String, Option<f64>),
    rows: Arc<Mutex<Vec<TimedPose>>>,
}

impl Truth {
    pub fn new(simulator: Simulator, settings: &SimSettings) -> Self {
        // A job may be resumed from another folder.
        let file =
            std::path::absolute(&settings.world).ok().filter(|_| !tracebot_sim::is_builtin(&settings.world));
        let world = file.map_or_else(|| settings.world.clone(), |file| file.to_string_lossy().into_owned());
        Self { simulator, world: (world, settings.cell_m), rows: Arc::default() }
    }

    pub fn path(&self) -> Vec<TimedPose> {
        lock(&self.rows).clone()
    }

    pub fn simulation(&self) -> Simulation {
        let (world, cell_m) = self.world.clone();
        Simulation { world, cell_m, pose: self.simulator.truth().pose }
    }
}

/// Keeps the simulator up with the clock, and writes `truth.csv` as it goes so that a kill loses little.
pub struct World {
    truth: Truth,
    shared: Arc<Shared>,
    rows: usize,
    path: Option<PathBuf>,
    file: Option<BufWriter<File>>,
}

impl World {
    pub fn new(truth: Truth, path: Option<PathBuf>, shared: Arc<Shared>) -> Self {
        Self { truth, shared, rows: 0, path, file: None }
    }

    fn advance_to(&mut self, time: f64) -> TimedPose {
        self.truth.simulator.advance_to(time);
        self.truth.simulator.truth()
    }

    fn add_row(&mut self, row: TimedPose, flush: bool) {
        lock(&self.truth.rows).push(row);
        if let (Err(error), Some(path)) = (self.write_row(row, flush), &self.path) {
            self.shared
                .warn(row.time, format!("cannot write {} ({error}); carrying on without", path.display()));
            (self.path, self.file) = (None, None);
        }
    }

    fn write_row(&mut self, TimedPose { time, pose }: TimedPose, flush: bool) -> io::Result<()> {
        if let (None, Some(path)) = (&self.file, &self.path) {
            writeln!(self.file.insert(BufWriter::new(File::create(path)?)), "t,x,y,yaw")?;
        }
        let Some(file) = &mut self.file else { return Ok(()) };
        writeln!(file, "{time:.3},{:.4},{:.4},{:.4}", pose.x, pose.y, pose.yaw)?;
        if flush { file.flush() } else { Ok(()) }
    }
}

impl Task for World {
    fn step(&mut self, now: f64) {
        while self.rows as f64 * ROW_PERIOD_S <= now + 1e-9 {
            let row = self.advance_to(self.rows as f64 * ROW_PERIOD_S);
            self.add_row(row, self.rows.is_multiple_of(ROWS_PER_FLUSH));
            self.rows += 1;
        }
        self.advance_to(now);
    }

    fn close(&mut self, now: f64) {
        // The next row on the grid: times stay even, and the last row shows the robot at rest.
        self.step(now);
        let row = self.advance_to(self.rows as f64 * ROW_PERIOD_S);
        self.add_row(row, true);
    }
}
