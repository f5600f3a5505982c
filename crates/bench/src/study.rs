//! The paper's three experiments, through the full simulator.

use std::str::FromStr;
use std::sync::Arc;

use tracebot_core::{GridMap, Outcome};
use tracebot_planner::PlannerKind;
use tracebot_report::{FloorView, Metrics, Summary, Timing, Trial, WebMap};
use tracebot_runtime::{Config, Job, JobOptions, JobResult};
use tracebot_sim::load_world;

use crate::bench::{NamedMap, SCENES, Task, offline_task};
use crate::score::Score;
use crate::{Bench, BenchError, Course, CourseSettings, Lineup};

// A link to config/paper.toml, which `cargo package` follows.
const PAPER_ROBOT: &str = include_str!("../paper.toml");
const POSITION_NOISES_M: [f64; 6] = [0.02, 0.04, 0.06, 0.08, 0.1, 0.12];
/// Ticks of the simulator between asking whether to go on.
const TICKS_PER_POLL: u64 = 250;

/// An experiment from the paper.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Study {
    /// Every planner drives the paper's robot round the six scenes.
    Paper,
    /// TRACE drives the paper's robot with noisy ranges, heading and position.
    Noise,
    /// Every planner drives the default robot round a laboratory, localising by SLAM.
    Lab,
}

impl FromStr for Study {
    type Err = BenchError;

    fn from_str(name: &str) -> Result<Self, BenchError> {
        match name.to_ascii_lowercase().as_str() {
            "paper" => Ok(Self::Paper),
            "noise" => Ok(Self::Noise),
            "lab" => Ok(Self::Lab),
            _ => Err(BenchError::new("the studies are paper, noise and lab")),
        }
    }
}

/// What a study does unless told otherwise.
struct Design {
    title: &'static str,
    setting: &'static str,
    config: &'static str,
    sets: &'static [&'static str],
    maps: &'static [&'static str],
    planners: &'static [PlannerKind],
    seeds: u64,
}

impl Study {
    fn design(self) -> Design {
        let paper = Design {
            title: "The paper's robot",
            setting: "The full simulator, with a 3 m tool, a 12 m lidar, 2 m/s and a 1 m turning radius. \
                The offline tour is not driven: it joins the cells' centres.",
            config: PAPER_ROBOT,
            sets: &[],
            maps: &SCENES,
            planners: PlannerKind::ALL,
            seeds: 1,
        };
        match self {
            Self::Paper => paper,
            Self::Noise => Design {
                title: "Coverage under noise",
                setting: "The paper's robot, with noise of σ 1.5 cm in range and 0.5° in heading.",
                sets: &["sim.range_noise_m=0.015", "sim.heading_noise_deg=0.5"],
                maps: &["warehouse", "forest"],
                planners: &[PlannerKind::Trace],
                seeds: 10,
                ..paper
            },
            Self::Lab => Design {
                title: "The laboratory",
                setting: "The default robot with noisy sensors, 720 beams a scan, SLAM and no edge pass.",
                config: "",
                sets: &[
                    "coverage.edge_pass=false",
                    "coverage.min_patch_m2=0.5",
                    "coverage.return_home=false",
                    "job.time_limit_s=10000",
                    "sim.beams=720",
                ],
                maps: &["lab"],
                seeds: 3,
                ..paper
            },
        }
    }
}

impl Bench {
    /// A study, with each `KEY=VALUE` of `sets` laid over its config.
    pub fn study(study: Study, lineup: &Lineup, sets: &[String]) -> Result<Self, BenchError> {
        let design = study.design();
        refuse_what_varies(study, sets)?;
        let all_sets: Vec<_> = design.sets.iter().copied().chain(sets.iter().map(String::as_str)).collect();
        let config =
            Config::parse("the study's config", design.config, &all_sets).map_err(BenchError::new)?;
        if !config.is_all_simulated() || config.job.wait_for_start {
            return Err(BenchError::new("a study needs simulated devices, and cannot wait for a start"));
        }
        let noises = if study == Study::Noise { POSITION_NOISES_M.map(Some).to_vec() } else { vec![None] };
        let mut tasks = Vec::<Task>::new();
        for NamedMap { name, map } in lineup.maps_or(design.maps) {
            let world = Arc::new(load_world(map, config.sim.cell_m).map_err(BenchError::new)?);
            Score::check_size(&world, &config.robot).map_err(|error| error.about(map))?;
            for planner in lineup.planners_or(design.planners) {
                for &noise_m in &noises {
                    for seed in 0..lineup.seeds.unwrap_or(design.seeds) {
                        let mut config = config.clone();
                        config.coverage.planner = planner;
                        config.job.seed = seed;
                        config.sim.position_noise_m = noise_m.unwrap_or(config.sim.position_noise_m);
                        let run =
                            SimulatedRun { name: name.to_owned(), world: world.clone(), config, noise_m };
                        tasks.push(Box::new(move |go_on| Ok(run.score(run.drive(go_on)?))));
                    }
                }
            }
            if study == Study::Paper {
                let cell_m = Some(config.robot.tool_width_m);
                let robot = Some(config.robot);
                let start = config.job.start.map(|start| start.position());
                let settings = CourseSettings { cell_m, resolution_m: None, range_m: None, start, robot };
                let course = Course::load(map, &settings)?;
                tasks.push(offline_task(name, Arc::new(course)));
            }
        }
        let changes = if sets.is_empty() { String::new() } else { format!(" Changed: {}.", sets.join(", ")) };
        let setting =
            format!("{}{changes} Runs are scored by their true path in the true world.", design.setting);
        Ok(Self { title: design.title, setting, tasks, files: config.input_files() })
    }
}

/// Refuses a setting that the study itself changes from run to run.
fn refuse_what_varies(study: Study, sets: &[String]) -> Result<(), BenchError> {
    for set in sets {
        let fix = match set.split('=').next().unwrap_or_default().trim() {
            "coverage.planner" => "give --planners",
            "job.seed" => "give --seeds",
            "sim.world" => "name the maps as arguments",
            "sim.position_noise_m" if study == Study::Noise => "leave it out",
            _ => continue,
        };
        return Err(BenchError(format!("--set {set}: the study sets this for each run; {fix}")));
    }
    Ok(())
}

struct SimulatedRun {
    name: String,
    world: Arc<GridMap>,
    config: Config,
    noise_m: Option<f64>,
}

impl SimulatedRun {
    fn drive(&self, go_on: &dyn Fn() -> bool) -> Result<JobResult, BenchError> {
        let mut options = JobOptions::default();
        options.world = Some(GridMap::clone(&self.world));
        let job =
            Job::new(&self.config, options).map_err(|error| BenchError::new(error).about(&self.name))?;
        let mut job = job.lock_step().map_err(|_| BenchError::new("a study needs simulated devices"))?;
        let mut ticks = 0;
        while job.step() {
            ticks += 1;
            if ticks % TICKS_PER_POLL == 0 && !go_on() {
                job.handle().quit("interrupted");
            }
        }
        Ok(job.finish())
    }

    fn score(&self, result: JobResult) -> Trial {
        let Config { robot, coverage, job, .. } = &self.config;
        let truth = result.truth.unwrap_or_default();
        let score = Score::new(&self.world, robot, &truth);
        let mut summary = Summary::new(result.ending.outcome, coverage.planner.name());
        summary.cause = (summary.outcome != Outcome::Complete).then_some(result.ending.reason);
        summary.seed = job.seed;
        summary.contacts = result.contacts;
        summary.coverage = score.coverage();
        summary.swept_m2 = score.swept_m2;
        summary.coverable_m2 = score.coverable_m2;
        summary.metrics = Metrics::of_trail(&truth, robot.tool_width_m, score.swept_m2, score.coverable_m2);
        summary.plan_ms = Timing::of(result.plan_ms);

        let mut trial = Trial::new(&self.name, summary);
        trial.position_noise_m = self.noise_m;
        trial.cell_coverage = (self.world.resolution >= robot.tool_width_m).then_some(score.cell_coverage);
        trial.scene = (job.seed == 0)
            .then(|| WebMap::new(&FloorView::new(&score.map, &score.swept, &truth, robot.tool_width_m)));
        trial
    }
}
