//! Where the distance went: the length that was driven for each purpose.

use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

use tracebot_core::{Purpose, Stretch, TimedPose};

use crate::files::{OutputError, write_file};

/// The length of each stretch along `path`. A step counts towards the stretch in which it ends.
fn lengths_m(path: &[TimedPose], stretches: &[Stretch]) -> Vec<f64> {
    let mut lengths_m = vec![0.0; stretches.len()];
    for (from, to) in path.iter().zip(path.iter().skip(1)) {
        let index = stretches.partition_point(|stretch| stretch.from_s < to.time).saturating_sub(1);
        if let Some(length_m) = lengths_m.get_mut(index) {
            *length_m += from.pose.position().distance(to.pose.position());
        }
    }
    lengths_m
}

/// The length of `path` for each purpose that `stretches` give it.
pub fn length_by_purpose(path: &[TimedPose], stretches: &[Stretch]) -> BTreeMap<Purpose, f64> {
    let mut totals = BTreeMap::new();
    for (stretch, length_m) in stretches.iter().zip(lengths_m(path, stretches)) {
        *totals.entry(stretch.purpose).or_default() += length_m;
    }
    totals
}

/// Writes a CSV file with the columns `t,purpose,length_m`, and a row for each stretch of `driven`.
pub fn write_stretches(path: &Path, driven: &[TimedPose], stretches: &[Stretch]) -> Result<(), OutputError> {
    write_file(path, |file| {
        writeln!(file, "t,purpose,length_m")?;
        for (stretch, length_m) in stretches.iter().zip(lengths_m(driven, stretches)) {
            writeln!(file, "{:.2},{},{length_m:.3}", stretch.from_s, stretch.purpose.name())?;
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use tracebot_core::Pose;

    use super::*;

    #[test]
    fn the_whole_length_is_shared_out_by_time() {
        let path: Vec<_> =
            (0..=10).map(f64::from).map(|time| TimedPose { time, pose: Pose::new(time, 0.0, 0.0) }).collect();
        let stretches = [(1.0, Purpose::Lap), (4.0, Purpose::Transit), (6.0, Purpose::Lap)];
        let totals =
            length_by_purpose(&path, &stretches.map(|(from_s, purpose)| Stretch::new(from_s, purpose)));
        assert_eq!(totals, [(Purpose::Lap, 8.0), (Purpose::Transit, 2.0)].into());
        assert!(length_by_purpose(&path, &[]).is_empty());
    }
}
