//! Thinning a path for display.

use tracebot_core::TimedPose;

/// Stretches are thinned one at a time, which keeps the work linear however the path winds.
const STRETCH: usize = 256;

/// The fewest poses that keep the robot within `tolerance_m` of where it was at every moment
/// (Douglas-Peucker on distances at equal times, so that a replay keeps its pauses).
pub(crate) fn simplify(trail: &[TimedPose], tolerance_m: f64) -> Vec<TimedPose> {
    let mut kept: Vec<_> = trail.first().copied().into_iter().collect();
    for start in (0..trail.len().saturating_sub(1)).step_by(STRETCH) {
        keep(&trail[start..trail.len().min(start + STRETCH + 1)], tolerance_m, &mut kept);
    }
    kept
}

/// Adds what is needed of `stretch`, all but its first pose.
fn keep(stretch: &[TimedPose], tolerance_m: f64, kept: &mut Vec<TimedPose>) {
    let [first, between @ .., last] = stretch else { return };
    let error = |at: &TimedPose| {
        let fraction = (at.time - first.time) / (last.time - first.time).max(f64::MIN_POSITIVE);
        first.pose.position().lerp(last.pose.position(), fraction).distance(at.pose.position())
    };
    match between.iter().map(error).enumerate().max_by(|(_, a), (_, b)| a.total_cmp(b)) {
        Some((worst, error)) if error > tolerance_m => {
            keep(&stretch[..=worst + 1], tolerance_m, kept);
            keep(&stretch[worst + 1..], tolerance_m, kept);
        }
        _ => kept.push(*last),
    }
}
