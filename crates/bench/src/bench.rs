//! Many trials, run in parallel.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread;

use tracebot_core::Outcome;
use tracebot_planner::PlannerKind;
use tracebot_report::{Comparison, Trial, WebMap};

use crate::{BenchError, Course, CourseSettings, IdealRun};

/// The built-in scenes of the paper's kinds, in the paper's order.
pub(crate) const SCENES: [&str; 6] = ["office", "warehouse", "forest", "mall1", "mall2", "mall3"];

/// One trial. It asks its argument now and then whether to go on.
pub(crate) type Task = Box<dyn Fn(&dyn Fn() -> bool) -> Result<Trial, BenchError> + Sync>;

/// What to try. Whatever is left empty takes the default of the bench or study.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Lineup {
    /// Map files, or names of built-in worlds.
    pub maps: Vec<String>,
    /// The planners.
    pub planners: Vec<PlannerKind>,
    /// How many seeds, counted from 0.
    pub seeds: Option<u64>,
}

pub(crate) struct NamedMap<'a> {
    /// Short, but enough to tell it from the others.
    pub name: &'a str,
    /// The file, or the name of a built-in world.
    pub map: &'a str,
}

impl Lineup {
    /// Each map once.
    pub(crate) fn maps_or<'a>(&'a self, default: &[&'a str]) -> Vec<NamedMap<'a>> {
        let maps = chosen(&self.maps.iter().map(String::as_str).collect::<Vec<_>>(), default);
        let name =
            |map: &'a str| match maps.iter().filter(|other| short_name(other) == short_name(map)).count() {
                1 => short_name(map),
                _ => map,
            };
        maps.iter().map(|&map| NamedMap { name: name(map), map }).collect()
    }

    pub(crate) fn planners_or(&self, default: &[PlannerKind]) -> Vec<PlannerKind> {
        chosen(&self.planners, default)
    }
}

/// `given` without repeats, or else `default`.
fn chosen<T: Copy + PartialEq>(given: &[T], default: &[T]) -> Vec<T> {
    distinct(if given.is_empty() { default } else { given })
}

fn distinct<T: Copy + PartialEq>(all: &[T]) -> Vec<T> {
    (0..all.len()).filter(|&index| !all[..index].contains(&all[index])).map(|index| all[index]).collect()
}

/// The file's name or, as map savers call every file `map`, its folder's.
fn short_name(map: &str) -> &str {
    let path = Path::new(map);
    let stem = path.file_stem().filter(|&stem| stem != "map").or_else(|| path.parent()?.file_name());
    stem.and_then(|stem| stem.to_str()).unwrap_or(map)
}

/// Trials whose input has been checked, ready to run.
pub struct Bench {
    pub(crate) title: &'static str,
    pub(crate) setting: String,
    pub(crate) tasks: Vec<Task>,
    pub(crate) files: Vec<PathBuf>,
}

impl Bench {
    /// The masks and prior maps that a study's settings name.
    pub fn files_named_by_settings(&self) -> &[PathBuf] {
        &self.files
    }

    /// Planners on the ideal robot, and the offline tour of each map. By default: every planner, the six
    /// built-in scenes and one seed.
    pub fn ideal(lineup: &Lineup, settings: &CourseSettings) -> Result<Self, BenchError> {
        let mut tasks = Vec::<Task>::new();
        let mut cells_m = Vec::new();
        for NamedMap { name, map } in lineup.maps_or(&SCENES) {
            let course = Arc::new(Course::load(map, settings)?);
            cells_m.push(course.map.resolution);
            for kind in lineup.planners_or(PlannerKind::ALL) {
                for seed in 0..lineup.seeds.unwrap_or(1) {
                    let name = name.to_owned();
                    let course = course.clone();
                    tasks.push(Box::new(move |go_on| Ok(trial(&name, course.run(kind, seed, |_| go_on())))));
                }
            }
            tasks.push(offline_task(name, course));
        }
        let cells = distinct(&cells_m).iter().map(f64::to_string).collect::<Vec<_>>().join(" and ");
        let sight =
            settings.range_m.map_or("the whole map known".into(), |range| format!("a {range} m lidar"));
        let setting = format!("An ideal robot on cells of {cells} m, with {sight}.");
        Ok(Self { title: "Planners side by side", setting, tasks, files: Vec::new() })
    }

    /// The number of trials.
    pub fn trials(&self) -> usize {
        self.tasks.len()
    }

    /// Runs every trial. Results do not depend on the number of threads.
    ///
    /// `go_on` is told often how many trials are done. If it says no, the result holds only those.
    pub fn run(
        &self,
        threads: NonZeroUsize,
        go_on: impl Fn(usize) -> bool + Sync,
    ) -> Result<Comparison, BenchError> {
        let results: Vec<_> = self.tasks.iter().map(|_| OnceLock::new()).collect();
        let next = AtomicUsize::new(0);
        let done = AtomicUsize::new(0);
        let first_error = OnceLock::new();
        let go_on = || go_on(done.load(Relaxed)) && first_error.get().is_none();
        let work = || loop {
            let index = next.fetch_add(1, Relaxed);
            if index >= results.len() || !go_on() {
                break;
            }
            match self.tasks[index](&go_on) {
                Ok(trial) if trial.summary.outcome == Outcome::Stopped && !go_on() => {}
                Ok(trial) => {
                    results[index].set(trial).ok();
                }
                // Only the first error is kept.
                Err(error) => {
                    first_error.set(error).ok();
                }
            }
            done.fetch_add(1, Relaxed);
        };
        thread::scope(|scope| {
            for _ in 0..threads.get().min(self.trials()) {
                scope.spawn(work);
            }
        });
        if let Some(error) = first_error.into_inner() {
            return Err(error);
        }
        let trials: Vec<_> = results.into_iter().filter_map(OnceLock::into_inner).collect();
        let is_whole = trials.len() == self.trials();
        let comparison = Comparison::new(self.title, &self.setting, trials);
        Ok(if is_whole { comparison } else { comparison.stopped() })
    }
}

pub(crate) fn offline_task(map: &str, course: Arc<Course>) -> Task {
    let map = map.to_owned();
    Box::new(move |_| Ok(trial(&map, course.offline_tour()?)))
}

fn trial(map: &str, run: IdealRun) -> Trial {
    let scene = (run.summary.seed == 0).then(|| WebMap::new(&run.floor()));
    let mut trial = Trial::new(map, run.summary);
    trial.scene = scene;
    trial
}
