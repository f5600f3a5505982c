//! Glass, found from its glints.
//!
//! A pane answers only the beams that meet it square on, so it shows as a narrow patch at the point nearest to
//! the lidar. As the robot drives past, that patch keeps its bearing and slides along the pane. Nothing solid
//! does that: a chair leg stays where it is.

use tracebot_core::{Cell, Cloud, Point, Pose};

use super::{Mapper, SURELY_OCCUPIED};

/// Further off, a glint's bearing is too rough to tell it from a row of legs.
const FARTHEST_M: f64 = 3.0;
/// The sine of 12°. Glints are a few degrees wide.
const WIDEST: f64 = 0.2;
/// Neighbouring returns further apart than this, plus this share of their range, lie on different things.
const GAP_M: f64 = 0.06;
const GAP_PER_M: f64 = 0.03;
/// A glint keeps to its line, and to the lidar's side, within this, plus this share of its range.
const TOLERANCE_M: f64 = 0.02;
const TOLERANCE_PER_M: f64 = 0.012;
/// A patch is a glint once it has slid this far, in this many sightings.
const LEAST_SLIDE_M: f64 = 0.15;
const LEAST_SIGHTINGS: u32 = 4;
/// A glint may be missing from this many scans in a row.
const MISSES: u32 = 1;
/// A pane is still there if it has just glinted within this of a place.
const SAME_PANE_M: f64 = 0.2;
/// How well a glint places the pane.
const SIGMA_M: f64 = 0.008;

/// A narrow patch of returns that may be a glint.
#[derive(Clone, Copy, Debug)]
struct Track {
    /// From the lidar to the patch, as a unit vector.
    bearing: Point,
    first: Point,
    latest: Point,
    /// The pane is in the map from `first` up to here.
    mapped_to: Option<Point>,
    sightings: u32,
    misses: u32,
}

/// Follows narrow patches from scan to scan.
#[derive(Clone, Debug, Default)]
pub(super) struct Glints {
    tracks: Vec<Track>,
    origin: Point,
    /// How far the lidar moved between the last two scans.
    step_m: f64,
}

/// A stretch of glass, and the direction in which it is seen square on.
struct Stretch {
    ends: [Point; 2],
    bearing: Point,
}

impl Glints {
    /// Takes a scan, and gives the glass that it adds.
    fn follow(&mut self, cloud: &Cloud, pose: Pose) -> Vec<Stretch> {
        let origin = pose.transform(cloud.origin);
        self.step_m = origin.distance(std::mem::replace(&mut self.origin, origin));
        self.tracks.iter_mut().for_each(|track| track.misses += 1);
        let mut stretches = Vec::new();
        for patch in narrow_patches(cloud).map(|patch| pose.transform(patch)) {
            let ray = patch - origin;
            let tolerance = TOLERANCE_M + TOLERANCE_PER_M * ray.length();
            let continues = |track: &&mut Track| {
                track.misses > 0
                    && ray.cross(track.bearing).abs() < tolerance
                    && (patch - track.latest).dot(track.bearing).abs() < tolerance
            };
            let Some(track) = self.tracks.iter_mut().find(continues) else {
                let bearing = ray.unit();
                self.tracks.push(Track {
                    bearing,
                    first: patch,
                    latest: patch,
                    mapped_to: None,
                    sightings: 1,
                    misses: 0,
                });
                continue;
            };
            track.latest = patch;
            track.sightings += 1;
            track.misses = 0;
            let has_slid = track.sightings >= LEAST_SIGHTINGS && track.first.distance(patch) >= LEAST_SLIDE_M;
            if has_slid || track.mapped_to.is_some() {
                let from = track.mapped_to.replace(patch).unwrap_or(track.first);
                stretches.push(Stretch { ends: [from, patch], bearing: track.bearing });
            }
        }
        self.tracks.retain(|track| track.misses <= MISSES);
        stretches
    }

    /// Whether the lidar has just passed where glass at `surface` would glint, and it did not.
    pub(super) fn is_missing(&self, surface: Point, bearing: Point) -> bool {
        let ray = surface - self.origin;
        let is_square_on =
            ray.length() < FARTHEST_M && ray.cross(bearing).abs() <= self.step_m.max(TOLERANCE_M);
        is_square_on
            && self.tracks.iter().all(|track| track.latest.distance(surface) > SAME_PANE_M + self.step_m)
    }
}

/// The middle of each short run of returns that stands apart, in the robot's frame.
fn narrow_patches(cloud: &Cloud) -> impl Iterator<Item = Point> + '_ {
    let is_joined = |a: &Point, b: &Point| {
        let step = *b - *a;
        let squared = step.dot(step);
        squared < GAP_M * GAP_M || squared.sqrt() < GAP_M + GAP_PER_M * a.distance(cloud.origin)
    };
    cloud.points.chunk_by(is_joined).filter_map(|run| {
        let [first, last] = [run[0], run[run.len() - 1]].map(|end| (end - cloud.origin).unit());
        let middle = run.iter().fold(Point::default(), |sum, &point| sum + point) * (1.0 / run.len() as f64);
        let is_narrow = first.distance(last) < WIDEST && run.len() * 20 < cloud.points.len().max(200);
        (is_narrow && middle.distance(cloud.origin) < FARTHEST_M).then_some(middle)
    })
}

impl Mapper {
    /// Maps the glass that this scan's glints show.
    pub(super) fn add_glass(&mut self, cloud: &Cloud, pose: Pose) {
        for Stretch { ends: [from, to], bearing } in self.glints.follow(cloud, pose) {
            let steps = (2.0 * from.distance(to) / self.resolution).ceil().max(1.0);
            for step in 0..=steps as u32 {
                let point = from.lerp(to, f64::from(step) / steps);
                let cell = Cell::containing(point, self.resolution);
                self.hit(point, SIGMA_M, pose.transform(cloud.origin));
                if !self.is_occupied(cell) {
                    continue;
                }
                if let Some((evidence, surface)) =
                    self.evidence.get_mut(cell).zip(self.surfaces.get_mut(cell))
                {
                    evidence.log_odds = SURELY_OCCUPIED;
                    surface.glass_bearing = Some(bearing.angle() as f32);
                }
                // Beams have always passed through it, so the floor looked open. It was there all along.
                self.report(cell, false);
            }
        }
    }

    /// Whether a beam through this cell says nothing, because it holds glass. Glass that fails to glint is gone.
    pub(super) fn holds_glass(&mut self, cell: Cell) -> bool {
        let point = self.surface_point(cell);
        let Some(surface) = self.surfaces.get_mut(cell) else { return false };
        surface
            .glass_bearing
            .take_if(|bearing| self.glints.is_missing(point, Point::from_angle(f64::from(*bearing))));
        surface.glass_bearing.is_some()
    }
}
