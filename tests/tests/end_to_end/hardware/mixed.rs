//! Real and simulated drivers in one job.

use tracebot_core::{Occupancy, Pose};
use tracebot_hal::{BaseDriver, ImuDriver, LidarDriver};
use tracebot_sim::Floorplan;
use tracebot_tests::{Emulated, never_excused, side_by_side};

use super::{assert_swept_the_room, points};

fn length_m(rows: &[Vec<f64>]) -> f64 {
    points(rows).windows(2).map(|pair| pair[0].distance(pair[1])).sum()
}

#[test]
#[ignore = "long: runs in real time"]
fn real_wheels_carry_simulated_sensors_round_a_simulated_room() {
    side_by_side([BaseDriver::Roboclaw], |motors| {
        // The wheels cannot see, so they get as much room as a robot on blocks.
        let mut robot = Emulated::new("room", motors, |setup| {
            (setup.world, setup.start) = (Floorplan::new(20.0, 20.0).build(), Pose::new(10.0, 10.0, 0.0));
        });
        robot.configure(|config| {
            (config.lidar.driver, config.imu.driver) = (LidarDriver::Sim, ImuDriver::Sim);
            (config.job.start, config.robot.max_speed_mps) = (None, 0.25);
        });
        let job = robot.sandbox.run("run --config robot.toml --world room");
        robot.await_rest();
        job.exits(0).says("sees no real obstacle");
        let [simulated, real] = ["out/truth.csv", "emu/truth.csv"].map(|name| robot.sandbox.csv(name));
        never_excused(|| assert_swept_the_room(&simulated));
        assert!((length_m(&real) / length_m(&simulated) - 1.0).abs() < 0.1);
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn real_sensors_map_the_room_from_simulated_wheels_which_never_count_as_progress() {
    side_by_side([BaseDriver::Roboclaw, BaseDriver::Rosmaster], |motors| {
        let mut robot = Emulated::with_faults(motors, &[]);
        robot.configure(|config| {
            (config.base.driver, config.job.start, config.job.time_limit_s) = (BaseDriver::Sim, None, 20.0);
        });
        let job = robot.sandbox.run("run --config robot.toml --world lab");
        assert_eq!(robot.emulator.simulator().wheel_travel(1.0), [0.0; 2]);
        job.exits(1).says("the wheels are slipping");
        let summary = robot.sandbox.json("out/summary.json");
        assert!(summary["coverage"].as_f64().unwrap() < 0.5, "{summary}");
        // The simulated lab has 42 m² of floor, and the real room 2.9 m².
        let map = tracebot_map::load_map(robot.sandbox.path("out/map.yaml"), 1.0).unwrap();
        let free = map.cells.values().iter().filter(|&&cell| cell == Occupancy::Free).count();
        assert!((2.0..5.0).contains(&(free as f64 * map.resolution.powi(2))), "{free} cells");
    });
}
