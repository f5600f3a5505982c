//! The last few seconds of odometry, and scans straightened with it.

use std::collections::VecDeque;

use tracebot_core::{Beam, Cloud, Point, Pose, Scan, TimedPose, wrap_angle};

const MEMORY_S: f64 = 5.0;
/// How far beyond its newest pose a track is continued at its last velocity.
const REACH_S: f64 = 0.25;
/// The shortest stretch over which that velocity is measured.
const BASELINE_S: f64 = 0.015;
/// The motion during a scan is looked up this often, and is linear in between.
const SLICES: usize = 16;
/// The width of a sector of [`Cloud::silent`], in radians.
const SECTOR_RAD: f64 = 0.0174;
/// A scan is taken to last at least this long, so that one with no ages can be divided into slices too.
const MIN_SPAN_S: f32 = 1e-6;

/// The lidar's pose during one slice of a scan, in the robot's frame at the scan's time.
#[derive(Clone, Copy)]
struct LidarPose {
    position: Point,
    heading: Point,
}

/// The first beam of a run that returned nothing.
#[derive(Clone, Copy)]
struct SilentBeam {
    angle: f32,
    direction: Point,
}

/// The last few seconds of odometry.
#[derive(Clone, Debug, Default)]
pub struct Track {
    poses: VecDeque<TimedPose>,
}

impl Track {
    /// Adds a pose. One that is not finite or not newer than the last is ignored.
    pub fn push(&mut self, pose: TimedPose) {
        let usable = pose.time.is_finite() && pose.pose.is_finite();
        if !usable || self.poses.back().is_some_and(|last| pose.time <= last.time) {
            return;
        }
        self.poses.push_back(pose);
        while self.poses.get(1).is_some_and(|second| second.time < pose.time - MEMORY_S) {
            self.poses.pop_front();
        }
    }

    pub(crate) fn newest_time(&self) -> Option<f64> {
        self.poses.back().map(|pose| pose.time)
    }

    /// The pose at `time`, or `None` if that is more than a quarter of a second outside the track.
    pub fn at(&self, time: f64) -> Option<Pose> {
        let first = self.poses.front()?;
        let last = self.poses.back()?;
        if !(first.time - REACH_S..=last.time + REACH_S).contains(&time) {
            return None;
        }
        let next = self.poses.partition_point(|pose| pose.time <= time);
        let (before, after) = match self.poses.get(next) {
            Some(_) if next == 0 => return Some(first.pose),
            Some(after) => (&self.poses[next - 1], after),
            None => match self.poses.iter().rfind(|pose| pose.time <= last.time - BASELINE_S) {
                Some(before) => (before, last),
                None => return Some(last.pose),
            },
        };
        Some(before.pose.lerp(after.pose, (time - before.time) / (after.time - before.time)))
    }
}

/// Puts every return of `scan` into the robot's frame at the scan's time.
///
/// `mount` is the lidar's pose on the robot. Where `track` does not reach, the robot is taken as still.
pub fn deskew(scan: &Scan, mount: Pose, track: &Track) -> Cloud {
    let usable = |beam: &&Beam| beam.angle.is_finite() && beam.age.is_finite();
    let span = f64::from(scan.beams.iter().filter(usable).fold(MIN_SPAN_S, |span, beam| beam.age.max(span)));
    let end = track.at(scan.time);
    let lidar: [LidarPose; SLICES + 1] = std::array::from_fn(|slice| {
        let then = track.at(scan.time - span * slice as f64 / SLICES as f64);
        let pose = end.zip(then).map_or(mount, |(end, then)| end.step_to(then).compose(mount));
        LidarPose { position: pose.position(), heading: pose.heading() }
    });

    let mut cloud = Cloud::new(scan.time, scan.max_range.into(), Vec::with_capacity(scan.beams.len()));
    cloud.origin = mount.position();
    let slices_per_second = SLICES as f64 / span;
    let mut silent_since: Option<SilentBeam> = None;
    for beam in scan.beams.iter().filter(usable) {
        let place = f64::from(beam.age.max(0.0)) * slices_per_second;
        let slice = (place as usize).min(SLICES - 1);
        let newer = lidar[slice];
        let older = lidar[slice + 1];
        let fraction = place - slice as f64;
        let (sin, cos) = beam.angle.sin_cos();
        let direction =
            Point::new(cos.into(), sin.into()).rotated(newer.heading.lerp(older.heading, fraction));
        if scan.is_return(beam) {
            cloud
                .points
                .push(newer.position.lerp(older.position, fraction) + direction * f64::from(beam.range));
            silent_since = None;
            continue;
        }
        let beam = SilentBeam { angle: beam.angle, direction };
        let first = *silent_since.get_or_insert(beam);
        if wrap_angle(f64::from(beam.angle - first.angle)).abs() >= SECTOR_RAD {
            cloud.silent.push((first.direction + direction).unit());
            silent_since = Some(beam);
        }
    }
    cloud
}
