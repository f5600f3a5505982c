//! Judges the readings of a robot that stands still.

use tracebot_core::{BaseSample, ImuSample, Point, Scan};
use tracebot_hal::Axis;

use crate::finding::Notes;
use crate::{Checkup, Verdict, view};

/// Any slower, and a job takes each wait for an outage. Above this it drives, more slowly if it must.
const SLOWEST_HZ: f64 = 1.2;
const USUAL_HZ: f64 = 20.0;
/// A job that keeps this share of its top speed needs no warning.
const FULL_SPEED_SHARE: f64 = 0.95;
const MOST_BIAS_RADPS: f64 = 0.15;
const MOST_TILT_DEG: f64 = 10.0;
const AXES: [Axis; 6] = [Axis::X, Axis::Y, Axis::Z, Axis::MinusX, Axis::MinusY, Axis::MinusZ];

/// What the IMU reads at rest, along its own axes.
pub(crate) struct ImuAtRest {
    up: [f64; 3],
    bias: [f64; 3],
}

impl ImuAtRest {
    /// The rate of turn about the vertical.
    pub fn turn_rate(&self, sample: &ImuSample) -> f64 {
        dot(sample.gyro, self.up) - dot(self.bias, self.up)
    }
}

fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The returns of a scan in the lidar's frame.
pub(crate) fn returns(scan: &Scan) -> impl Iterator<Item = Point> {
    let beams = scan.beams.iter().filter(|beam| scan.is_return(beam));
    beams.map(|beam| Point::from_angle(beam.angle.into()) * f64::from(beam.range))
}

fn judge_rate(name: &str, times: impl ExactSizeIterator<Item = f64>, notes: &mut Notes) {
    let count = times.len() as f64;
    let (first, last) =
        times.fold((f64::INFINITY, f64::NEG_INFINITY), |(a, b), time| (a.min(time), b.max(time)));
    let rate = if last > first { (count - 1.0) / (last - first) } else { 0.0 };
    let text = format!("{name}: {rate:.0} readings a second");
    if rate >= USUAL_HZ {
        return notes.add(Verdict::Ok, text);
    }
    let advice = "Check the cable, the bus speed and the computer's load";
    if rate < SLOWEST_HZ {
        notes.add(Verdict::Failed, format!("{text} is too few to drive by. {advice}"));
    } else {
        notes.add(Verdict::Warning, format!("{text} is few, but enough to drive by. {advice}"));
    }
}

/// Notes the speed to which slow devices hold a job, given as a `share` of the top speed.
pub(crate) fn judge_speed(checkup: &Checkup, share: f64, notes: &mut Notes) {
    if share < FULL_SPEED_SHARE {
        let top = checkup.robot.max_speed_mps;
        let text = format!(
            "speed: readings come so seldom or so late that a job drives at {:.2} m/s, not {top} m/s",
            share * top
        );
        notes.add(Verdict::Warning, text);
    }
}

pub(crate) fn judge_lidar(checkup: &Checkup, scans: &[Scan], breaks: u64, notes: &mut Notes) {
    let Some(scan) = scans.last() else { return notes.add(Verdict::Failed, "lidar: no scans arrive") };
    let rate = scan.beams.first().map_or(0.0, |beam| 1.0 / f64::from(beam.age));
    let seen = returns(scan).count() as f64 / scan.beams.len() as f64;
    let text = format!(
        "lidar: {rate:.1} turns a second, {} points a turn, {:.0} % returns",
        scan.beams.len(),
        seen * 100.0
    );
    if rate < SLOWEST_HZ {
        notes.add(
            Verdict::Failed,
            format!("{text}: too slow to drive by. Check its supply, and that it turns freely"),
        );
    } else if (rate / checkup.lidar.rate_hz - 1.0).abs() > 0.2 {
        notes.add(Verdict::Warning, format!("{text}, but `lidar.rate_hz` is {}", checkup.lidar.rate_hz));
    } else if seen < 0.2 {
        notes.add(
            Verdict::Warning,
            format!("{text}: it sees little. Clean its window, or raise `lidar.range_m`"),
        );
    } else {
        notes.add(Verdict::Ok, text);
    }
    if breaks > 0 {
        let text = format!(
            "lidar: bytes were damaged or lost {breaks} times. Use a short USB cable, away from the motors"
        );
        notes.add(Verdict::Warning, text);
    }
    view::judge(checkup, scans, notes);
}

pub(crate) fn judge_base(checkup: &Checkup, reports: &[BaseSample], notes: &mut Notes) {
    judge_rate("base", reports.iter().map(|report| report.time), notes);
    let (Some(first), Some(last)) = (reports.first(), reports.last()) else { return };
    let step = first.odometry.step_to(last.odometry);
    if step.position().length() > 0.02 || step.yaw.abs() > 0.05 {
        notes.add(
            Verdict::Warning,
            "base: the encoders count while the wheels should stand. Check their wiring",
        );
    }
    let low = checkup.battery_low_v;
    match last.battery_v {
        Some(volts) if volts <= low => {
            let text =
                format!("battery: {volts:.1} V is not above `safety.battery_low_v`, {low} V. Charge it");
            notes.add(Verdict::Failed, text);
        }
        Some(volts) => notes.add(Verdict::Ok, format!("battery: {volts:.1} V")),
        None => notes.add(Verdict::Ok, "battery: this base does not measure it"),
    }
}

/// Compares gravity with the axes that the settings take to be `up_axis` and `forward`.
pub(crate) fn judge_imu(
    up_axis: Axis,
    forward: Axis,
    readings: &[ImuSample],
    notes: &mut Notes,
) -> Option<ImuAtRest> {
    judge_rate("imu", readings.iter().map(|reading| reading.time), notes);
    if readings.is_empty() {
        return None;
    }
    let mean = |of: fn(&ImuSample) -> [f64; 3]| {
        [0, 1, 2]
            .map(|axis| readings.iter().map(|reading| of(reading)[axis]).sum::<f64>() / readings.len() as f64)
    };
    let (force, bias) = (mean(|reading| reading.accel), mean(|reading| reading.gyro));
    let (gravity, drift) = (dot(force, force).sqrt(), dot(bias, bias).sqrt());
    if !(8.3..11.3).contains(&gravity) {
        let text = format!(
            "imu: gravity reads {gravity:.1} m/s², not 9.8. Keep the robot still, or replace the chip"
        );
        notes.add(Verdict::Failed, text);
        return None;
    }
    let up = force.map(|part| part / gravity);
    let nearest = AXES.into_iter().max_by(|a, b| dot(a.vector(), up).total_cmp(&dot(b.vector(), up)))?;
    if nearest != up_axis {
        notes.correct(
            "imu",
            "up",
            format!("\"{nearest}\""),
            &format!("gravity shows that its {nearest} axis is up"),
        );
        if dot(nearest.vector(), forward.vector()) != 0.0 {
            let why = "`forward` must be level; this is a guess, so check the arrows on the board";
            notes.correct("imu", "forward", format!("\"{}\"", up_axis), why);
        }
    }
    let tilt = dot(nearest.vector(), up).min(1.0).acos().to_degrees();
    let text =
        format!("imu: gravity {gravity:.2} m/s², tilt {tilt:.1}°, gyro bias {:.2}°/s", drift.to_degrees());
    if tilt > MOST_TILT_DEG || drift > MOST_BIAS_RADPS {
        notes.add(
            Verdict::Warning,
            format!("{text}. Mount it level, and keep the robot still on a level floor"),
        );
    } else {
        notes.add(Verdict::Ok, text);
    }
    Some(ImuAtRest { up, bias })
}
