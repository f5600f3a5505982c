//! The paper's four metrics for a driven path, and the planner's timing.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4};

use serde::{Deserialize, Serialize};
use tracebot_core::{TimedPose, wrap_angle};

/// Heading must swing by more than this to count as turning, so that sensor noise does not add up.
const HEADING_DEADBAND_RAD: f64 = 0.02;
/// Length is summed over steps at least this long, for the same reason.
const SHORTEST_STEP_M: f64 = 0.02;

/// The four metrics of the TRACE paper.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Metrics {
    /// From the start of the job to its end.
    pub time_s: f64,
    /// The distance driven.
    pub length_m: f64,
    /// Floor swept again, as a share of the coverable floor.
    pub overlap: f64,
    /// The summed change of heading, in quarter turns.
    pub turns: f64,
}

impl Metrics {
    /// Measures the path of a round tool that swept `swept_m2` of a floor of `coverable_m2`.
    pub fn of_trail(trail: &[TimedPose], tool_width_m: f64, swept_m2: f64, coverable_m2: f64) -> Self {
        let (Some(first), Some(last)) = (trail.first(), trail.last()) else { return Self::default() };
        let mut length_m = 0.0;
        let mut turned = 0.0;
        let mut position = first.pose.position();
        let mut yaw = first.pose.yaw;
        for TimedPose { pose, .. } in trail {
            let step = position.distance(pose.position());
            if step >= SHORTEST_STEP_M {
                length_m += step;
                position = pose.position();
            }
            let swing = wrap_angle(pose.yaw - yaw);
            let turn = swing - swing.clamp(-HEADING_DEADBAND_RAD, HEADING_DEADBAND_RAD);
            turned += turn.abs();
            yaw += turn;
        }
        length_m += position.distance(last.pose.position());
        let passed_m2 = tool_width_m * (length_m + tool_width_m * FRAC_PI_4);
        let overlap = if coverable_m2 > 0.0 { (passed_m2 - swept_m2).max(0.0) / coverable_m2 } else { 0.0 };
        Self { time_s: last.time - first.time, length_m, overlap, turns: turned / FRAC_PI_2 }
    }
}

/// The spread of many durations, in milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Timing {
    /// The average.
    pub mean: f64,
    /// No more than one in a hundred took longer.
    pub p99: f64,
    /// The longest.
    pub max: f64,
}

impl Timing {
    /// Sums up durations given in milliseconds. All zero if there are none.
    pub fn of(milliseconds: impl IntoIterator<Item = impl Into<f64>>) -> Self {
        let mut milliseconds: Vec<f64> = milliseconds.into_iter().map(Into::into).collect();
        milliseconds.sort_unstable_by(f64::total_cmp);
        let Some(&max) = milliseconds.last() else { return Self::default() };
        let count = milliseconds.len();
        let mean = milliseconds.iter().sum::<f64>() / count as f64;
        Self { mean, p99: milliseconds[count - 1 - count / 100], max }
    }
}
