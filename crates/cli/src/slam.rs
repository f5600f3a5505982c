//! `tracebot slam`: mapping and localisation on a recorded log.

use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use serde_json::json;
use tracebot_core::Outcome;
use tracebot_recording::{Recording, Topics, is_recording, map_recording};
use tracebot_report::{create_folder, write_json, write_poses};
use tracebot_slam::{CarmenLog, LogMapper, MappedLog, SlamSettings};

use crate::batch::Progress;
use crate::failure::{CommandResult, Failure, exit_status};

/// Builds a map and a corrected path from a recorded log
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tracebot slam intel.clf.bz2
  tracebot slam lab.log --out lab --particles 60
  tracebot slam out/run.mcap --out again
  tracebot slam my_bag/ --scan-topic /front/scan")]
pub struct Args {
    /// A ROS 2 MCAP file or bag folder, or a CARMEN log with FLASER or ROBOTLASER1 lines: plain, .gz or .bz2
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
    /// The LaserScan topic of an MCAP file [default: found by type]
    #[arg(long, value_name = "TOPIC")]
    scan_topic: Option<String>,
    /// Its Odometry topic [default: found by type, or else TF]
    #[arg(long, value_name = "TOPIC")]
    odom_topic: Option<String>,
    /// Its Imu topic [default: found by type]
    #[arg(long, value_name = "TOPIC")]
    imu_topic: Option<String>,
}

pub fn run(args: Args) -> CommandResult {
    let mut settings = SlamSettings::default();
    settings.particles = args.particles;
    settings.validate().map_err(Failure::input)?;
    let progress = Progress::new("mapping", 100)?;
    let mut outcome = Outcome::Complete;
    let carry_on = |(read, size): (u64, u64)| {
        if !progress.reach((100 * read).checked_div(size).unwrap_or(0) as usize) {
            outcome = Outcome::Stopped;
        }
        outcome == Outcome::Complete
    };
    let (mapped, mut warnings) = if is_recording(&args.log) {
        map_bag(&args, &settings, carry_on)?
    } else {
        map_carmen(&args, &settings, carry_on)?
    };
    drop(progress);

    if outcome == Outcome::Stopped {
        warnings.push("interrupted: the outputs cover only the start of the log".into());
    }
    let name = args.log.display();
    warnings.iter().for_each(|warning| log::warn!("{name}: {warning}"));
    let mapped = mapped.ok_or_else(|| Failure::input(format!("{name} has no scan")))?;
    report(&mapped, outcome, &warnings, &args.out)
}

/// The result if the log has a scan, and what was wrong with the file.
type Mapping = Result<(Option<MappedLog>, Vec<String>), Failure>;

fn map_bag(args: &Args, settings: &SlamSettings, carry_on: impl FnMut((u64, u64)) -> bool) -> Mapping {
    let mut topics = Topics::default();
    (topics.scan, topics.odometry) = (args.scan_topic.clone(), args.odom_topic.clone());
    topics.imu = args.imu_topic.clone();
    let mut recording = Recording::open(&args.log, &topics).map_err(Failure::input)?;
    create_folder(&args.out).map_err(Failure::input)?;
    Ok((map_recording(&mut recording, settings, args.seed, carry_on), recording.warnings()))
}

fn map_carmen(args: &Args, settings: &SlamSettings, mut carry_on: impl FnMut((u64, u64)) -> bool) -> Mapping {
    let mut log = CarmenLog::open(&args.log).map_err(Failure::input)?;
    if [&args.scan_topic, &args.odom_topic, &args.imu_topic].iter().any(|topic| topic.is_some()) {
        return Err(Failure::input(format!("{} is a CARMEN log, which has no topics", args.log.display())));
    }
    create_folder(&args.out).map_err(Failure::input)?;
    let mut mapper = LogMapper::new(settings, args.seed);
    while let Some(scan) = log.next() {
        mapper.add(&scan);
        if !carry_on(log.progress()) {
            break;
        }
    }
    Ok((mapper.finish(), log.warnings()))
}

fn report(mapped: &MappedLog, outcome: Outcome, warnings: &[String], out: &Path) -> CommandResult {
    let steps = mapped.path.windows(2).map(|pair| pair[0].pose.position().distance(pair[1].pose.position()));
    let length_m = steps.fold(0.0, |sum, step| sum + step);
    let summary = json!({
        "version": 1,
        "outcome": outcome,
        "scans": mapped.path.len(),
        "lost_scans": mapped.lost_scans,
        "length_m": length_m,
        "keyframes": mapped.keyframes,
        "loops": mapped.loops,
        "warnings": warnings,
    });
    write_poses(&out.join("path.csv"), &mapped.path).map_err(Failure::fault)?;
    let map_file = out.join("map.yaml");
    tracebot_map::save_map(&mapped.map, &map_file).map_err(Failure::fault)?;
    write_json(&out.join("summary.json"), &summary).map_err(Failure::fault)?;

    if mapped.lost_scans > 0 {
        log::warn!("the position was in doubt for {} of the scans: check the map", mapped.lost_scans);
    }
    let (scans, loops, map) = (mapped.path.len(), mapped.loops, map_file.display());
    writeln!(
        stdout(),
        "scans         {scans}\npath length   {length_m:.1} m\nloops closed  {loops}\nmap           {map}"
    )
    .ok();
    Ok(exit_status(outcome))
}
