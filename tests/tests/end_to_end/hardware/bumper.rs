//! A job on a robot whose bumper is an input line.

use tracebot_core::Point;
use tracebot_hal::BaseDriver::Roboclaw;
use tracebot_sim::{Thing, ThingKind};
use tracebot_tests::{Emulated, side_by_side, wait_until};

#[test]
#[ignore = "long: runs in real time"]
fn a_job_backs_away_from_a_low_obstacle() {
    side_by_side([Roboclaw], |motors| {
        // A low fence all round, so that the robot meets it whichever way it sets off.
        let robot = Emulated::new("lab", motors, |setup| {
            setup.sim.bumper = true;
            let corners = [[0.6, 0.6], [-0.6, 0.6], [-0.6, -0.6], [0.6, -0.6], [0.6, 0.6]];
            let corners = corners.map(|corner| setup.start.transform(Point::from(corner)));
            let side = |ends: &[Point]| Thing::line(ThingKind::Low, ends[0], ends[1], 0.1);
            setup.sim.things = corners.windows(2).map(side).collect();
        });
        let mut job = robot.start_job();
        let is_pressed = || robot.emulator.simulator().is_bumper_pressed();
        wait_until("the bumper is pressed", is_pressed);
        let touched_at = robot.truth();
        job.await_log("an unseen obstacle");
        wait_until("it has backed away", || touched_at.step_to(robot.truth()).x < -0.02 && !is_pressed());
        job.signal("INT");
        job.wait().exits(1);
        robot.await_stop(|| ());
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_job_pauses_while_the_bumper_cannot_be_read() {
    side_by_side([Roboclaw], |motors| {
        let robot = Emulated::new("lab", motors, |setup| setup.sim.bumper = true);
        let mut job = robot.start_job();
        std::fs::remove_file(robot.sandbox.path("emu/bumper")).unwrap();
        job.await_log("base.bumper");
        robot.await_rest();
        robot.sandbox.write("emu/bumper", "0\n");
        robot.await_driving(&mut job);
        job.signal("INT");
        job.wait().exits(1);
        robot.await_rest();
    });
}
