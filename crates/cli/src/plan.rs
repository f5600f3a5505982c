//! `tracebot plan`: a planner alone, on an ideal robot.

use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use tracebot_bench::{Course, CourseSettings, IdealRun};
use tracebot_core::Point;
use tracebot_planner::PlannerKind;
use tracebot_report::{OutputError, write_json, write_picture, write_points, write_report};
use tracebot_runtime::{Config, Writer};

use crate::batch::InterruptibleBar;
use crate::failure::{CommandResult, Failure, exit_status};
use crate::output;
use crate::values::{PlannerName, parse_point};

/// Covers a map with a planner alone, on an ideal robot that moves from cell to cell
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tracebot plan office --range 12
  tracebot plan Berlin_1_256.map --planner trace
  tracebot plan home.yaml --cell 0.3 --start 1.5,-2 --known
  tracebot plan drawing.png --resolution 0.02

It writes path.csv, coverage.png, report.html and summary.json.")]
pub struct Args {
    /// A ROS map_server YAML, a MovingAI .map, an image with --resolution, or the name of a built-in world
    map: String,
    /// The coverage planner
    #[arg(long, value_name = "NAME", value_parser = PlannerName, default_value_t)]
    planner: PlannerKind,
    /// The side of a cell [default: 3 for a built-in scene, 1 for a .map, 0.34 for a finer map]
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    cell: Option<f64>,
    /// The side of a pixel, if MAP is an image with no YAML
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    resolution: Option<f64>,
    /// The lidar's range
    #[arg(long, value_name = "M", default_value_t = 8.0, allow_negative_numbers = true)]
    range: f64,
    /// Where to start, in metres [default: the lowest, then leftmost, cell of the largest free region]
    #[arg(long, value_name = "X,Y", value_parser = parse_point, allow_hyphen_values = true)]
    start: Option<Point>,
    /// Give the planner the whole map from the start
    #[arg(long)]
    known: bool,
    /// A config whose `[robot]` sets the cost of a turn and the coverage time [default: the paper's robot]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Decides every random choice
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    output: output::Args,
}

pub fn run(args: Args) -> CommandResult {
    let mut settings = CourseSettings::default();
    settings.cell_m = args.cell;
    settings.start = args.start;
    settings.range_m = (!args.known).then_some(args.range);
    settings.resolution_m = args.resolution;
    if let Some(file) = &args.config {
        let config = Config::load(Some(file), &[""; 0]).map_err(Failure::input)?;
        settings.robot = Some(config.robot);
    }
    let course = Course::load(&args.map, &settings).map_err(Failure::input)?;
    let inputs = output::files_of_world(&args.map).into_iter().chain(args.config).collect();
    let output = args.output.claim(Writer::Plan, inputs)?;

    let progress = InterruptibleBar::new("covering", course.reachable())?;
    let run = course.run(args.planner, args.seed, |covered| progress.advance_to(covered));
    drop(progress);
    let out = output.cleared()?;
    write(out, &run).map_err(Failure::fault)?;
    writeln!(stdout(), "{}", run.summary).ok();
    log::info!("wrote {}", out.join("report.html").display());
    Ok(exit_status(run.summary.outcome))
}

fn write(out: &Path, run: &IdealRun) -> Result<(), OutputError> {
    write_points(&out.join("path.csv"), run.trail.iter().map(|at| at.pose.position()))?;
    write_json(&out.join("summary.json"), &run.summary)?;
    write_picture(&out.join("coverage.png"), &run.floor())?;
    write_report(&out.join("report.html"), &run.floor(), &run.summary)
}
