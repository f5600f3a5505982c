//! Helpers for the checks that look at scans.

use tracebot_cleanup::ScanFilter;
use tracebot_core::{Beam, Point, Scan};

use crate::Checkup;

/// The returns of a scan in the lidar's frame.
pub(crate) fn returns(scan: &Scan) -> impl Iterator<Item = Point> {
    let beams = scan.beams.iter().filter(|beam| scan.is_return(beam));
    beams.map(|beam| Point::from_angle(beam.angle.into()) * f64::from(beam.range))
}

/// The filter that a job would put this lidar's scans through.
pub(crate) fn scan_filter(checkup: &Checkup) -> ScanFilter {
    let mut filter = ScanFilter::new(Some(&checkup.robot), checkup.lidar.mount);
    for [from, to] in &checkup.lidar.mask_deg {
        filter.mask(from.to_radians(), to.to_radians());
    }
    filter
}

/// How far outside the body a return lies.
pub(crate) fn gap_to_body(checkup: &Checkup, beam: &Beam) -> f64 {
    let point = Point::from_angle(beam.angle.into()) * f64::from(beam.range);
    checkup.robot.gap_to(checkup.lidar.mount.transform(point))
}
