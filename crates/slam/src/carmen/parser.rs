//! The lines of a CARMEN log.

use std::f64::consts::PI;
use std::str::SplitAsciiWhitespace;

use tracebot_core::{Beam, Pose, Scan};

use crate::LoggedScan;

/// The scanners of these logs write 50 m or more for "no return", whatever range they declare.
const NO_RETURN_M: f32 = 49.0;
/// A laser pose further than this from the robot's is a corrected pose, not a mounting.
const MAX_MOUNT_M: f64 = 1.5;
/// One that is nearer than this is the robot's own pose, written twice.
const MIN_MOUNT_M: f64 = 1e-4;
/// The numbers of gaps between beams in a half turn at 1°, 0.5° and 0.25°.
const USUAL_GAPS: [f64; 3] = [180.0, 360.0, 720.0];
/// A declared resolution is believed only if it gives a field of view in this range, up to a full turn.
const PLAUSIBLE_VIEW_RAD: std::ops::Range<f64> = 1.0..6.3;
/// The range limit lies just short of the reading that means "no return", so that the reading is outside it.
const RANGE_LIMIT_SHARE: f32 = 0.998;
/// Two values for the angle between beams agree if they are this close.
const ANGLE_PRECISION_RAD: f64 = 1e-6;
/// No time or coordinate in a log is this large.
const MAX_NUMBER: f64 = 1e12;
/// An error message quotes at most this much of a field.
const QUOTED_CHARS: usize = 20;

/// What earlier lines said that later ones depend on.
#[derive(Debug, Default)]
pub struct Parser {
    /// The kind of the first scan line. Many logs hold every scan in both kinds.
    kind: Option<String>,
    /// From `PARAM` lines: the angle between beams, and the laser's distance ahead of the robot.
    resolution: Option<f64>,
    offset_m: f64,
    /// Fixed by the first scan, since some logs take the two poses of a line at different moments.
    mount: Option<Pose>,
    longest_m: f32,
}

/// The fields that both kinds of scan line have.
struct Reading {
    ranges: Vec<f32>,
    first_angle: f64,
    angle_step: f64,
    max_range: f32,
    laser: Pose,
    robot: Pose,
    time: f64,
}

impl Parser {
    /// The scan on a line, `None` for a line of another kind, or what is wrong with it.
    pub fn line(&mut self, line: &str) -> Result<Option<LoggedScan>, String> {
        let mut fields = Fields(line.trim_start_matches('\u{feff}').split_ascii_whitespace());
        let kind = fields.0.next().unwrap_or_default();
        let wanted = self.kind.as_ref().is_none_or(|first| first == kind);
        let reading = match kind {
            "FLASER" if wanted => self.front_laser(fields)?,
            "ROBOTLASER1" if wanted => robot_laser(fields)?,
            "PARAM" => {
                self.parameter(fields);
                return Ok(None);
            }
            _ => return Ok(None),
        };
        if self.kind.is_none() {
            self.kind = Some(kind.into());
        }
        Ok(Some(self.scan(&reading)))
    }

    fn parameter(&mut self, mut fields: Fields) {
        let name = fields.0.next();
        let Ok(value) = fields.number("value") else { return };
        match name {
            Some("laser_front_laser_resolution") => self.resolution = Some(value.to_radians()),
            Some("robot_frontlaser_offset") if value.abs() < MAX_MOUNT_M => self.offset_m = value,
            _ => {}
        }
    }

    fn front_laser(&self, mut fields: Fields) -> Result<Reading, String> {
        let ranges = fields.list("ranges")?;
        let laser = fields.pose("the laser's pose")?;
        let robot = fields.pose("the odometry pose")?;
        let time = fields.time()?;
        // The line gives no angles. An even count lacks the last beam of the odd one: 180 are 1° apart.
        let gaps = (ranges.len() / 2 * 2).max(2) as f64;
        let half_turn = PI / gaps;
        let usual = USUAL_GAPS.contains(&gaps);
        let angle_step = self
            .resolution
            .filter(|step| !usual && PLAUSIBLE_VIEW_RAD.contains(&(step * gaps)))
            .unwrap_or(half_turn);
        Ok(Reading {
            ranges,
            first_angle: -angle_step * gaps / 2.0,
            angle_step,
            max_range: NO_RETURN_M,
            laser,
            robot,
            time,
        })
    }

    fn scan(&mut self, reading: &Reading) -> LoggedScan {
        let logged = reading.robot.step_to(reading.laser);
        let plausible = (MIN_MOUNT_M..MAX_MOUNT_M).contains(&logged.position().length());
        let mount =
            *self.mount.get_or_insert(if plausible { logged } else { Pose::new(self.offset_m, 0.0, 0.0) });
        // Whatever a scanner writes for "no return" is the longest reading in its log.
        let finite = reading.ranges.iter().copied().filter(|range| range.is_finite());
        self.longest_m = finite.fold(self.longest_m, f32::max);
        let beam = |(index, &range): (usize, &f32)| {
            Beam::new((reading.first_angle + reading.angle_step * index as f64) as f32, range, 0.0)
        };
        let scan = Scan::new(
            reading.time,
            RANGE_LIMIT_SHARE * reading.max_range.min(self.longest_m),
            reading.ranges.iter().enumerate().map(beam).collect(),
        );
        LoggedScan::new(scan, reading.robot, mount)
    }
}

fn robot_laser(mut fields: Fields) -> Result<Reading, String> {
    let [_, first_angle, field_of_view, resolution, max_range, _, _] =
        fields.numbers("the laser's settings")?;
    let ranges = fields.list("ranges")?;
    fields.list("remissions")?;
    let laser = fields.pose("the laser's pose")?;
    let robot = fields.pose("the robot's pose")?;
    // The step is written with few digits, so the field of view gives it better where the two agree.
    let angle_step = [ranges.len().saturating_sub(1), ranges.len()]
        .map(|gaps| field_of_view / gaps as f64)
        .into_iter()
        .find(|step| (step - resolution).abs() < ANGLE_PRECISION_RAD)
        .unwrap_or(resolution);
    // Versions differ in how many speeds and safety distances come before the three closing fields.
    let rest: Vec<&str> = fields.0.collect();
    let time = match rest[..] {
        [_, _, _, _, .., time, host, _] if host.parse::<f64>().is_err() || rest.len() >= 8 => {
            Fields(time.split_ascii_whitespace()).number("the timestamp")?
        }
        _ => return Err("it ends before the timestamp".into()),
    };
    let max_range = if max_range > 0.0 { NO_RETURN_M.min(max_range as f32) } else { NO_RETURN_M };
    Ok(Reading { ranges, first_angle, angle_step, max_range, laser, robot, time })
}

struct Fields<'a>(SplitAsciiWhitespace<'a>);

impl Fields<'_> {
    fn parse<T: std::str::FromStr>(&mut self, name: &str) -> Result<T, String> {
        let field = self.0.next().ok_or_else(|| format!("it ends before the end of {name}"))?;
        field.parse().map_err(|_| {
            format!("{:?} in {name} is not a number", field.chars().take(QUOTED_CHARS).collect::<String>())
        })
    }

    fn number(&mut self, name: &str) -> Result<f64, String> {
        let value: f64 = self.parse(name)?;
        if value.abs() < MAX_NUMBER { Ok(value) } else { Err(format!("{value:e} in {name} is out of range")) }
    }

    fn numbers<const N: usize>(&mut self, name: &str) -> Result<[f64; N], String> {
        let mut values = [0.0; N];
        for value in &mut values {
            *value = self.number(name)?;
        }
        Ok(values)
    }

    fn pose(&mut self, name: &str) -> Result<Pose, String> {
        self.numbers(name).map(Pose::from)
    }

    /// A count, and then that many values.
    fn list(&mut self, name: &str) -> Result<Vec<f32>, String> {
        let count: usize = self.parse(&format!("the number of {name}"))?;
        let name = format!("the {name}");
        (0..count).map(|_| self.parse(&name)).collect()
    }

    /// A timestamp is whole only if the host's name follows it.
    fn time(&mut self) -> Result<f64, String> {
        let time = self.number("the timestamp")?;
        let host = self.0.next();
        if host.is_some() { Ok(time) } else { Err("it ends within the timestamp".into()) }
    }
}
