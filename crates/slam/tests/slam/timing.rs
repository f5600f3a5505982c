//! Scan timing, on a lidar drawn here whose true times are known.

use std::f64::consts::{PI, TAU};

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use tracebot_core::{Beam, Point, Pose, Scan, TimedPose, Twist};
use tracebot_slam::{ScanTiming, Track};

const ROOM: [[f64; 2]; 8] =
    [[-2.0, -1.5], [3.0, -1.5], [3.0, 0.4], [4.0, 0.4], [4.0, 2.0], [1.5, 2.0], [1.5, 3.0], [-2.0, 3.0]];
const MOUNT: Pose = Pose::new(0.1, -0.03, 2.0);
const TICK_S: f64 = 0.001;
/// Scans begin this long after the odometry.
const FIRST_SCAN_S: f64 = 1.0;

#[derive(Clone, Copy, Debug)]
struct Robot {
    beams: usize,
    scan_hz: f64,
    odometry_hz: f64,
    range_m: f32,
    late_s: f64,
    reversed: bool,
    /// False for a driver that gives every beam the same time.
    has_ages: bool,
    /// The odometry's turn over the true one.
    turn_scale: f64,
}

const TRUE: Robot = Robot {
    beams: 400,
    scan_hz: 10.0,
    odometry_hz: 50.0,
    range_m: 8.0,
    late_s: 0.0,
    reversed: false,
    has_ages: true,
    turn_scale: 1.0,
};

/// Drives ahead, turns left by a right angle, drives on and turns back.
fn two_turns(time: f64) -> Twist {
    match time {
        ..2.0 => Twist::ZERO,
        3.5..5.1 => Twist::new(0.0, 1.0),
        6.6..8.2 => Twist::new(0.1, -1.0),
        _ => Twist::new(0.3, 0.0),
    }
}

/// The pose at every tick of a base that follows `command` with a lag.
fn path(command: fn(f64) -> Twist, seconds: f64, turn_scale: f64) -> Vec<Pose> {
    const LAG_S: f64 = 0.15;
    let (mut pose, mut velocity) = (Pose::default(), Twist::ZERO);
    let mut poses = Vec::new();
    for tick in 0..=(seconds / TICK_S) as usize + 1 {
        poses.push(pose);
        let wanted = command(tick as f64 * TICK_S);
        velocity.linear += (wanted.linear - velocity.linear) * TICK_S / LAG_S;
        velocity.angular += (wanted.angular - velocity.angular) * TICK_S / LAG_S;
        pose = pose.advanced(velocity.linear * TICK_S, velocity.angular * TICK_S * turn_scale);
    }
    poses
}

fn pose_at(path: &[Pose], time: f64) -> Pose {
    path[(time / TICK_S).round() as usize]
}

fn range(lidar: Pose, angle: f64) -> f64 {
    let ray = Point::from_angle(lidar.yaw + angle);
    let hit = |wall: usize| {
        let [a, b] = [wall, wall + 1].map(|end| Point::from(ROOM[end % ROOM.len()]) - lidar.position());
        let crosses = ray.cross(a) * ray.cross(b) <= 0.0;
        Some(a.cross(b) / ray.cross(b - a)).filter(|&range| crosses && range > 0.0)
    };
    (0..ROOM.len()).filter_map(hit).fold(f64::INFINITY, f64::min)
}

impl Robot {
    /// The scan that ends at `time`, with 15 mm of noise and a tenth of its beams silent.
    fn true_scan(&self, path: &[Pose], time: f64, random: &mut Pcg64) -> Scan {
        let mut beams = Vec::new();
        for index in 0..self.beams {
            let angle = PI - TAU * index as f64 / self.beams as f64;
            let age = (self.beams - 1 - index) as f64 / self.beams as f64 / self.scan_hz;
            let noise = 0.015 * random.sample::<f64, _>(StandardNormal);
            let range = range(pose_at(path, time - age).compose(MOUNT), angle) + noise;
            let range = if random.random_bool(0.1) { 0.0 } else { range };
            beams.push(Beam::new(angle as f32, range as f32, age as f32));
        }
        Scan::new(time, self.range_m, beams)
    }

    fn as_reported(&self, truth: &Scan) -> Scan {
        let mut scan = truth.clone();
        scan.time += self.late_s;
        if self.reversed {
            scan.beams.reverse();
        }
        for (beam, true_beam) in scan.beams.iter_mut().zip(&truth.beams) {
            beam.age = if self.has_ages { true_beam.age } else { 0.0 };
        }
        scan
    }

    fn drive(&self, command: fn(f64) -> Twist, seconds: f64) -> Learnt {
        let (truth, odometry) = (path(command, seconds, 1.0), path(command, seconds, self.turn_scale));
        let mut random = Pcg64::seed_from_u64(self.beams as u64);
        let (mut track, mut reports) = (Track::default(), 0.0);
        let mut learnt = Learnt::default();
        for index in 0..((seconds - FIRST_SCAN_S) * self.scan_hz) as u32 {
            let now = FIRST_SCAN_S + f64::from(index) / self.scan_hz;
            while reports / self.odometry_hz <= now {
                let time = reports / self.odometry_hz;
                track.push(TimedPose { time, pose: pose_at(&odometry, time) });
                reports += 1.0;
            }
            learnt.last_scan = self.true_scan(&truth, now, &mut random);
            learnt.timing.observe(&self.as_reported(&learnt.last_scan), MOUNT, &track);
            learnt.offsets.extend(learnt.timing.offset());
            learnt.was_ever_reversed |= learnt.timing.is_reversed();
        }
        learnt
    }

    /// After two turns, a corrected scan is the true one, to within `tolerance_s`.
    fn assert_corrected(&self, tolerance_s: f64) {
        let Learnt { timing, last_scan, .. } = self.drive(two_turns, 10.5);
        assert!(timing.offset().is_some(), "{self:?}");
        assert_eq!(timing.is_reversed(), self.reversed, "{self:?}");
        let corrected = timing.corrected(self.as_reported(&last_scan));
        let error = corrected.time - last_scan.time;
        assert!(error.abs() < tolerance_s, "{error} s out for {self:?}");
        for (beam, truth) in corrected.beams.iter().zip(&last_scan.beams) {
            assert!(beam.angle == truth.angle && (beam.age - truth.age).abs() < 0.002, "{self:?}");
        }
    }
}

#[derive(Default)]
struct Learnt {
    timing: ScanTiming,
    /// The offset after each scan at which it was known.
    offsets: Vec<f64>,
    was_ever_reversed: bool,
    last_scan: Scan,
}

#[test]
fn two_turns_give_the_offset_and_the_direction_of_any_lidar() {
    for (beams, scan_hz) in [(160, 4.0), (230, 10.0), (720, 7.4), (3200, 10.0), (800, 20.0)] {
        for (late_s, reversed) in [(0.0, true), (0.167, true), (0.5, false), (-0.5, true), (-0.075, false)] {
            Robot { beams, scan_hz, late_s, reversed, ..TRUE }.assert_corrected(0.012);
        }
    }
}

#[test]
fn slow_odometry_with_a_wrong_scale_will_do() {
    for turn_scale in [0.9, 1.07, 1.5] {
        for (scan_hz, reversed) in [(4.7, false), (4.7, true), (10.0, false), (10.0, true)] {
            Robot { scan_hz, odometry_hz: 5.0, late_s: 0.34, reversed, turn_scale, ..TRUE }
                .assert_corrected(0.025);
        }
    }
}

#[test]
fn beams_that_are_all_given_one_time_are_spread_over_the_turn() {
    for reversed in [false, true] {
        Robot { scan_hz: 5.0, late_s: -0.1, reversed, has_ages: false, ..TRUE }.assert_corrected(0.012);
    }
}

#[test]
fn a_true_lidar_is_left_alone_from_start_to_end() {
    for (beams, scan_hz, odometry_hz) in
        [(160, 4.0, 5.0), (360, 10.0, 5.0), (3200, 10.0, 50.0), (400, 20.0, 20.0)]
    {
        for turn_scale in [0.93, 1.0, 1.12] {
            let robot = Robot { beams, scan_hz, odometry_hz, turn_scale, ..TRUE };
            let Learnt { offsets, was_ever_reversed, .. } = robot.drive(two_turns, 10.5);
            assert!(!offsets.is_empty() && !was_ever_reversed, "{robot:?}");
            assert!(offsets.iter().all(|offset| offset.abs() < 0.02), "{offsets:?} for {robot:?}");
        }
    }
}

#[test]
fn the_offset_is_known_by_the_end_of_the_first_turn_and_then_holds() {
    let one_turn = |time| if time < 5.1 { two_turns(time) } else { Twist::ZERO };
    let Learnt { offsets, .. } = Robot { late_s: 0.3, ..TRUE }.drive(one_turn, 20.0);
    assert!(offsets.len() >= 140, "{}", offsets.len());
    assert!(offsets.iter().all(|offset| (offset - 0.3).abs() < 0.03), "{offsets:?}");
    assert!(offsets[50..].iter().all(|&offset| offset == offsets[50]));
}

#[test]
fn nothing_is_concluded_without_turns_or_walls_or_from_odometry_that_turns_the_wrong_way() {
    let late = Robot { late_s: 0.2, reversed: true, ..TRUE };
    let drives = [
        late.drive(|_| Twist::ZERO, 10.0),
        late.drive(|time| Twist::new(if time % 2.0 < 1.0 { 0.4 } else { 0.0 }, 0.0), 10.0),
        Robot { range_m: 0.8, ..late }.drive(two_turns, 10.0),
        Robot { turn_scale: -1.0, ..late }.drive(two_turns, 10.0),
    ];
    for Learnt { timing, offsets, last_scan, .. } in drives {
        assert_eq!(offsets, []);
        assert_eq!(timing.corrected(last_scan.clone()), last_scan);
    }
}

#[test]
fn scans_of_nonsense_do_not_spoil_what_was_learnt() {
    let Learnt { mut timing, .. } = Robot { late_s: 0.2, reversed: true, ..TRUE }.drive(two_turns, 10.5);
    let mut random = Pcg64::seed_from_u64(1);
    let odd = [f32::NAN, f32::INFINITY, f32::MAX, -1.0, 0.0, 0.1, 1.0, 2.0];
    let mut track = Track::default();
    for step in 0..200 {
        let time = 20.0 + f64::from(step) / 10.0;
        track.push(TimedPose { time, pose: Pose::new(0.0, 0.0, time.sin()) });
        let mut pick = || odd[random.random_range(0..odd.len())];
        let beams = (0..step).map(|_| Beam::new(pick(), pick(), pick())).collect();
        let scan = Scan::new(if step % 7 == 0 { f64::NAN } else { time }, pick(), beams);
        timing.observe(&scan, MOUNT, &track);
        assert_eq!(timing.corrected(scan).beams.len(), step as usize);
    }
    assert!(timing.is_reversed() && timing.offset().is_some_and(|offset| (offset - 0.2).abs() < 0.012));
}
