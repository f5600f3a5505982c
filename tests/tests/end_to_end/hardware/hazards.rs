//! What happens to the robot itself, as the real drivers report it.

use tracebot_core::{Point, Pose};
use tracebot_hal::BaseDriver::{Arduino, Roboclaw, Rosmaster};
use tracebot_hal::ImuDriver;
use tracebot_sim::{Floorplan, Incident};
use tracebot_tests::{Emulated, Running, side_by_side, wait_until};

use super::{in_the_lab, last_pose};

/// Waits until `job` drives again, ends it, and checks that it knew where it was.
fn carries_on_from_the_right_place(robot: &Emulated, mut job: Running) {
    robot.await_driving(&mut job);
    job.signal("INT");
    job.wait().exits(1);
    robot.await_rest();
    let error = last_pose(&robot.sandbox.csv("out/path.csv")).step_to(robot.truth());
    // The path ends before the robot has braked.
    assert!(error.position().length() < 0.3 && error.yaw.abs() < 0.8, "{error:?}");
}

/// Waits until the wheels have stopped for the carry and the robot has been put down.
fn carry(robot: &Emulated, to: Option<Pose>, for_s: f64) {
    let put_down = robot.now() + for_s;
    robot.inject(Incident::carry(to), for_s);
    robot.await_stop(|| ());
    wait_until("it is put down", || robot.now() > put_down);
}

/// The start, but facing well away from where the robot now faces.
fn turned_at_the_start(robot: &Emulated) -> Pose {
    Pose::at(robot.emulator.setup().start.position(), robot.truth().yaw + 2.0)
}

#[test]
#[ignore = "long: runs in real time"]
fn stalled_or_slipping_wheels_and_a_tilt_end_the_job_and_are_named() {
    let cases = [
        (Arduino, Incident::stall(), "the wheels are stalled"),
        (Rosmaster, Incident::slip(1.0, 1.0), "the wheels are slipping"),
        (Roboclaw, Incident::tilt(20.0), "the robot is tilted"),
        (Rosmaster, Incident::tilt(20.0), "the robot is tilted"),
    ];
    side_by_side(cases, |(motors, incident, words)| {
        let mut robot = in_the_lab(motors);
        robot.configure(|config| config.safety.give_up_s = 8.0);
        let job = robot.start_job();
        robot.inject(incident, None);
        let ended = job.wait();
        robot.await_rest();
        ended.exits(1).says(words);
        assert_eq!(robot.sandbox.json("out/summary.json")["outcome"], "fault");
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_pick_up_is_felt_by_the_chip_on_the_bus_and_by_the_one_on_the_motor_board() {
    side_by_side([Roboclaw, Rosmaster], |motors| {
        let robot = in_the_lab(motors);
        let mut job = robot.start_job();
        // The log names only the first cause of a pause, which on a busy machine may be another.
        let named = (0..5).any(|_| {
            carry(&robot, None, 3.0);
            robot.await_driving(&mut job);
            job.stderr().contains("the robot was picked up")
        });
        assert!(named, "{}", job.stderr());
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_robot_that_is_moved_stops_and_finds_itself_with_or_without_an_imu() {
    side_by_side(
        [(Rosmaster, ImuDriver::Rosmaster, 3.0), (Arduino, ImuDriver::None, 0.02)],
        |(motors, imu, for_s)| {
            let mut robot = in_the_lab(motors);
            robot.configure(|config| config.imu.driver = imu);
            let job = robot.start_job();
            carry(&robot, Some(turned_at_the_start(&robot)), for_s);
            carries_on_from_the_right_place(&robot, job);
        },
    );
}

#[test]
#[ignore = "long: runs in real time"]
fn a_box_that_appears_just_ahead_is_not_touched() {
    side_by_side([Roboclaw], |motors| {
        let robot = Emulated::new("room", motors, |setup| {
            (setup.world, setup.start) = (Floorplan::new(8.0, 0.9).build(), Pose::new(1.0, 0.45, 0.0));
        });
        let mut job = robot.start_job();
        wait_until("it cruises along the corridor", || {
            assert!(!job.has_ended(), "{}", job.stderr());
            (2.0..6.0).contains(&robot.truth().x) && robot.wheels().linear > 0.3
        });
        let x = robot.truth().transform(Point::new(0.7, 0.0)).x;
        robot.inject(Incident::solid_box([Point::new(x - 0.05, 0.0), Point::new(x + 0.05, 0.9)]), None);
        let appeared = robot.now();
        wait_until("it would have hit the box", || robot.now() > appeared + 4.0);
        job.signal("INT");
        robot.await_rest();
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_low_battery_sends_the_robot_home_with_the_job_incomplete() {
    side_by_side([Roboclaw, Rosmaster], |motors| {
        let robot = in_the_lab(motors);
        let job = robot.start_job();
        robot.inject(Incident::battery(10.0), None);
        let ended = job.wait();
        robot.await_rest();
        ended.exits(1).says("battery");
        assert_eq!(robot.sandbox.json("out/summary.json")["outcome"], "incomplete");
        assert!(robot.truth().position().distance(robot.emulator.setup().start.position()) < 0.2);
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_job_that_is_frozen_for_seconds_goes_on_and_does_not_blame_the_lidar() {
    side_by_side([Roboclaw, Rosmaster], |motors| {
        let robot = in_the_lab(motors);
        let mut job = robot.start_job();
        let frozen = robot.now();
        job.signal("STOP");
        robot.await_rest();
        wait_until("the lidar's port has overflowed", || robot.now() > frozen + 3.0);
        job.signal("CONT");
        robot.await_driving(&mut job);
        assert!(!job.stderr().contains("no whole turn"), "{}", job.stderr());
        carries_on_from_the_right_place(&robot, job);
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_killed_job_resumes_after_the_robot_was_moved() {
    side_by_side([Rosmaster], |motors| {
        let robot = in_the_lab(motors);
        let job = robot.start_job();
        wait_until("there is a checkpoint", || robot.sandbox.path("out/checkpoint").exists());
        job.signal("KILL");
        robot.await_rest();
        robot.inject(Incident::carry(turned_at_the_start(&robot)), 0.02);
        let mut job = robot.sandbox.spawn("run --config robot.toml --resume out");
        job.await_log("found itself");
        carries_on_from_the_right_place(&robot, job);
    });
}
