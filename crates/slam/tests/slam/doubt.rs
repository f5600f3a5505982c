//! Where scans say little, the estimate says so.

use tracebot_core::{Point, Pose, Twist};
use tracebot_hal::LidarSettings;
use tracebot_sim::{Event, Floorplan, Incident};
use tracebot_slam::{Estimate, Sight, SlamSettings};

use crate::rig::{Rig, Sample, flawed};

#[track_caller]
fn assert_never_confidently_wrong(rig: &Rig) {
    for sample in rig.samples.iter().filter(|sample| !sample.estimate.lost) {
        let (error, sigma) = (sample.error_m(), sample.estimate.sigma_m);
        assert!(
            error < 0.02 + 3.0 * sigma,
            "at {} s, {error} m off with a sigma of {sigma}",
            sample.truth.time
        );
    }
}

/// Along a bare corridor of 40 m and back.
fn corridor(events: Vec<Event>) -> Rig {
    let mut settings = flawed();
    (settings.beams, settings.events) = (1600, events);
    let mut rig = Rig::new(&Floorplan::new(40.0, 2.0).build(), &settings, Pose::new(1.0, 0.6, 0.0));
    rig.hold(Twist::ZERO, 1.0);
    rig.visit([[38.0, 0.6], [2.0, 0.6]]);
    rig
}

#[test]
fn a_bare_corridor_gives_bounded_drift() {
    let rig = corridor(Vec::new());
    assert_never_confidently_wrong(&rig);
    assert!(rig.worst_m() < 0.3 && rig.last().error_m() < 0.02, "{} {}", rig.worst_m(), rig.last().error_m());
    assert!(rig.samples.iter().any(|sample| sample.estimate.sigma_m > 0.1));

    let again = corridor(Vec::new());
    assert!(rig.samples.iter().zip(&again.samples).all(|(a, b)| a.estimate == b.estimate));
}

#[test]
fn a_person_in_a_bare_corridor_is_no_landmark() {
    let walk =
        |speed_mps, y| Incident::person(vec![Point::new(3.0, y), Point::new(36.0, y)], speed_mps, true);
    let rig = corridor(vec![Event::new(0.0, None, walk(0.45, 1.3)), Event::new(5.0, None, walk(1.0, 1.6))]);
    assert_never_confidently_wrong(&rig);
    assert!(rig.worst_m() < 0.4, "{}", rig.worst_m());
}

#[test]
fn a_hall_wider_than_the_lidar_reaches_gives_an_honest_sigma() {
    for has_imu in [true, false] {
        let mut rig = Rig::new(&Floorplan::new(40.0, 40.0).build(), &flawed(), Pose::new(2.0, 2.0, 0.8));
        rig.has_imu = has_imu;
        rig.hold(Twist::ZERO, 1.0);
        rig.visit([[38.0, 38.0]]);
        assert_never_confidently_wrong(&rig);
        assert!(rig.last().estimate.lost || rig.worst_m() < 0.5, "{}", rig.worst_m());
    }
}

#[test]
fn a_robot_that_sees_nothing_is_soon_lost_and_finds_itself_at_a_known_wall() {
    let mut lidar = LidarSettings::default();
    lidar.range_m = 3.0;
    let world = Floorplan::new(40.0, 40.0).block([0.0, 2.0], [0.6, 2.8]).build();
    let mut rig = Rig::with_lidar(&world, &flawed(), &lidar, Pose::new(1.5, 1.5, 0.8));
    rig.hold(Twist::ZERO, 1.0);
    rig.visit([[16.0, 16.0]]);
    assert!(rig.last().estimate.lost);
    rig.visit([[1.5, 1.5], [1.5, 1.0]]);
    assert_never_confidently_wrong(&rig);
    assert!(!rig.last().estimate.lost && rig.last().error_m() < 0.02, "{}", rig.last().error_m());
}

#[test]
fn a_corridor_of_any_length_leaves_doubt_along_it_and_the_robot_is_not_lost() {
    let mut settings = flawed();
    settings.beams = 360;
    let mut rig = Rig::new(&Floorplan::new(90.0, 2.0).build(), &settings, Pose::new(1.0, 0.6, 0.0));
    rig.hold(Twist::ZERO, 1.0);
    rig.visit([[70.0, 0.6]]);
    let Estimate { sigma_m, covariance, sight, step_measured, .. } = rig.last().estimate;
    assert!(sigma_m > SlamSettings::default().lost_sigma_m && covariance[0][0] > covariance[1][1]);
    assert!(matches!(sight, Sight::Slides { along } if along.x.abs() > 0.99) && !step_measured);
    rig.visit([[89.0, 0.6]]);
    assert_never_confidently_wrong(&rig);
    assert!(rig.samples.iter().all(|sample| !sample.estimate.lost));
}

#[test]
fn rough_walls_do_not_drag_the_pose_along_a_mapped_corridor() {
    let mut settings = flawed();
    settings.beams = 1600;
    let mut rig = Rig::new(&Floorplan::new(40.0, 1.6).build(), &settings, Pose::new(1.0, 1.0, 0.0));
    rig.has_imu = false;
    rig.hold(Twist::ZERO, 1.0);
    rig.visit([[29.0, 1.0], [1.0, 0.6]]);
    assert_never_confidently_wrong(&rig);
    assert!(rig.last().error_m() < 0.02, "{}", rig.last().error_m());
}

#[test]
fn the_sight_of_a_known_wall_corrects_the_blind_way_that_led_to_it() {
    let (mut settings, mut lidar) = (flawed(), LidarSettings::default());
    (settings.beams, lidar.range_m) = (720, 3.0);
    settings.events.push(Event::new(12.0, 18.0, Incident::slip(0.04, 0.04)));
    let world = Floorplan::new(30.0, 30.0).block([0.0, 2.0], [0.6, 2.8]).build();
    let mut rig = Rig::with_lidar(&world, &settings, &lidar, Pose::new(1.5, 1.5, 0.8));
    rig.hold(Twist::ZERO, 1.0);
    rig.visit([[9.0, 9.0], [1.5, 1.5]]);
    let is_way_back = |sample: &&Sample| sample.truth.time > 32.0 && sample.estimate.sight == Sight::Blind;
    let last = rig.samples.iter().rfind(is_way_back).unwrap();
    let revised_m = last.revised.position().distance(last.truth.pose.position());
    assert!(last.error_m() > 0.08 && revised_m < last.error_m() / 3.0, "{} {revised_m}", last.error_m());
}
