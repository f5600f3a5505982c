//! What stands near the robot: the newest scan, and what that scan can no longer see.

use std::f64::consts::{PI, TAU};

use tracebot_core::{Cloud, Point, Pose};

/// Returns are averaged over this width, which takes out most range noise and keeps a chair leg.
const SMOOTHING_M: f64 = 0.025;
/// No lidar for small robots is blind further out than this.
const WIDEST_BLIND_ZONE_M: f64 = 0.35;
/// The blind zone may end this much beyond the nearest return so far, since noise shortens some ranges.
const BLIND_ZONE_NOISE_M: f64 = 0.05;
/// Outside the blind zone, a thing that falls silent is kept for this long. That spans a dropout, or its
/// passing behind a standoff.
const UNSEEN_S: f64 = 0.5;
/// Two sightings of one thing lie this close together.
const SAME_THING_M: f64 = 0.05;
/// Bearings are sorted into this many bins of one degree.
const BINS: usize = 360;
/// A scan has looked at a point if it has returns within this many bins on both sides. That is one step
/// of a sparse lidar, and half the width of a chair leg at the edge of a blind zone.
const LOOKED_WITHIN: usize = 2;

#[derive(Clone, Copy, Debug)]
struct Sighting {
    /// In the odometry frame, which never jumps.
    at: Point,
    time: f64,
    /// Whether an earlier scan showed it too. If not it may be a ghost, and is not kept for long.
    is_confirmed: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Nearby {
    sightings: Vec<Sighting>,
    /// The lidar can see at least this close.
    nearest_return_m: f64,
}

impl Default for Nearby {
    fn default() -> Self {
        Self { sightings: Vec::new(), nearest_return_m: f64::INFINITY }
    }
}

impl Nearby {
    /// Takes the returns within `reach` of the robot, from a scan taken at `odometry`.
    pub fn see(&mut self, cloud: &Cloud, odometry: Pose, reach: f64) {
        let close = cloud.points.iter().copied().filter(|point| point.dot(*point) < reach * reach).collect();
        let mut close = Cloud::new(cloud.time, cloud.max_range, close);
        close.origin = cloud.origin;
        let seen: Vec<Point> = close.smoothed(SMOOTHING_M).into_iter().map(|(point, _)| point).collect();
        let ranges = seen.iter().map(|point| point.distance(cloud.origin));
        self.nearest_return_m = ranges.fold(self.nearest_return_m, f64::min);

        let heading = odometry.heading();
        let placed = seen.into_iter().map(|point| odometry.position() + point.rotated(heading));
        let was_seen = |at: Point| self.points().any(|old| (old - at).dot(old - at) < SAME_THING_M.powi(2));
        let fresh: Vec<Sighting> =
            placed.map(|at| Sighting { at, time: cloud.time, is_confirmed: was_seen(at) }).collect();
        self.keep_unseen(cloud, odometry, reach);
        self.sightings.extend(fresh);
    }

    /// Keeps the earlier sightings that this scan has not looked at.
    fn keep_unseen(&mut self, cloud: &Cloud, odometry: Pose, reach: f64) {
        if self.sightings.is_empty() {
            return;
        }
        let mut has_return = [false; BINS];
        cloud.points.iter().for_each(|&point| has_return[bin_of(point - cloud.origin)] = true);
        let blind_m = WIDEST_BLIND_ZONE_M.min(self.nearest_return_m + BLIND_ZONE_NOISE_M);
        let heading = odometry.heading();
        self.sightings.retain(|sighting| {
            let local = (sighting.at - odometry.position()).unrotated(heading);
            let ray = local - cloud.origin;
            let is_recent = (0.0..UNSEEN_S).contains(&(cloud.time - sighting.time));
            let bin = bin_of(ray) + BINS;
            let has_return_on = |side: fn(usize, usize) -> usize| {
                (0..=LOOKED_WITHIN).any(|step| has_return[side(bin, step) % BINS])
            };
            let was_looked_at = has_return_on(usize::wrapping_add) && has_return_on(usize::wrapping_sub);
            let is_hidden = sighting.is_confirmed && ray.length() < blind_m;
            !was_looked_at && local.length() < reach && (is_recent || is_hidden)
        });
    }

    pub fn forget(&mut self) {
        self.sightings.clear();
    }

    /// In the odometry frame.
    pub fn points(&self) -> impl Iterator<Item = Point> + '_ {
        self.sightings.iter().map(|sighting| sighting.at)
    }
}

fn bin_of(ray: Point) -> usize {
    let angle = f64::from((ray.y as f32).atan2(ray.x as f32));
    ((angle + PI) / TAU * BINS as f64) as usize % BINS
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A round room of 2 m, with `ahead` in place of the wall within 10° of the front.
    fn see(nearby: &mut Nearby, time: f64, x: f64, ahead: Option<f64>) -> usize {
        let beam = |degrees: i32| {
            let range = if degrees.abs() <= 10 { ahead } else { Some(2.0) };
            range.map(|range| Point::from_angle(f64::from(degrees).to_radians()) * range)
        };
        let cloud = Cloud::new(time, 8.0, (-180..180).filter_map(beam).collect());
        nearby.see(&cloud, Pose::new(x, 0.0, 0.0), 0.6);
        nearby.points().count()
    }

    #[test]
    fn what_enters_the_blind_zone_is_kept_until_a_scan_sees_past_it() {
        let mut nearby = Nearby::default();
        see(&mut nearby, 0.0, 0.0, Some(0.16));
        see(&mut nearby, 0.1, 0.0, Some(0.16));
        assert!(see(&mut nearby, 60.0, 0.02, None) > 0);
        assert_eq!(see(&mut nearby, 60.1, 0.02, Some(2.0)), 0);
    }

    #[test]
    fn what_only_one_scan_showed_is_not_kept_in_the_blind_zone() {
        let mut nearby = Nearby::default();
        assert!(see(&mut nearby, 0.0, 0.0, Some(0.16)) > 0);
        assert_eq!(see(&mut nearby, 0.6, 0.02, None), 0);
    }

    #[test]
    fn what_falls_silent_in_plain_view_is_soon_forgotten() {
        let mut nearby = Nearby::default();
        see(&mut nearby, 0.0, 0.0, Some(0.16));
        see(&mut nearby, 0.1, 0.0, Some(0.3));
        assert!(see(&mut nearby, 0.2, 0.0, None) > 0);
        assert_eq!(see(&mut nearby, 0.7, 0.0, None), 0);
    }
}
