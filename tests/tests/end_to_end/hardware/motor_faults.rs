//! The motor drivers: odometry, reconnection, and the ways in which the wheels are stopped.

use std::fs::OpenOptions;
use std::io::{Read, Write};
use std::os::unix::fs::OpenOptionsExt;

use tracebot_core::{BaseSample, Twist, wrap_angle};
use tracebot_emulator::Fault;
use tracebot_hal::BaseDriver::{Arduino, Roboclaw, Rosmaster};
use tracebot_hal::{Base, MotorBase, Problem};
use tracebot_sim::{Device, SimSettings};
use tracebot_tests::{BASES, Emulated, side_by_side, wait_until};

use super::{assert_refused, await_problem, base_of, readings};

/// Turning on the spot hits nothing, however long it lasts.
const SPIN: Twist = Twist::new(0.0, 1.0);

fn spin(robot: &Emulated, base: &mut MotorBase) {
    wait_until("the wheels turn", || base.drive(SPIN).is_ok() && robot.wheels().angular > 0.5);
}

fn stand(robot: &Emulated, base: &mut MotorBase) -> BaseSample {
    robot.await_stop(|| drop(base.drive(Twist::ZERO)));
    *readings(10, || base.poll()).last().unwrap()
}

/// Writes to the emulated controller past the driver.
fn raw_port(robot: &Emulated) -> std::fs::File {
    let mut options = OpenOptions::new();
    options.read(true).write(true).custom_flags(nix::libc::O_NOCTTY).open(&robot.config.base.port).unwrap()
}

#[test]
#[ignore = "long: runs in real time"]
fn odometry_follows_the_truth_through_odd_wiring_a_slow_boot_and_an_encoder_wrap() {
    side_by_side(BASES, |motors| {
        let robot = Emulated::new("lab", motors, |setup| {
            (setup.sim, setup.base.swap_sides, setup.base.invert_left) = (SimSettings::ideal(), true, true);
            setup.faults = vec![Fault::EncoderWrap.into()];
            if motors == Arduino {
                setup.faults.push(Fault::SlowBoot.into());
            }
        });
        let mut base = base_of(&robot).unwrap();
        let travelled = || robot.emulator.setup().start.step_to(robot.truth());
        wait_until("it has driven an arc", || {
            base.drive(Twist::new(0.15, 0.3)).is_ok() && travelled().x > 0.25
        });
        let error = stand(&robot, &mut base).odometry.step_to(travelled());
        assert!(travelled().yaw > 0.3, "{:?}", travelled());
        assert!(error.position().length() < 0.005 && error.yaw.abs() < 0.005, "{error:?}");
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn each_cause_of_a_dead_controller_has_its_own_message() {
    let causes = [
        (Fault::Unplug(Device::Base), Problem::Missing, "`base.port`"),
        (Fault::Silence(Device::Base), Problem::Silent, "no answer"),
        (Fault::Garbage(Device::Base), Problem::Garbage, "`base.baud`"),
    ];
    let own = [
        (Roboclaw, (Fault::NoTimeout, Problem::Fault, "does not keep its serial time-out")),
        (Roboclaw, (Fault::ControllerFault, Problem::Fault, "a motor driver has failed")),
    ];
    let cases = BASES.into_iter().flat_map(|motors| causes.map(|cause| (motors, cause))).chain(own);
    side_by_side(cases, |(motors, (fault, problem, words))| {
        assert_refused(base_of(&Emulated::with_faults(motors, &[fault])), problem, words);
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn the_wheels_stop_for_a_stalled_loop_a_bad_number_and_a_dropped_driver() {
    side_by_side(BASES, |motors| {
        let robot = Emulated::with_faults(motors, &[]);
        let mut base = base_of(&robot).unwrap();
        spin(&robot, &mut base);
        robot.await_rest();
        spin(&robot, &mut base);
        robot.await_stop(|| drop(base.drive(Twist::new(f64::NAN, 1.0))));
        spin(&robot, &mut base);
        base.set_tool(true).unwrap();
        assert!(robot.is_tool_on());
        drop(base);
        robot.await_rest();
        robot.await_tool_off();
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_stalled_loop_does_not_feed_a_roboclaws_time_out() {
    side_by_side([Roboclaw], |motors| {
        let robot = Emulated::with_faults(motors, &[]);
        let mut base = base_of(&robot).unwrap();
        spin(&robot, &mut base);
        robot.await_rest();
        // As if the driver's stop had been lost: now only the time-out can end this spin.
        raw_port(&robot)
            .write_all(&[0x80, 0x25, 0, 0, 0x03, 0xE8, 0xFF, 0xFF, 0xFC, 0x18, 0x82, 0x90])
            .unwrap();
        let yaw = robot.truth().yaw;
        wait_until("it has turned", || (robot.truth().yaw - yaw).abs() > 0.2);
        while let Ok(Some(_)) = base.poll() {}
        robot.await_rest();
        assert_eq!(base.poll(), Ok(None));
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_controller_that_comes_back_is_stopped_and_its_odometry_is_still_right() {
    let causes =
        [(Fault::Unplug(Device::Base), Problem::Missing), (Fault::Silence(Device::Base), Problem::Silent)];
    side_by_side(
        BASES.into_iter().flat_map(|motors| causes.map(|cause| (motors, cause))),
        |(motors, (fault, problem))| {
            let robot = Emulated::new("room", motors, |setup| setup.sim = SimSettings::ideal());
            let mut base = base_of(&robot).unwrap();
            spin(&robot, &mut base);
            let turned = || robot.truth().yaw;
            wait_until("the counts are far from zero", || base.drive(SPIN).is_ok() && turned().abs() > 0.5);
            robot.emulator.inject(fault);
            await_problem(problem, || {
                base.drive(SPIN).ok();
                base.poll()
            });
            robot.emulator.clear(fault);
            robot.await_rest();
            let error = wrap_angle(stand(&robot, &mut base).odometry.yaw - turned());
            assert!(error.abs() < 0.01, "{error} rad");
        },
    );
}

#[test]
#[ignore = "long: runs in real time"]
fn the_emulated_rosmaster_obeys_the_vendors_bytes_until_stop_motors() {
    side_by_side([Rosmaster], |motors| {
        let robot = Emulated::new("lab", motors, |setup| setup.sim.battery_v = 12.4);
        let mut port = raw_port(&robot);
        port.write_all(&[0xFF, 0xFC, 0x0A, 0x12, 0x01, 0xC8, 0, 0, 0, 0xF4, 0x01, 0xDA]).unwrap();
        // Under this load the battery sags to 12.3 V.
        let report = [0xFF, 0xFB, 0x0A, 0x0A, 0xC8, 0, 0, 0, 0xF4, 0x01, 0x7B, 0x4C];
        let (mut heard, mut chunk) = (Vec::<u8>::new(), [0; 512]);
        while !heard.windows(report.len()).any(|frame| frame == report) {
            let count = port.read(&mut chunk).unwrap();
            heard.extend(&chunk[..count]);
            assert!(heard.len() < 50_000, "the report never came");
        }
        robot.sandbox.write("emu/tool", "1");
        robot.sandbox.run("stop-motors --config robot.toml").exits(0).says("sent a stop");
        robot.await_rest();
        robot.await_tool_off();
    });
}
