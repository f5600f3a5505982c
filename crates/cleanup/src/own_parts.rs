//! Returns from the robot itself: standoffs, a mast, a cable.

use tracebot_core::{Beam, Point, Pose, Robot, Scan, wrap_angle};

/// Range noise carries some returns from a wall that the robot touches to just inside its outline. Dropping
/// those too would leave the rest of that wall looking further off than it is.
const OUTLINE_MARGIN_M: f64 = 0.01;
/// Returns this close in bearing come from one part, whatever dropped out between them.
const SAME_PART_RAD: f64 = 0.035;
/// A part shows in at least this share of the scans. Anything rarer is a stray return.
const MIN_SHARE: f64 = 0.5;

/// A part of the robot that crosses the lidar's plane.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct OwnPart {
    /// Where its shadow begins, in radians counter-clockwise from the lidar's front.
    pub from: f64,
    /// Where its shadow ends.
    pub to: f64,
    /// Its mean distance from the lidar.
    pub range_m: f64,
}

/// The robot's outline, as the lidar sees it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outline {
    pub robot: Robot,
    pub mount: Pose,
}

impl Outline {
    /// Whether a return lies inside the body.
    pub fn contains(&self, beam: &Beam) -> bool {
        self.depth_of(beam) > OUTLINE_MARGIN_M
    }

    /// How far inside the body a return lies; negative outside.
    pub fn depth_of(&self, beam: &Beam) -> f64 {
        let range = f64::from(beam.range);
        // Most returns are far off, and need no sine.
        if range > 2.0 * self.robot.outer_radius() + self.mount.position().length() {
            return f64::NEG_INFINITY;
        }
        -self.robot.gap_to(self.mount.transform(Point::from_angle(beam.angle.into()) * range))
    }
}

/// The parts of `robot` that a lidar at `mount` sees in most of `scans`, counter-clockwise from its back.
pub fn own_parts(scans: &[Scan], robot: &Robot, mount: Pose) -> Vec<OwnPart> {
    struct Sighting {
        scan: usize,
        angle: f64,
        range: f64,
    }
    let outline = Outline { robot: *robot, mount };
    let mut sightings = Vec::new();
    for (index, scan) in scans.iter().enumerate() {
        let inside = scan.beams.iter().filter(|beam| scan.is_return(beam) && outline.contains(beam));
        sightings.extend(inside.map(|beam| Sighting {
            scan: index,
            angle: wrap_angle(beam.angle.into()),
            range: beam.range.into(),
        }));
    }
    sightings.sort_by(|a, b| a.angle.total_cmp(&b.angle));
    let is_same_part = |a: &Sighting, b: &Sighting| wrap_angle(b.angle - a.angle).abs() < SAME_PART_RAD;
    // A part straight behind the lidar lies at both ends of the list.
    if let [first, .., last] = &sightings[..]
        && is_same_part(last, first)
    {
        let wrapped = sightings.chunk_by(is_same_part).next().map_or(0, <[Sighting]>::len);
        sightings.rotate_left(wrapped);
    }

    let mut parts = Vec::new();
    for part in sightings.chunk_by(is_same_part) {
        let seen_in = (0..scans.len()).filter(|&scan| part.iter().any(|seen| seen.scan == scan)).count();
        if seen_in as f64 >= MIN_SHARE * scans.len() as f64 {
            let range_m = part.iter().map(|seen| seen.range).sum::<f64>() / part.len() as f64;
            parts.push(OwnPart { from: part[0].angle, to: part[part.len() - 1].angle, range_m });
        }
    }
    parts
}
