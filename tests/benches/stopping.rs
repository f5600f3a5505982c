//! How long the emulated wheels turn, and how far the robot rolls, after its computer or its lidar fails at
//! top speed: `cargo bench -p tracebot-tests --bench stopping`.

use std::time::Duration;

use tracebot_core::Twist;
use tracebot_emulator::Fault;
use tracebot_hal::BaseDriver::{self, Arduino, Roboclaw, Rosmaster};
use tracebot_sim::Device;
use tracebot_tests::{Emulated, wait_until};

const RUNS: u64 = 5;
const SIGKILL_TARGET_S: f64 = 1.0;
/// Weak brakes, as docs/hardware.md assumes for its worst case.
const WEAK_BRAKES_MPS2: f64 = 0.8;

#[derive(Clone, Copy, Debug)]
enum Mishap {
    Signal(&'static str),
    Device(Fault),
}

/// The seconds and metres until the wheels are at rest. The brakes are the default ones unless given.
fn stop(motors: BaseDriver, mishap: Mishap, brakes_mps2: Option<f64>, seed: u64) -> (f64, f64) {
    let mut robot = Emulated::new("lab", motors, |setup| {
        setup.seed = seed;
        setup.sim.wheel_accel_mps2 = brakes_mps2.unwrap_or(setup.sim.wheel_accel_mps2);
    });
    // With no tool line, a RoboClaw has only its own time-out.
    robot.configure(|config| config.base.tool = None);
    let (job, sim) = (robot.start_job(), robot.emulator.simulator());
    wait_until("top speed", || robot.wheels().linear > 0.97 * robot.config.robot.max_speed_mps);
    let rolled = || sim.wheel_travel(0.0)[0];
    let (began, from) = (robot.now(), rolled());
    match mishap {
        Mishap::Signal(name) => job.signal(name),
        Mishap::Device(fault) => robot.emulator.inject(fault),
    }
    while robot.wheels() != Twist::ZERO {
        assert!(robot.now() < began + 10.0, "the wheels do not stop");
        std::thread::sleep(Duration::from_millis(2));
    }
    let stopped = (robot.now() - began, rolled() - from);
    job.signal("KILL");
    robot.await_rest();
    stopped
}

fn worst_stop(motors: BaseDriver, mishap: Mishap, brakes_mps2: Option<f64>) -> (f64, f64) {
    let runs = (0..RUNS).map(|seed| stop(motors, mishap, brakes_mps2, seed));
    runs.fold((0.0, 0.0), |worst, run| (run.0.max(worst.0), run.1.max(worst.1)))
}

fn main() {
    let (kill, freeze) = (Mishap::Signal("KILL"), Mishap::Signal("STOP"));
    let cases = [
        (Roboclaw, kill),
        (Rosmaster, kill),
        (Arduino, kill),
        (Roboclaw, freeze),
        (Rosmaster, freeze),
        (Arduino, freeze),
        (Roboclaw, Mishap::Device(Fault::Unplug(Device::Base))),
        (Rosmaster, Mishap::Device(Fault::Silence(Device::Lidar))),
    ];
    println!("worst of {RUNS} runs from 0.4 m/s: with the default brakes, and at {WEAK_BRAKES_MPS2} m/s²");
    let mut met = true;
    for (motors, mishap) in cases {
        let (seconds, metres) = worst_stop(motors, mishap, None);
        let (weak_seconds, weak_metres) = worst_stop(motors, mishap, Some(WEAK_BRAKES_MPS2));
        println!(
            "{:10} {:28} {seconds:.2} s  {metres:.2} m    {weak_seconds:.2} s  {weak_metres:.2} m",
            format!("{motors:?}"),
            format!("{mishap:?}")
        );
        met &= !matches!(mishap, Mishap::Signal("KILL")) || seconds <= SIGKILL_TARGET_S;
    }
    assert!(met, "with the default brakes, the wheels turned for over {SIGKILL_TARGET_S} s after SIGKILL");
}
