//! Limits, wheels and contact.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tracebot_core::{Body, Occupancy, Point, Twist};
use tracebot_hal::Base;
use tracebot_sim::{default_start, random_room};

use crate::*;

#[test]
fn speed_and_acceleration_keep_to_the_robots_limits() {
    let sim = Rig::default().build();
    drive(&sim, 9.0, -9.0, 0.2);
    assert_near(sim.velocity().linear, 0.16, 1e-9);
    assert_near(sim.velocity().angular, -1.0, 1e-9);
    drive(&sim, 9.0, -9.0, 1.0);
    assert_near(sim.velocity().linear, 0.4, 1e-9);
    assert_near(sim.velocity().angular, -1.8, 1e-9);
    drive(&sim, f64::NAN, 1.0, 0.6);
    assert_eq!(sim.velocity(), Twist::ZERO);
}

#[test]
fn a_robot_with_a_turning_circle_cannot_spin() {
    let mut rig = Rig::default();
    rig.robot.min_turn_radius_m = 1.0;
    let sim = rig.build();
    drive(&sim, 0.3, 1.8, 1.0);
    assert_near(sim.velocity().angular, 0.3, 1e-9);
}

#[test]
fn the_controller_stops_when_commands_cease_unless_it_has_no_time_out() {
    for (timeout_s, travel_m) in [(0.3, 0.12), (0.0, 0.8)] {
        let mut rig = Rig::default();
        rig.settings.command_timeout_s = timeout_s;
        let sim = rig.build();
        drive(&sim, 0.4, 0.0, 1.0);
        let from = sim.truth().pose.x;
        sim.advance_to(3.0);
        let braking_m = if timeout_s > 0.0 { 0.1 } else { 0.0 };
        assert_near(sim.truth().pose.x - from, travel_m + braking_m, 0.015);
    }
}

#[test]
fn dropping_the_base_stops_the_wheels_and_the_tool() {
    let sim = Rig::default().build();
    let mut base = sim.base();
    base.drive(Twist::new(0.4, 0.0)).and(base.set_tool(true)).unwrap();
    assert!(sim.is_tool_on());
    drop(base);
    assert!(!sim.is_tool_on() && sim.commanded() == Twist::ZERO);
}

#[test]
fn odometry_errs_by_the_set_scale_and_mismatch() {
    let straight = |flaw: fn(&mut SimSettings)| {
        let mut rig = Rig { world: Floorplan::new(60.0, 8.0).build(), ..Rig::default() };
        flaw(&mut rig.settings);
        let sim = rig.build();
        drive(&sim, 0.4, 0.0, 5.0);
        (sim.wheel_travel(0.2)[0], rig.start.step_to(sim.truth().pose))
    };
    let (counted, moved) = straight(|settings| settings.wheel_scale_error = 0.03);
    assert_near(counted / moved.x, 1.03, 1e-9);
    let (counted, moved) = straight(|settings| settings.wheel_mismatch = 0.01);
    assert_near(moved.yaw, -0.01 * counted / (1.5 * 0.17), 1e-9);
}

#[test]
fn slip_takes_its_share_of_the_travel_in_the_long_run() {
    let mut rig = Rig::default();
    rig.settings.slip = 0.02;
    let sim = rig.build();
    let grip = |_| {
        drive(&sim, 0.1, 1.0, 0.2);
        sim.velocity().linear / sim.wheel_velocity().linear
    };
    assert_near((0..3000).map(grip).sum::<f64>() / 3000.0, 0.98, 0.003);
}

#[test]
fn a_wall_stops_the_body_and_each_touch_counts_once() {
    for (body, reach_m, spins) in [(Body::Circle, 0.17, false), (Body::Rectangle, 0.15, true)] {
        let mut rig = Rig::default();
        rig.robot.body = body;
        rig.settings.spin_on_contact = spins;
        let sim = rig.build();
        drive(&sim, 0.4, 0.0, 10.0);
        assert_near(sim.truth().pose.x, 6.0 - reach_m - 0.002, 0.0021);
        assert_eq!((sim.contacts(), sim.wheel_velocity().linear > 0.39), (1, spins));
        drive(&sim, -0.4, 0.0, 1.5);
        drive(&sim, 0.4, 0.0, 4.0);
        assert_eq!(sim.contacts(), 2);
    }
}

#[test]
fn a_rectangle_fits_a_gap_that_it_cannot_turn_in() {
    let mut rig =
        Rig { world: Floorplan::new(6.0, 0.3).build(), start: Pose::new(1.0, 0.15, 0.0), ..Rig::default() };
    rig.robot.body = Body::Rectangle;
    let sim = rig.build();
    drive(&sim, 0.4, 0.0, 3.0);
    assert_eq!(sim.contacts(), 0);
    drive(&sim, 0.0, 0.0, 1.0);
    drive(&sim, 0.0, 1.0, 2.0);
    // A corner touches where 0.15 sin(yaw) + 0.12 cos(yaw) = 0.15.
    assert_near(sim.truth().pose.yaw, 0.2213, 0.005);
    assert_eq!(sim.contacts(), 1);
}

#[test]
fn no_driving_takes_the_body_into_anything() {
    let mut rng = Pcg64Mcg::seed_from_u64(0);
    for seed in 0..8 {
        let mut world = random_room(seed, 2.5);
        world.origin.yaw = seed as f64;
        let mut rig = Rig { start: default_start(&world), world, seed, ..Rig::default() };
        rig.robot.body = if seed % 2 == 0 { Body::Circle } else { Body::Rectangle };
        let solid = rig.world.cells.iter().filter(|(_, value)| **value != Occupancy::Free);
        let solid: Vec<Point> = solid.map(|(cell, _)| rig.world.centre(cell)).collect();
        let sim = rig.build();
        for _ in 0..60 {
            drive(&sim, rng.random_range(-0.3..0.8), rng.random_range(-1.5..1.5), 1.0);
            let pose = sim.truth().pose;
            assert!(solid.iter().all(|&point| rig.robot.gap_to(pose.to_local(point)) > 0.0249), "{pose:?}");
        }
        assert!(sim.contacts() > 0);
    }
}
