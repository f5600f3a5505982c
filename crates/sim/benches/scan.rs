//! The time that the simulator takes for a scan, and for the physics of the same tenth of a second.
//!
//! `cargo bench -p tracebot-sim [-- MAP...]`

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use tracebot_core::{Robot, Twist};
use tracebot_hal::{Lidar, LidarSettings};
use tracebot_sim::{SimSettings, Simulator, default_start, load_world};

const SCANS: u32 = 3000;

fn main() -> Result<(), Box<dyn Error>> {
    let mut worlds: Vec<String> = std::env::args().skip(1).filter(|name| name != "--bench").collect();
    if worlds.is_empty() {
        worlds = ["room", "flat", "lab", "office"].map(String::from).into();
    }
    println!("median µs a scan, median µs of physics, ms to set up");
    for name in worlds {
        let world = load_world(&name, None)?;
        let began = Instant::now();
        let robot = Robot::default();
        let settings = SimSettings::realistic();
        let lidar = LidarSettings::default();
        let sim = Simulator::new(&world, &robot, &settings, &lidar, default_start(&world), 0)?;
        let set_up_ms = began.elapsed().as_secs_f64() * 1e3;

        let mut lidar = sim.lidar();
        let mut scan_us = Vec::new();
        let mut physics_us = Vec::new();
        for turn in 1..=SCANS {
            // The robot wanders, and turns away from whatever is ahead.
            let ahead = [-0.5, 0.0, 0.5].map(|angle| lidar.sample(angle).unwrap_or_default());
            let blocked = ahead.iter().any(|range| (0.01..0.45).contains(range)) || turn % 100 < 10;
            sim.drive(if blocked { Twist::new(0.0, 1.5) } else { Twist::new(0.4, 0.0) });
            // Half a turn later, the scan has arrived.
            physics_us.push(microseconds(|| sim.advance_to(f64::from(turn) / 10.0 + 0.05)));
            scan_us.push(microseconds(|| lidar.poll()));
        }
        println!("{:6.0} {:6.1} {set_up_ms:6.0}  {name}", median(scan_us), median(physics_us));
    }
    Ok(())
}

fn microseconds<T>(work: impl FnOnce() -> T) -> f64 {
    let began = Instant::now();
    black_box(work());
    began.elapsed().as_secs_f64() * 1e6
}

/// Unlike the mean, it leaves out the times when another process had the core.
fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}
