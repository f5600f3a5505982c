//! Covers the simulated room with a base driver of its own.
//!
//! `cargo run -p tracebot-runtime --example own_base`
//!
//! The config's simulated lidar and IMU follow whatever the base reports. For a real robot, make [`Controller`] talk
//! to your hardware, name your lidar in the config, and give the builder `.clock(…)` with a `WallClock` in place of
//! `.lock_step(…)`.

use std::error::Error;
use std::sync::Arc;

use tracebot_core::{BaseSample, Pose, Twist};
use tracebot_hal::{Base, Clock, DeviceError};
use tracebot_runtime::{Config, JobResult, Mission, Runtime, VirtualClock};

/// The distance between the wheels.
const TRACK_M: f64 = 0.25;
/// The driver reports at 50 Hz or so, however often it is polled.
const LEAST_REPORT_PERIOD_S: f64 = 0.015;

/// One value for each wheel.
#[derive(Clone, Copy, Default)]
struct Wheels {
    left: f64,
    right: f64,
}

/// Stands in for a motor controller that takes wheel speeds and counts wheel travel.
#[derive(Default)]
struct Controller {
    speeds_mps: Wheels,
    commanded_at: f64,
}

impl Controller {
    /// A controller must stop by itself when the computer dies.
    const TIMEOUT_S: f64 = 0.25;

    fn set_speeds(&mut self, now: f64, speeds_mps: Wheels) {
        self.speeds_mps = speeds_mps;
        self.commanded_at = now;
    }

    /// The metres that each wheel has rolled in the last `seconds`.
    fn travel(&self, now: f64, seconds: f64) -> Wheels {
        let running_s = if now - self.commanded_at > Self::TIMEOUT_S { 0.0 } else { seconds };
        Wheels { left: self.speeds_mps.left * running_s, right: self.speeds_mps.right * running_s }
    }
}

struct OwnBase {
    controller: Controller,
    clock: Arc<dyn Clock>,
    odometry: Pose,
    reported_at: f64,
}

impl OwnBase {
    fn new(clock: Arc<dyn Clock>) -> Self {
        Self { controller: Controller::default(), odometry: Pose::default(), reported_at: clock.now(), clock }
    }
}

impl Base for OwnBase {
    fn drive(&mut self, velocity: Twist) -> Result<(), DeviceError> {
        let turning_mps = velocity.angular * TRACK_M / 2.0;
        let speeds = Wheels { left: velocity.linear - turning_mps, right: velocity.linear + turning_mps };
        self.controller.set_speeds(self.clock.now(), speeds);
        Ok(())
    }

    fn set_tool(&mut self, _on: bool) -> Result<(), DeviceError> {
        // This robot pushes a dry mop, so there is nothing to switch.
        Ok(())
    }

    fn poll(&mut self) -> Result<Option<BaseSample>, DeviceError> {
        let now = self.clock.now();
        let seconds = now - self.reported_at;
        if seconds < LEAST_REPORT_PERIOD_S {
            return Ok(None);
        }
        self.reported_at = now;
        let Wheels { left, right } = self.controller.travel(now, seconds);
        let distance = (left + right) / 2.0;
        let turn = (right - left) / TRACK_M;
        self.odometry = self.odometry.advanced(distance, turn);
        Ok(Some(BaseSample::new(now, self.odometry, Twist::new(distance / seconds, turn / seconds), None)))
    }
}

impl Drop for OwnBase {
    fn drop(&mut self) {
        self.controller.set_speeds(self.clock.now(), Wheels::default());
    }
}

fn cover_the_room() -> Result<JobResult, Box<dyn Error>> {
    let config = Config::load(None, &["sim.world=room", "job.time_limit_s=300"])?;
    let clock = VirtualClock::default();
    let base = OwnBase::new(Arc::new(clock.clone()));
    let mut runtime = Runtime::builder(&config).base(base).lock_step(clock).open()?;
    Ok(runtime.run(Mission::Cover)?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let JobResult { ending, floor, time_s, .. } = cover_the_room()?;
    println!("{:?}: {:.1} % swept in {time_s:.0} s", ending.outcome, 100.0 * floor.survey.coverage);
    Ok(())
}

#[test]
fn the_room_is_covered_with_no_contact() {
    let result = cover_the_room().unwrap();
    assert_eq!((result.ending.outcome, result.contacts), (tracebot_core::Outcome::Complete, Some(0)));
    assert!(result.floor.survey.coverage > 0.97);
}
