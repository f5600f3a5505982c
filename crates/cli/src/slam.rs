//! `tracebot slam`: mapping and localisation on a recorded log.

use std::path::{Path, PathBuf};

use serde_json::json;
use tracebot_core::Outcome;
use tracebot_report::{create_folder, write_json, write_poses};
use tracebot_slam::carmen::CarmenLog;
use tracebot_slam::{LogMapper, MappedLog, SlamSettings};

use crate::batch::{Progress, exit_status};
use crate::failure::{CommandResult, Failure};

/// Build a map and a corrected path from a recorded log
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tracebot slam intel.clf.bz2
  tracebot slam lab.log --out lab --particles 60")]
pub struct Args {
    /// A CARMEN log with FLASER or ROBOTLASER1 lines: plain, .gz or .bz2
    log: PathBuf,
    /// The folder for path.csv, map.yaml, its image and summary.json
    #[arg(long, value_name = "DIR", default_value = "out")]
    out: PathBuf,
    /// The most particles at any time
    #[arg(long, value_name = "N", default_value_t = SlamSettings::default().particles)]
    particles: u32,
    /// The seed of the particle filter
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

pub fn run(args: Args) -> CommandResult {
    let mut settings = SlamSettings::default();
    settings.particles = args.particles;
    settings.validate().map_err(Failure::input)?;
    let log = CarmenLog::open(&args.log).map_err(Failure::input)?;
    create_folder(&args.out).map_err(Failure::input)?;

    let progress = Progress::new("mapping", 100)?;
    let mut mapper = LogMapper::new(&settings, args.seed);
    let (outcome, warnings) = feed_carmen(log, &mut mapper, &progress);
    let mapped = mapper.finish();
    drop(progress);

    let name = args.log.display();
    warnings.iter().for_each(|warning| log::warn!("{name}: {warning}"));
    let mapped = mapped.ok_or_else(|| Failure::input(format!("{name} has no scan")))?;
    report(&mapped, outcome, &warnings, &args.out)
}

/// Gives the scans to the mapper. Returns whether it got to the end, and what was wrong with the file.
fn feed_carmen(mut log: CarmenLog, mapper: &mut LogMapper, progress: &Progress) -> (Outcome, Vec<String>) {
    while let Some(scan) = log.next() {
        mapper.add(&scan);
        let (read, size) = log.progress();
        if !progress.reach((100 * read).checked_div(size).unwrap_or(0) as usize) {
            return (
                Outcome::Stopped,
                vec!["interrupted: the outputs cover only the start of the log".into()],
            );
        }
    }
    let damage = log.damage();
    let count = damage.skipped_lines;
    let skipped =
        damage.first_flaw.iter().map(|flaw| format!("skipped {count} damaged line(s), first {flaw}"));
    let cut = damage.ended_early.iter().map(|why| format!("the log breaks off {why}"));
    (Outcome::Complete, skipped.chain(cut).collect())
}

fn report(mapped: &MappedLog, outcome: Outcome, warnings: &[String], out: &Path) -> CommandResult {
    let steps = mapped.path.windows(2).map(|pair| pair[0].pose.position().distance(pair[1].pose.position()));
    let length_m = steps.fold(0.0, |sum, step| sum + step);
    let summary = json!({
        "outcome": outcome,
        "scans": mapped.path.len(),
        "lost_scans": mapped.lost_scans,
        "length_m": length_m,
        "keyframes": mapped.keyframes,
        "loops": mapped.loops,
        "warnings": warnings,
    });
    write_poses(&out.join("path.csv"), &mapped.path).map_err(Failure::fault)?;
    tracebot_map::save_map(&mapped.map, out.join("map.yaml")).map_err(Failure::fault)?;
    write_json(&out.join("summary.json"), &summary).map_err(Failure::fault)?;

    if mapped.lost_scans > 0 {
        log::warn!("the position was in doubt for {} of the scans: check the map", mapped.lost_scans);
    }
    println!("scans         {}", mapped.path.len());
    println!("path length   {length_m:.1} m");
    println!("loops closed  {}", mapped.loops);
    println!("map           {}", out.join("map.yaml").display());
    Ok(exit_status(outcome))
}
