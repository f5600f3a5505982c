//! When the lidar's beams were really taken, from the record of the test drive.
//!
//! It is worked out afterwards, because only then are the wiring and the lidar's mounting known.

use tracebot_core::{BaseSample, Beam, ImuSample, Pose, Scan, Twist};
use tracebot_slam::{Odometer, ScanTiming, Track};

use crate::Verdict;
use crate::calibration::MeasuredRobot;
use crate::finding::Reporter;

/// What a level IMU reads.
const GRAVITY_MPS2: [f64; 3] = [0.0, 0.0, 9.81];

/// A reading taken during the test drive.
pub(crate) enum Reading {
    /// The metres that each channel has rolled since the last report.
    Wheels {
        time: f64,
        rolled: [f64; 2],
    },
    /// The rate of turn about the vertical, less its bias.
    Gyro {
        time: f64,
        rate: f64,
    },
    Scan(Scan),
}

/// Notes the scans' time offset and the direction of their sweep.
pub(crate) fn report_scans(readings: Vec<Reading>, measured: &MeasuredRobot, reporter: &mut Reporter) {
    // A scan's stated direction stands until it is ruled out. So it is confirmed only if the opposite is.
    let mut as_stated = ScanTiming::default();
    let mut opposite = ScanTiming::default();
    let mut track = Track::default();
    let mut pose = Pose::default();
    // The offset is against the odometry that a job would have, which turns by the gyro.
    let mut odometer = Odometer::default();
    let mut last_time = f64::NEG_INFINITY;
    for reading in readings {
        match reading {
            Reading::Wheels { time, rolled } => {
                let step = measured.base.velocity_of(rolled.map(|metres| metres * measured.scale));
                pose = pose.advanced(step.linear, step.angular);
                let seconds = (time - last_time).max(f64::EPSILON);
                last_time = time;
                let velocity = Twist::new(step.linear / seconds, step.angular / seconds);
                odometer.add_wheels(&BaseSample::new(time, pose, velocity, None));
                if let Some(pose) = odometer.pose() {
                    track.push(pose);
                }
            }
            Reading::Gyro { time, rate } => {
                if let Some(sign) = measured.gyro_sign {
                    odometer.add_imu(&ImuSample::new(time, [0.0, 0.0, sign * rate], GRAVITY_MPS2));
                }
            }
            Reading::Scan(mut scan) => {
                if measured.mirror {
                    for beam in &mut scan.beams {
                        beam.angle = -beam.angle;
                    }
                }
                as_stated.observe(&scan, measured.mount, &track);
                opposite.observe(&swept_backwards(&scan), measured.mount, &track);
            }
        }
    }
    let offset = match as_stated.offset() {
        None => "could not tell the scans' time offset from so small a move".to_owned(),
        Some(0.0) => "the scans' time offset is too small to measure".to_owned(),
        Some(seconds) => {
            let side = if seconds > 0.0 { "late" } else { "early" };
            format!("the scans are stamped {:.0} ms {side}", seconds.abs() * 1e3)
        }
    };
    let sweep = match (as_stated.is_reversed(), opposite.is_reversed()) {
        (false, true) => "it sweeps in the order of its beams",
        (true, false) => "it sweeps against the order of its beams",
        _ => "could not tell which way it sweeps",
    };
    reporter.add(Verdict::Ok, format!("lidar: {offset}; {sweep}. A job learns both by itself"));
}

/// Notes the delay from a command to the wheels' motion.
pub(crate) fn report_delay(delay_s: Option<f64>, reporter: &mut Reporter) {
    let text = match delay_s {
        Some(seconds) => format!("the wheels follow a command after {:.0} ms", seconds * 1e3),
        None => "could not tell how soon the wheels follow a command".to_owned(),
    };
    reporter.add(Verdict::Ok, format!("base: {text}. A job learns this by itself"));
}

fn swept_backwards(scan: &Scan) -> Scan {
    let pairs = scan.beams.iter().rev().zip(&scan.beams);
    let beams = pairs.map(|(beam, timed)| Beam::new(beam.angle, beam.range, timed.age)).collect();
    Scan::new(scan.time, scan.max_range, beams)
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use tracebot_hal::BaseSettings;

    use super::*;
    use crate::Diagnosis;

    const LATE_S: f64 = 0.1;
    const PERIOD_S: f64 = 0.1;

    /// What is said of a robot that turns to and fro at `rate` in a room of 4 m by 3 m.
    fn report(rate: f64, is_backwards: bool, mirror: bool) -> String {
        let yaw = |time: f64| rate * ((time % 4.0).clamp(1.0, 2.0) - (time % 4.0).clamp(3.0, 4.0) + 2.0);
        let scan = |end: f64| {
            let beam = |index: u32| {
                let angle = f64::from(index) / 720.0 * TAU;
                let age = f64::from(720 - index) / 720.0 * PERIOD_S;
                let bearing = angle + yaw(end - if is_backwards { PERIOD_S - age } else { age });
                let range = (2.0 / bearing.cos().abs()).min(1.5 / bearing.sin().abs());
                Beam::new(if mirror { -angle } else { angle } as f32, range as f32, age as f32)
            };
            Scan::new(end + LATE_S, 8.0, (0..720).map(beam).collect())
        };
        let measured = MeasuredRobot {
            base: BaseSettings::default(),
            scale: 1.0,
            mount: Pose::default(),
            mirror,
            gyro_sign: None,
        };
        let mut readings = Vec::new();
        for tick in 10..650 {
            let time = f64::from(tick) * 0.02;
            let rolled = measured.base.channel_speeds(Twist::new(0.0, yaw(time) - yaw(time - 0.02)));
            readings.push(Reading::Wheels { time, rolled });
            if tick % 5 == 0 {
                readings.push(Reading::Scan(scan(time - LATE_S)));
            }
        }
        let mut text = String::new();
        let mut show = |finding: &crate::Finding| text += &finding.text;
        report_scans(readings, &measured, &mut Reporter { diagnosis: Diagnosis::default(), show: &mut show });
        text
    }

    #[test]
    fn either_sweep_is_told_even_from_mirrored_scans() {
        for (is_backwards, words) in [(false, "ms late; it sweeps in"), (true, "ms late; it sweeps against")]
        {
            for mirror in [false, true] {
                let text = report(0.4, is_backwards, mirror);
                assert!(text.contains(words), "{text}");
            }
        }
    }

    #[test]
    fn a_robot_that_never_turns_shows_neither_offset_nor_sweep() {
        assert_eq!(report(0.0, false, false).matches("could not tell").count(), 2);
    }
}
