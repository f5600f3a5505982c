//! The simulator as its users meet it.

mod events;
mod motion;
mod sensors;
mod worlds;

use tracebot_core::{GridMap, Pose, Robot, Scan, Twist};
use tracebot_hal::{Clock, Lidar, LidarSettings};
use tracebot_sim::{Floorplan, SimError, SimSettings, Simulator};

/// A simulation to be: an ideal robot in the middle of a 6 m x 4 m room, facing +x.
struct Rig {
    world: GridMap,
    robot: Robot,
    settings: SimSettings,
    lidar: LidarSettings,
    start: Pose,
    seed: u64,
}

impl Default for Rig {
    fn default() -> Self {
        Self {
            world: Floorplan::new(6.0, 4.0).build(),
            robot: Robot::default(),
            settings: SimSettings::ideal(),
            lidar: LidarSettings::default(),
            start: Pose::new(3.0, 2.0, 0.0),
            seed: 1,
        }
    }
}

impl Rig {
    fn try_build(&self) -> Result<Simulator, SimError> {
        Simulator::new(&self.world, &self.robot, &self.settings, &self.lidar, self.start, self.seed)
    }

    fn build(&self) -> Simulator {
        self.try_build().unwrap()
    }
}

/// Repeats one command at 50 Hz.
fn drive(sim: &Simulator, linear: f64, angular: f64, seconds: f64) {
    for _ in 0..(seconds * 50.0).round() as u32 {
        sim.drive(Twist::new(linear, angular));
        sim.advance_to(sim.now() + 0.02);
    }
}

fn scan(sim: &Simulator) -> Scan {
    sim.lidar().poll().unwrap().unwrap()
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} is not within {tolerance} of {expected}");
}
