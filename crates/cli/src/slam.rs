//! `tracebot slam`: mapping and localisation on a recorded log.

use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

use serde_json::json;
use tracebot_core::{Outcome, Pose};
use tracebot_recording::{Preview, Recording, Topics, is_recording};
use tracebot_report::{write_json, write_map_picture, write_poses};
use tracebot_runtime::Writer;
use tracebot_slam::{CarmenLog, LogMapper, MappedLog, ScanTiming, SlamSettings};

use crate::batch::InterruptibleBar;
use crate::failure::{CommandResult, Failure, exit_status};
use crate::output::{self, Output};
use crate::values::parse_pose;

/// The share of the progress bar that the first reading of a bag takes.
const PREVIEW_SHARE: f64 = 0.2;
/// The progress bar counts in per cent.
const BAR_STEPS: usize = 100;
/// A mount further out than this was most likely not given in metres.
const FARTHEST_MOUNT_M: f64 = 5.0;

/// Builds a map and a corrected path from a recorded log
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tracebot slam intel.clf.bz2
  tracebot slam lab.log --out lab
  tracebot slam out/run.mcap --out again
  tracebot slam my_bag/ --scan-topic /front/scan
  tracebot slam mower.bag --mount 0.3,0,3.14

It writes path.csv, map.yaml with its image, map.png and summary.json.")]
pub struct Args {
    /// An MCAP file, a ROS 2 .db3 or bag folder, a ROS 1 .bag, or a CARMEN log with FLASER or ROBOTLASER1 lines: plain, .gz or .bz2
    log: PathBuf,
    #[command(flatten)]
    output: output::Args,
    /// Has no effect
    #[arg(long, value_name = "N", hide = true)]
    particles: Option<u32>,
    /// Has no effect
    #[arg(long, value_name = "N", hide = true)]
    seed: Option<u64>,
    /// The LaserScan topic of a bag [default: found by type]
    #[arg(long, value_name = "TOPIC")]
    scan_topic: Option<String>,
    /// Its Odometry topic [default: found by type, or else TF]
    #[arg(long, value_name = "TOPIC")]
    odom_topic: Option<String>,
    /// Its Imu topic [default: found by type]
    #[arg(long, value_name = "TOPIC")]
    imu_topic: Option<String>,
    /// The lidar's pose on the robot, in metres and radians or as in 0.3,0,180deg [default: as the log says, or else the centre]
    #[arg(long, value_name = "X,Y,YAW", value_parser = parse_mount, allow_hyphen_values = true)]
    mount: Option<Pose>,
}

fn parse_mount(text: &str) -> Result<Pose, String> {
    let mount = parse_pose(text)?;
    if mount.position().length() > FARTHEST_MOUNT_M {
        return Err(format!(
            "the lidar must be within {FARTHEST_MOUNT_M} m of the robot's centre; give metres"
        ));
    }
    Ok(mount)
}

pub fn run(args: Args) -> CommandResult {
    let mut settings = SlamSettings::default();
    settings.particles = args.particles.unwrap_or(settings.particles);
    settings.validate().map_err(Failure::input)?;
    if args.particles.is_some() || args.seed.is_some() {
        log::warn!("--particles and --seed have no effect: there is no particle filter");
    }
    let progress = InterruptibleBar::new("mapping", BAR_STEPS)?;
    let mut outcome = Outcome::Complete;
    let carry_on = |done: f64| {
        let goes_on = progress.advance_to((BAR_STEPS as f64 * done) as usize);
        if !goes_on {
            outcome = Outcome::Stopped;
        }
        outcome == Outcome::Complete
    };
    let MappingResult { output, mapped, timing, mut warnings } = if is_recording(&args.log) {
        map_bag(&args, &settings, carry_on)?
    } else {
        map_carmen(&args, &settings, carry_on)?
    };
    drop(progress);

    if outcome == Outcome::Stopped {
        warnings.push("interrupted: the outputs cover only the start of the log".into());
    }
    let name = args.log.display();
    for warning in warnings.iter() {
        log::warn!("{name}: {warning}");
    }
    let mapped = mapped.ok_or_else(|| Failure::input(format!("{name} has no scan")))?;
    report(&mapped, &timing, outcome, &warnings, output.cleared()?)
}

fn claim_output(args: &Args) -> Result<Output<'_>, Failure> {
    args.output.claim(Writer::Slam, vec![args.log.clone()])
}

struct MappingResult<'a> {
    output: Output<'a>,
    /// `None` if the log has no scan.
    mapped: Option<MappedLog>,
    timing: ScanTiming,
    /// What was wrong with the file.
    warnings: Vec<String>,
}

fn share((read, size): (u64, u64)) -> f64 {
    read as f64 / size.max(1) as f64
}

fn map_bag<'a>(
    args: &'a Args,
    settings: &SlamSettings,
    mut carry_on: impl FnMut(f64) -> bool,
) -> Result<MappingResult<'a>, Failure> {
    let mut topics = Topics::default();
    topics.scan = args.scan_topic.clone();
    topics.odometry = args.odom_topic.clone();
    topics.imu = args.imu_topic.clone();
    let mut recording = Recording::open(&args.log, &topics).map_err(Failure::input)?;
    let output = claim_output(args)?;
    if let Some(mount) = args.mount {
        recording.set_mount(mount);
    }
    let preview = Preview::new(&recording, |read| carry_on(PREVIEW_SHARE * share(read)));
    let mapped = preview.map(&mut recording, settings, 0, |read| {
        carry_on(PREVIEW_SHARE + (1.0 - PREVIEW_SHARE) * share(read))
    });
    let mut warnings = recording.warnings();
    if !recording.has_mount() {
        warnings.push("if the lidar is elsewhere or turned, give --mount X,Y,YAW".into());
    }
    warnings.extend(preview.warnings());
    Ok(MappingResult { output, mapped, timing: preview.timing().clone(), warnings })
}

fn map_carmen<'a>(
    args: &'a Args,
    settings: &SlamSettings,
    mut carry_on: impl FnMut(f64) -> bool,
) -> Result<MappingResult<'a>, Failure> {
    let mut log = CarmenLog::open(&args.log).map_err(Failure::input)?;
    if [&args.scan_topic, &args.odom_topic, &args.imu_topic].iter().any(|topic| topic.is_some()) {
        return Err(Failure::input(format!("{} is a CARMEN log, which has no topics", args.log.display())));
    }
    let output = claim_output(args)?;
    let mut mapper = LogMapper::new(settings, 0);
    while let Some(mut scan) = log.next() {
        scan.mount = args.mount.unwrap_or(scan.mount);
        mapper.add(&scan);
        if !carry_on(share(log.progress())) {
            break;
        }
    }
    // A CARMEN line holds the odometry of its own moment, so there is no timing to learn.
    Ok(MappingResult {
        output,
        mapped: mapper.finish(),
        timing: ScanTiming::default(),
        warnings: log.warnings(),
    })
}

fn report(
    mapped: &MappedLog,
    timing: &ScanTiming,
    outcome: Outcome,
    warnings: &[String],
    out: &Path,
) -> CommandResult {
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
        "scan_offset_s": timing.offset(),
        "sweep_reversed": timing.offset().map(|_| timing.is_reversed()),
        "warnings": warnings,
    });
    write_poses(&out.join("path.csv"), &mapped.path).map_err(Failure::fault)?;
    let map_file = out.join("map.yaml");
    tracebot_map::save_map(&mapped.map, &map_file).map_err(Failure::fault)?;
    let picture = out.join("map.png");
    write_map_picture(&picture, &mapped.map, &mapped.path).map_err(Failure::fault)?;
    write_json(&out.join("summary.json"), &summary).map_err(Failure::fault)?;

    if mapped.lost_scans > 0 {
        log::warn!("the position was in doubt for {} of the scans: check the map", mapped.lost_scans);
    }
    let mut lines = vec![
        format!("scans         {}", mapped.path.len()),
        format!("path length   {length_m:.1} m"),
        format!("loops closed  {}", mapped.loops),
    ];
    if let Some(offset) = timing.offset() {
        lines.push(format!("scan stamps   {}", describe_offset(offset)));
        let sweep = if timing.is_reversed() { "against" } else { "in" };
        lines.push(format!("lidar sweeps  {sweep} the order of its ranges"));
    }
    lines.push(format!("map           {}", map_file.display()));
    lines.push(format!("picture       {}", picture.display()));
    writeln!(stdout(), "{}", lines.join("\n")).ok();
    Ok(exit_status(outcome))
}

fn describe_offset(offset: f64) -> String {
    match (offset * 1000.0).round() as i64 {
        0 => "on time".into(),
        late @ 1.. => format!("{late} ms late"),
        early => format!("{} ms early", -early),
    }
}
