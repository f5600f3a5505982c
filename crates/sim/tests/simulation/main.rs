//! The simulator as its users meet it.

mod drive;
mod echoes;
mod events;
mod motion;
mod people;
mod sensors;
mod things;
mod timing;
mod worlds;

use tracebot_core::{GridMap, Pose, Robot, Scan, Twist};
use tracebot_hal::{Clock, Lidar, LidarSettings};
use tracebot_sim::{Floorplan, SimError, SimSettings, Simulator};

/// The inputs of a simulation. By default, an ideal robot in the middle of a 6 m x 4 m room, facing +x.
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

/// An ideal robot in the usual room, but for what `change` sets.
fn flawed(change: impl FnOnce(&mut SimSettings)) -> Simulator {
    let mut rig = Rig::default();
    change(&mut rig.settings);
    rig.build()
}

/// The scans that arrive while the robot stands for `seconds`.
fn scans(sim: &Simulator, seconds: f64) -> Vec<Scan> {
    let mut lidar = sim.lidar();
    let mut scans = Vec::new();
    for _ in 0..(seconds * 50.0).round() as u32 {
        drive(sim, 0.0, 0.0, 0.02);
        scans.extend(lidar.poll().unwrap());
    }
    scans
}

/// The range of one beam, `degrees` from the lidar's front.
fn range_at(sim: &Simulator, degrees: f64) -> f64 {
    sim.lidar().sample(degrees.to_radians()).unwrap().into()
}

struct Statistics {
    mean: f64,
    sigma: f64,
}

fn mean_and_sigma(values: impl Iterator<Item = f64>) -> Statistics {
    let values: Vec<f64> = values.collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64;
    Statistics { mean, sigma: variance.sqrt() }
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} is not within {tolerance} of {expected}");
}
