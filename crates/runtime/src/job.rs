//! Puts a job together from a config.

use std::fmt::Display;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tracebot_core::{GridMap, Point, Pose};
use tracebot_hal::{BaseDriver, DeviceError, LidarDriver, WallClock};
use tracebot_map::{Mapper, Zones, load_map};
use tracebot_navigation::Navigator;
use tracebot_sim::{Simulator, default_start, floor_map, load_world};
use tracebot_slam::SavedMap;

use crate::checkpoint::Store;
use crate::handle::Shared;
use crate::result::Outcomes;
use crate::rig::Rig;
use crate::schedule::{Guarded, LockStep, Worker, run_on_threads};
use crate::stages::{Localiser, survey_floor};
use crate::wiring::{Knowledge, wire};
use crate::world::Truth;
use crate::{Checkpoint, Config, Handle, JobResult, OutDir, Record, Writer, out_dir};

/// Why a job cannot begin.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JobError {
    /// A setting, a file or the start is unusable.
    #[error("{0}")]
    Input(String),
    /// A device is missing or broken.
    #[error(transparent)]
    Device(#[from] DeviceError),
}

fn input(error: impl Display) -> JobError {
    JobError::Input(error.to_string())
}

/// What belongs to one run, rather than to the robot. By default a job writes no files.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct JobOptions {
    /// The folder for checkpoints and `truth.csv`.
    pub out: Option<PathBuf>,
    /// Whether an unfinished job in `out` may be set aside.
    pub fresh: bool,
    /// Files that must stay where they are when `out` is cleared, beside those that the config names.
    pub inputs: Vec<PathBuf>,
    /// The folder of a job to continue.
    pub resume: Option<PathBuf>,
    /// Picks one of several places that look alike to a resumed robot. By default, where it was last seen.
    pub resume_near: Option<Pose>,
    /// Whether a simulated robot keeps to the wall clock, on threads. Real devices always do.
    pub realtime: bool,
    /// The simulated world, in place of the one that the config names.
    pub world: Option<GridMap>,
    /// The `tracebot` binary, to start as the guard of a base that has no time-out.
    pub guard_program: Option<PathBuf>,
}

/// A job whose devices are open and whose robot has not moved yet.
pub struct Job {
    tasks: Vec<Guarded>,
    outcomes: Outcomes,
    clock: WallClock,
    realtime: bool,
    hang_s: f64,
    lidar_mount: Pose,
}

impl Job {
    /// Checks everything and opens the devices. If it fails, no file has changed.
    pub fn new(config: &Config, options: JobOptions) -> Result<Self, JobError> {
        config.validate().map_err(input)?;
        let (mut config, clock) = (config.clone(), WallClock::default());
        let replay = crate::replay::open(&mut config, clock)?;
        let config = &config;
        let JobOptions { out, fresh, inputs, resume, resume_near, realtime, world, guard_program } = options;
        let mut saved = resume.as_deref().map(Checkpoint::load).transpose().map_err(input)?;
        let fallback = saved.as_mut().and_then(|saved| saved.fallback.take());
        let in_place = out.as_ref().zip(resume.as_ref()).is_some_and(|(a, b)| out_dir::is_same(a, b));
        out.as_deref().filter(|_| !(fresh || in_place)).map(out_dir::refuse_unfinished).transpose()?;

        let truth = config.uses_simulator().then(|| simulate(config, world, saved.as_ref())).transpose()?;
        let simulator = truth.as_ref().map(|truth| &truth.simulator);
        let zones = config.area.zones(cell_m(config)).map_err(input)?;
        let knowledge = match saved {
            Some(saved) => {
                // Unless it is put elsewhere, a simulated robot stands where it was saved.
                let last_seen = saved.last_seen.filter(|_| simulator.is_none() || config.job.start.is_some());
                let pose = resume_near.or(last_seen).unwrap_or(saved.pose);
                recall(config, zones, Checkpoint { pose, ..saved }, simulator)?
            }
            None => begin(config, zones, simulator)?,
        };
        let rig = Rig::open(config, simulator, replay, clock, guard_program.as_deref())?;
        match &out {
            Some(dir) if in_place => out_dir::keep_last_run(dir),
            Some(dir) => {
                OutDir::new(dir, Writer::Job, [inputs, config.input_files()].concat()).clear(fresh)?
            }
            None => {}
        }

        let realtime = realtime || !config.is_all_simulated();
        let shared = Arc::new(Shared::new(survey_floor(&knowledge.navigator, 0.0)));
        fallback.into_iter().for_each(|problem| shared.warn(0.0, format!("{problem}; using the one before")));
        if resume.is_some() && config.area.prior_map.is_some() {
            shared.note(0.0, "`area.prior_map` is not read: a resumed job has its own map");
        }
        if config.is_all_simulated() {
            shared.note(0.0, "the robot is simulated: no real device is used");
        }
        if config.lidar.driver == LidarDriver::Sim && config.base.driver != BaseDriver::Sim {
            shared
                .warn(0.0, "the wheels are real and the lidar is simulated: the robot sees no real obstacle");
        }
        let files = out.map(|dir| (dir.join("truth.csv"), Store::new(dir, realtime)));
        let tasks = wire(config, rig, knowledge, truth.clone(), files, &shared);
        let outcomes = Outcomes { handle: Handle(shared), truth };
        Ok(Self {
            tasks,
            outcomes,
            clock,
            realtime,
            hang_s: config.safety.give_up_s,
            lidar_mount: config.lidar.mount,
        })
    }

    /// The handle to this job.
    pub fn handle(&self) -> Handle {
        self.outcomes.handle.clone()
    }

    /// The simulated world, if there is one, for scoring.
    pub fn simulator(&self) -> Option<&Simulator> {
        self.outcomes.truth.as_ref().map(|truth| &truth.simulator)
    }

    /// The lidar's pose on the robot, which a replay takes from its recording.
    pub fn lidar_mount(&self) -> Pose {
        self.lidar_mount
    }

    /// Everything that the robot senses and believes, until the job ends. Read it on another thread.
    ///
    /// In lock-step the clock waits for the reader. On threads a slow reader loses records, with a warning.
    pub fn tap(&mut self) -> impl Iterator<Item = Record> + Send + use<> {
        self.outcomes.handle.0.open_tap().into_iter()
    }

    /// Calls `hook` with the time before each step of each worker, on that worker's thread: for
    /// measuring, and for injecting delays and panics. It may change in any release.
    #[doc(hidden)]
    pub fn on_step(&mut self, hook: impl Fn(Worker, f64) + Send + Sync + 'static) {
        let hook = Arc::new(hook);
        self.tasks.iter_mut().for_each(|task| task.hook = Some(hook.clone()));
    }

    /// Runs the job to its end. Whatever happens, the wheels are stopped and there is a result.
    pub fn run(self) -> JobResult {
        match self.lock_step() {
            Ok(lock_step) => lock_step.finish(),
            Err(job) => {
                run_on_threads(job.tasks, &job.outcomes.handle, job.clock, job.hang_s);
                job.outcomes.collect()
            }
        }
    }

    /// The job one tick at a time or, if it must keep to the wall clock, the job back.
    pub fn lock_step(self) -> Result<LockStep, Box<Self>> {
        let Some(simulator) = self.simulator().filter(|_| !self.realtime).cloned() else {
            return Err(Box::new(self));
        };
        self.outcomes.handle.0.lossless_tap.store(true, Relaxed);
        Ok(LockStep::new(self.tasks, self.outcomes, simulator))
    }
}

fn simulate(config: &Config, world: Option<GridMap>, saved: Option<&Checkpoint>) -> Result<Truth, JobError> {
    let Config { robot, lidar, sim, job, .. } = config;
    let world = world.map_or_else(|| load_world(&sim.world, sim.cell_m), Ok).map_err(input)?;
    if sim.cell_m.is_some_and(|cell_m| cell_m != world.resolution) {
        log::warn!("`sim.cell_m` does not apply to the world, which has its own scale");
    }
    let left_at = saved.and_then(|saved| saved.simulation.as_ref()).map(|simulation| simulation.pose);
    let start = job.start.or(left_at).unwrap_or_else(|| default_start(&floor_map(&world, &sim.things)));
    let mut sim = sim.clone();
    if config.base.driver.is_hardware() {
        // The simulated robot copies the real wheels' motion, which already has the motors' flaws in it.
        (sim.command_delay_s, sim.motor_lag_s, sim.motor_overshoot) = (0.0, 0.0, 0.0);
        (sim.dead_band_mps, sim.stiction_m) = (0.0, 0.0);
    }
    let simulator = Simulator::new(&world, robot, &sim, lidar, start, job.seed).map_err(input)?;
    Ok(Truth::new(simulator, &sim))
}

/// What the robot knows at the start of a new job.
fn begin(config: &Config, zones: Zones, truth: Option<&Simulator>) -> Result<Knowledge, JobError> {
    let Config { robot, coverage, area, job, .. } = config;
    let placed = truth.map(|simulator| simulator.truth().pose);
    let start: Pose = job.start.or(placed).unwrap_or_default();
    let prior =
        area.prior_map.as_ref().map(|path| load_map(path, cell_m(config))).transpose().map_err(input)?;
    Ok(Knowledge {
        navigator: Navigator::new(robot, coverage, zones, start, job.seed).map_err(input)?,
        mapper: mapper(config, prior.as_ref(), &[]),
        localiser: Localiser::at(config, start, prior.as_ref(), truth),
    })
}

/// What the robot knows at a resume. The config may add zones, or replace the boundary or the mask.
fn recall(
    config: &Config,
    added: Zones,
    saved: Checkpoint,
    truth: Option<&Simulator>,
) -> Result<Knowledge, JobError> {
    let (map, surfaces) = (saved.floor.map(), saved.floor.surfaces());
    let mut navigator =
        Navigator::resume(&config.robot, &config.coverage, saved.floor, config.job.seed).map_err(input)?;
    let mut zones = navigator.zones().clone();
    zones.boundary = added.boundary.or(zones.boundary);
    zones.keep_out = added.keep_out.or(zones.keep_out);
    for polygon in added.no_go {
        if !zones.no_go.contains(&polygon) {
            zones.no_go.push(polygon);
        }
    }
    navigator.set_zones(zones);
    let mapper = mapper(config, Some(&map), &surfaces);
    let map = SavedMap::measured(map, &surfaces);
    Ok(Knowledge { navigator, mapper, localiser: Localiser::somewhere_in(config, map, saved.pose, truth) })
}

/// The size of a cell, for a mask or a prior map that is a MovingAI grid.
fn cell_m(config: &Config) -> f64 {
    config.sim.cell_m.unwrap_or(1.0)
}

fn mapper(config: &Config, prior: Option<&GridMap>, surfaces: &[Point]) -> Mapper {
    let mut mapper = Mapper::new(config.coverage.resolution_m, config.lidar.open_share);
    mapper.set_robot(&config.robot);
    mapper.confirm_returns();
    if config.lidar.trust_silence {
        mapper.trust_silence();
    }
    prior.into_iter().for_each(|map| mapper.load_prior(map, surfaces));
    mapper
}
