//! `tracebot bench`: planners side by side, and the paper's studies.

use std::io::{Write, stdout};
use std::num::NonZeroUsize;
use std::thread::available_parallelism;

use tracebot_bench::{Bench, CourseSettings, Lineup, Study};
use tracebot_planner::PlannerKind;
use tracebot_runtime::Writer;

use crate::batch::InterruptibleBar;
use crate::failure::{CommandResult, Failure, exit_status};
use crate::output;
use crate::values::PlannerName;

/// Compares planners on the same maps, or repeats a study from the paper
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tracebot bench
  tracebot bench home.yaml maze.map --planners trace,trace-plus --seeds 5
  tracebot bench --study noise
  tracebot bench --study lab --set coverage.edge_pass=true

It writes results.csv, report.html and summary.json.")]
pub struct Args {
    /// ROS map_server YAMLs, MovingAI .maps or names of built-in worlds [default: the six scenes]
    #[arg(value_name = "MAP")]
    maps: Vec<String>,
    /// The planners, with commas between [default: all]
    #[arg(long, alias = "planner", value_name = "NAMES", value_delimiter = ',', value_parser = PlannerName)]
    planners: Vec<PlannerKind>,
    /// Runs of each planner on each map [default: 1, or the study's own]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=1000))]
    seeds: Option<u64>,
    /// The side of a cell [default: 3 for a built-in scene, 1 for a .map, 0.34 for a finer map]
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    cell: Option<f64>,
    /// The side of a pixel, if the maps are images with no YAML
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    resolution: Option<f64>,
    /// The lidar's range
    #[arg(long, value_name = "M", default_value_t = 12.0, allow_negative_numbers = true)]
    range: f64,
    /// Give the planners the whole map from the start
    #[arg(long)]
    known: bool,
    /// Repeats a study in the full simulator, with its own defaults for maps, planners and seeds: paper (the
    /// paper's robot), noise (true coverage under position noise) or lab (a 7 m room with SLAM)
    #[arg(long, value_name = "NAME", conflicts_with_all = ["cell", "resolution", "range", "known"])]
    study: Option<Study>,
    /// One setting to lay over the study's config; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE", requires = "study")]
    sets: Vec<String>,
    /// Runs at a time [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    output: output::Args,
}

pub fn run(args: Args) -> CommandResult {
    let mut lineup = Lineup::default();
    lineup.maps = args.maps;
    lineup.planners = args.planners;
    lineup.seeds = args.seeds;
    let mut settings = CourseSettings::default();
    settings.cell_m = args.cell;
    settings.range_m = (!args.known).then_some(args.range);
    settings.resolution_m = args.resolution;
    let bench = match args.study {
        Some(study) => Bench::study(study, &lineup, &args.sets),
        None => Bench::ideal(&lineup, &settings),
    };
    let bench = bench.map_err(Failure::input)?;
    let maps = lineup.maps.iter().flat_map(|map| output::files_of_world(map));
    let inputs = maps.chain(bench.files_named_by_settings().iter().cloned()).collect();
    let output = args.output.claim(Writer::Bench, inputs)?;

    let threads = args.jobs.or(available_parallelism().ok()).unwrap_or(NonZeroUsize::MIN);
    let progress = InterruptibleBar::new("running", bench.trials())?;
    // The logs of many jobs at once would bury the bar, and name no job.
    let level = log::max_level();
    log::set_max_level(level.min(log::LevelFilter::Error));
    let comparison = bench.run(threads, |done| progress.advance_to(done)).map_err(Failure::input)?;
    log::set_max_level(level);
    drop(progress);
    let out = output.cleared()?;
    comparison.write(out).map_err(Failure::fault)?;
    write!(stdout(), "{comparison}").ok();
    log::info!("wrote {}", out.join("report.html").display());
    Ok(exit_status(comparison.outcome()))
}
