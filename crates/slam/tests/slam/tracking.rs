//! The pose stays true, smooth and repeatable.

use tracebot_core::{Point, Pose, Twist};
use tracebot_hal::LidarSettings;
use tracebot_sim::{Event, Floorplan, Incident, SimSettings, default_start, random_room};
use tracebot_slam::{Sight, Track};

use crate::rig::{self, Rig, flawed};
use crate::{START, TOUR, two_rooms};

#[test]
fn flawed_wheels_and_gyro_leave_under_a_centimetre() {
    let mut rig = Rig::new(&two_rooms(), &flawed(), START);
    rig.hold(Twist::ZERO, 1.0);
    rig.visit(TOUR);
    assert!(rig.worst_m() < 0.01, "{}", rig.worst_m());
    assert!(rig.samples.iter().all(|sample| !sample.estimate.lost));
    assert!(rig.samples.iter().all(|sample| sample.estimate.revision.is_none()));
    assert!(rig.samples.windows(2).all(|pair| (pair[1].error_m() - pair[0].error_m()).abs() < 0.005));
}

#[test]
fn many_laps_neither_creep_nor_change_the_map() {
    let mut settings = flawed();
    settings.beams = 800;
    let mut rig = Rig::new(&two_rooms(), &settings, START);
    rig.visit(TOUR.repeat(3));
    let map = rig.slam.map();
    rig.visit(TOUR.repeat(5));
    assert!(rig.worst_m() < 0.015, "{}", rig.worst_m());
    assert!(rig.slam.map() == map);
}

#[test]
fn an_offset_and_turned_lidar_gives_the_robots_pose() {
    let mut lidar = LidarSettings::default();
    lidar.mount = Pose::new(0.12, -0.05, 2.5);
    let mut rig = Rig::with_lidar(&two_rooms(), &flawed(), &lidar, START);
    rig.visit(TOUR);
    assert!(rig.worst_m() < 0.015, "{}", rig.worst_m());
}

#[test]
fn people_walking_through_the_scans_do_not_move_the_pose() {
    let mut settings = flawed();
    for path in [
        [[0.5, 1.7], [5.0, 1.7]],
        [[2.0, 3.2], [5.0, 3.2]],
        [[6.2, 0.5], [6.2, 1.9]],
        [[4.8, 0.4], [4.8, 1.9]],
    ] {
        let person = Incident::person(path.map(Point::from).to_vec(), 0.6, true);
        settings.events.push(Event::new(0.0, None, person));
    }
    let mut rig = Rig::new(&two_rooms(), &settings, START);
    rig.visit(TOUR);
    assert!(rig.worst_m() < 0.015, "{}", rig.worst_m());
    assert!(rig.samples.iter().all(|sample| !sample.estimate.lost));
}

#[test]
fn a_door_that_opens_beside_the_robot_does_not_make_it_lost() {
    let mut settings = flawed();
    settings.events.push(Event::new(0.0, 2.0, Incident::solid_box([[5.5, 2.0].into(), [5.6, 3.0].into()])));
    let mut rig = Rig::new(&two_rooms(), &settings, Pose::new(5.25, 2.5, 0.0));
    rig.hold(Twist::ZERO, 3.0);
    rig.visit([[8.0, 2.5]]);
    assert!(rig.worst_m() < 0.015 && rig.samples.iter().all(|sample| !sample.estimate.lost));
}

#[test]
fn pushes_and_spinning_wheels_are_followed() {
    let mut settings = flawed();
    settings.events = vec![
        Event::new(2.0, 0.1, Incident::push(Pose::new(0.0, 0.45, 0.5))),
        Event::new(6.0, 3.0, Incident::slip(1.0, 1.0)),
        Event::new(14.0, 2.0, Incident::slip(0.8, 0.0)),
    ];
    let mut rig = Rig::new(&two_rooms(), &settings, START);
    rig.visit(TOUR);
    // After the push it may take two searches to be sure, and must say meanwhile that it is lost.
    let is_excused = |time: f64, lost: bool| (1.9..if lost { 3.2 } else { 2.5 }).contains(&time);
    let settled = rig.samples.iter().filter(|sample| !is_excused(sample.truth.time, sample.estimate.lost));
    let worst = settled.map(|sample| sample.error_m()).fold(0.0, f64::max);
    assert!(worst < 0.04 && rig.last().error_m() < 0.01, "{worst} {}", rig.last().error_m());
}

#[test]
fn spinning_on_the_spot_with_ten_percent_of_yaw_error_stays_bounded() {
    let mut settings = flawed();
    settings.gyro_scale_error = 0.1;
    for seed in 0..4 {
        let world = random_room(seed, 6.0);
        let mut rig = Rig::new(&world, &settings, default_start(&world));
        rig.hold(Twist::ZERO, 1.0);
        rig.hold(Twist::new(0.0, 1.8), 20.0);
        rig.hold(Twist::ZERO, 1.0);
        let yaw_error = rig.last().truth.pose.step_to(rig.last().estimate.pose).yaw;
        assert!(rig.worst_m() < 0.04 && yaw_error.abs() < 0.002, "{} {yaw_error}", rig.worst_m());
    }
}

#[test]
fn closing_a_long_loop_revises_the_whole_path() {
    // A ring of corridors whose only landmarks, with a lidar of 3 m, are its corners.
    let world =
        Floorplan::new(24.0, 10.0).block([2.0, 2.0], [22.0, 8.0]).block([0.0, 0.0], [0.4, 0.6]).build();
    let (mut settings, mut lidar) = (flawed(), LidarSettings::default());
    (settings.beams, lidar.range_m) = (720, 3.0);
    settings.events.push(Event::new(20.0, 15.0, Incident::slip(0.06, 0.06)));
    let mut rig = Rig::with_lidar(&world, &settings, &lidar, START);
    rig.hold(Twist::ZERO, 1.0);
    rig.visit([[23.0, 1.0], [23.0, 9.0], [1.0, 9.0], [1.0, 5.0]]);
    let open = rig.last().error_m();
    rig.visit([[1.0, 1.0], [2.5, 1.0]]);
    assert!(open > 0.2 && rig.last().error_m() < 0.02, "{open} {}", rig.last().error_m());

    let revised =
        rig.samples.iter().map(|sample| sample.revised.position().distance(sample.truth.pose.position()));
    let revised_rms = (revised.map(|error| error * error).sum::<f64>() / rig.samples.len() as f64).sqrt();
    assert!(revised_rms < 0.7 * rig.rms_m(), "{revised_rms} {}", rig.rms_m());
}

#[test]
fn a_robot_with_no_odometry_is_tracked_by_its_scans() {
    let mut settings = flawed();
    settings.beams = 360;
    let mut rig = Rig::new(&two_rooms(), &settings, START);
    rig.sense = |slam, scan, mount, _| rig::sense(slam, scan, mount, &Track::default());
    rig.hold(Twist::ZERO, 1.0);
    rig.visit(TOUR);
    assert!(rig.worst_m() < 0.2 && rig.last().error_m() < 0.05, "{} {}", rig.worst_m(), rig.last().error_m());
    assert!(rig.samples.iter().all(|sample| !sample.estimate.lost));
}

#[test]
fn thin_scans_with_most_beams_silent_still_fix_the_pose() {
    for dropout in [0.25, 0.5, 0.75] {
        let mut settings = flawed();
        (settings.beams, settings.dropout) = (200, dropout);
        let mut rig = Rig::new(&two_rooms(), &settings, START);
        rig.hold(Twist::ZERO, 1.0);
        rig.visit(TOUR);
        let fixed = rig.samples.iter().filter(|sample| sample.estimate.sight == Sight::Fixed).count();
        assert!(rig.worst_m() < 0.05 && 10 * fixed > 9 * rig.samples.len(), "{} {fixed}", rig.worst_m());
    }
}

#[test]
fn a_wrong_track_and_unequal_wheels_are_learnt_for_use_where_nothing_is_in_sight() {
    let mut settings = SimSettings::ideal();
    (settings.beams, settings.track_error, settings.wheel_mismatch) = (360, 0.04, 0.005);
    let mut lidar = LidarSettings::default();
    lidar.range_m = 4.0;
    let mut rig = Rig::with_lidar(&Floorplan::new(30.0, 30.0).build(), &settings, &lidar, START);
    rig.has_imu = false;
    rig.visit([[3.0, 1.0], [3.0, 3.0], [1.0, 3.0], [1.0, 1.0]].repeat(2));
    rig.visit([[7.0, 7.0], [7.0, 10.0], [10.0, 10.0]]);
    assert!(rig.last().estimate.sight == Sight::Blind && rig.worst_m() < 0.1, "{}", rig.worst_m());
}

#[test]
fn a_realistic_robot_with_slow_odometry_and_thin_scans_is_never_lost() {
    for has_imu in [true, false] {
        let mut settings = SimSettings::realistic();
        (settings.odometry_rate_hz, settings.track_error) = (5.0, 0.04);
        (settings.beams, settings.dropout) = (200, 0.25);
        let mut rig = Rig::new(&two_rooms(), &settings, START);
        rig.has_imu = has_imu;
        rig.hold(Twist::ZERO, 1.0);
        rig.visit(TOUR);
        // The lidar's error of scale alone puts the far room 4 cm off.
        assert!(
            rig.worst_m() < 0.1 && rig.last().error_m() < 0.03,
            "{} {}",
            rig.worst_m(),
            rig.last().error_m()
        );
        assert!(rig.samples.iter().all(|sample| !sample.estimate.lost), "with an IMU: {has_imu}");
    }
}
