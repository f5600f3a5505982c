//! A running job whose devices fail, or which is itself signalled: the wheels always stop.

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tracebot_emulator::Fault;
use tracebot_hal::BaseDriver::{Arduino, Roboclaw, Rosmaster};
use tracebot_sim::Device;
use tracebot_tests::{Emulated, side_by_side, wait_until};

use super::in_the_lab;

#[test]
#[ignore = "long: runs in real time"]
fn the_job_waits_out_each_fault_that_clears() {
    let [lidar, motors, imu] = [Device::Lidar, Device::Base, Device::Imu];
    let cases = [
        (
            Roboclaw,
            vec![Fault::Unplug(motors), Fault::ControllerFault, Fault::Silence(lidar), Fault::Unplug(imu)],
        ),
        (
            Rosmaster,
            vec![Fault::Silence(motors), Fault::FrozenImu, Fault::EmergencyStop, Fault::Unplug(lidar)],
        ),
        (Arduino, vec![Fault::Garbage(motors), Fault::BadHealth, Fault::Silence(imu)]),
    ];
    side_by_side(cases, |(motors, faults)| {
        let mut robot = in_the_lab(motors);
        robot.configure(|config| config.safety.give_up_s = 300.0);
        let mut job = robot.start_job();
        for fault in faults {
            robot.emulator.inject(fault);
            robot.await_rest();
            robot.await_tool_off();
            robot.emulator.clear(fault);
            robot.await_driving(&mut job);
        }
        job.signal("INT");
        job.wait().exits(1).says("works again");
        robot.await_rest();
        assert_eq!(robot.sandbox.json("out/summary.json")["outcome"], "stopped");
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_fault_that_lasts_ends_the_job_and_is_named() {
    let cases = [
        (Rosmaster, Fault::Unplug(Device::Lidar), "no such device"),
        (Arduino, Fault::BadHealth, "error code 0x8004"),
        (Roboclaw, Fault::ControllerFault, "a motor driver has failed"),
        (Rosmaster, Fault::Silence(Device::Base), "Rosmaster on "),
    ];
    side_by_side(cases, |(motors, fault, words)| {
        let mut robot = in_the_lab(motors);
        robot.configure(|config| config.safety.give_up_s = 10.0);
        let job = robot.start_job();
        robot.emulator.inject(fault);
        robot.await_rest();
        let ended = job.wait().exits(1);
        assert!(ended.stderr.lines().last().unwrap().contains(words), "{}", ended.stderr);
        assert_eq!(robot.sandbox.json("out/summary.json")["outcome"], "fault");
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn polite_signals_stop_a_base_that_has_no_time_out() {
    side_by_side(["INT", "TERM", "HUP"], |signal| {
        let robot = in_the_lab(Rosmaster);
        let job = robot.start_job();
        wait_until("the tool is on", || robot.is_tool_on());
        job.signal(signal);
        job.wait().exits(1);
        robot.await_rest();
        robot.await_tool_off();
        assert_eq!(robot.sandbox.json("out/summary.json")["outcome"], "stopped");
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn the_wheels_stop_when_the_runtime_is_killed_or_frozen() {
    side_by_side(
        [(Roboclaw, "KILL"), (Rosmaster, "KILL"), (Arduino, "KILL"), (Rosmaster, "STOP")],
        |(motors, signal)| {
            let mut robot = in_the_lab(motors);
            if motors == Roboclaw {
                // With no tool there is no guard, and the controller's time-out is on its own.
                robot.configure(|config| config.base.tool = None);
            }
            let mut job = robot.start_job();
            robot.sandbox.run("doctor --config robot.toml").exits(1).says("another program is using it");
            robot.await_driving(&mut job);
            job.signal(signal);
            robot.await_rest();
            job.signal("KILL");
            robot.await_tool_off();
        },
    );
}

#[test]
#[ignore = "long: runs in real time"]
fn a_job_with_a_dead_device_names_it_and_never_moves() {
    let cases = [
        (Rosmaster, Fault::Unplug(Device::Lidar), "emu/lidar: no such device"),
        (Rosmaster, Fault::Silence(Device::Imu), "sends no IMU reports"),
        (Roboclaw, Fault::Silence(Device::Base), "emu/motors: no answer"),
    ];
    side_by_side(cases, |(motors, fault, words)| {
        let robot = Emulated::with_faults(motors, &[fault]);
        robot.sandbox.run("run --config robot.toml").exits(1).says(words);
        assert_eq!(robot.emulator.simulator().wheel_travel(1.0), [0.0; 2]);
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn the_robot_does_not_drive_on_without_its_guard() {
    side_by_side([Rosmaster], |motors| {
        let mut robot = in_the_lab(motors);
        robot.configure(|config| config.safety.give_up_s = 5.0);
        let job = robot.start_job();
        let child_of_job = format!("(motor-guard) S {} ", job.id());
        wait_until("the guard is killed", || {
            let processes = std::fs::read_dir("/proc").unwrap().flatten();
            let mut states =
                processes.filter_map(|process| std::fs::read_to_string(process.path().join("stat")).ok());
            let guard = states.find_map(|state| state.split_once(&child_of_job)?.0.trim().parse().ok());
            guard.is_some_and(|guard| kill(Pid::from_raw(guard), Signal::SIGKILL).is_ok())
        });
        robot.await_rest();
        job.wait().exits(1).says("the guard process that stops the motors has gone");
    });
}
