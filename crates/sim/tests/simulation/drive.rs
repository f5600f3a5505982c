//! The motors: delay, lag, friction, torque and track.

use crate::*;

/// A robot whose controller has no ramp, and whose motors have all the torque they need.
fn unramped(change: impl FnOnce(&mut SimSettings)) -> Simulator {
    flawed(|settings| {
        settings.speed_ramp = false;
        settings.wheel_accel_mps2 = 100.0;
        change(settings);
    })
}

#[test]
fn a_command_acts_after_its_delay_and_then_with_the_time_constant() {
    let sim = unramped(|settings| {
        settings.command_delay_s = 0.4;
        settings.motor_lag_s = 0.1;
    });
    drive(&sim, 0.3, 0.0, 0.4);
    assert_eq!(sim.velocity(), Twist::ZERO);
    drive(&sim, 0.3, 0.0, 0.1);
    assert_near(sim.velocity().linear, 0.3 * 0.632, 0.001);
    drive(&sim, 0.3, 0.0, 1.0);
    let from = sim.truth().pose.x;
    drive(&sim, 0.0, 0.0, 1.2);
    assert_near(sim.truth().pose.x - from, 0.3 * (0.4 + 0.1), 0.003);
    assert_eq!(sim.velocity(), Twist::ZERO);
}

#[test]
fn an_untuned_loop_overshoots_by_its_share_and_stops_without_rolling_back() {
    let sim = unramped(|settings| {
        settings.motor_lag_s = 0.12;
        settings.motor_overshoot = 0.2;
    });
    let speeds_for = |speed| {
        let mut speeds = Vec::new();
        for _ in 0..100 {
            drive(&sim, speed, 0.0, 0.02);
            speeds.push(sim.velocity().linear);
        }
        speeds
    };
    assert_near(speeds_for(0.3).into_iter().fold(0.0, f64::max), 0.36, 0.003);
    assert_near(sim.truth().pose.x - 3.0, 0.3 * (2.0 - 0.12), 0.003);
    assert!(speeds_for(0.0).iter().all(|&speed| speed >= 0.0));
    assert_eq!(sim.velocity(), Twist::ZERO);
}

#[test]
fn friction_ignores_a_tiny_command_and_holds_up_a_small_one() {
    let sim = unramped(|settings| {
        settings.dead_band_mps = 0.01;
        settings.stiction_m = 0.015;
    });
    drive(&sim, 0.009, 0.0, 3.0);
    drive(&sim, 0.03, 0.0, 0.48);
    assert_eq!(sim.truth().pose.x, 3.0);
    drive(&sim, 0.03, 0.0, 0.04);
    assert_near(sim.velocity().linear, 0.03, 1e-9);
}

#[test]
fn the_wheels_have_their_own_limit_on_acceleration() {
    for accel in [0.3, 2.0] {
        let sim = unramped(|settings| settings.wheel_accel_mps2 = accel);
        drive(&sim, 0.4, 0.0, 0.1);
        assert_near(sim.velocity().linear, accel * 0.1, 1e-9);
    }
}

#[test]
fn an_overstated_track_turns_the_robot_farther_than_its_odometry() {
    let sim = flawed(|settings| settings.track_error = 0.04);
    drive(&sim, 0.0, 1.0, 1.0);
    assert_near(sim.velocity().angular / sim.wheel_velocity().angular, 1.04, 1e-9);
}

#[test]
fn realistic_motors_do_what_any_robots_section_promises() {
    for (radius_m, speed, turn, accel, circle_m) in
        [(0.05, 0.02, 0.1, 0.05, 0.0), (0.4, 2.0, 2.0, 3.0, 1.0), (3.0, 5.0, 1.0, 20.0, 0.0)]
    {
        let mut rig =
            Rig { settings: SimSettings::realistic(), start: Pose::new(30.0, 30.0, 0.0), ..Rig::default() };
        rig.world.resolution = 1.0;
        rig.settings.slip = 0.0;
        let robot = &mut rig.robot;
        robot.radius_m = radius_m;
        robot.max_speed_mps = speed;
        robot.max_turn_radps = turn;
        robot.max_accel_mps2 = accel;
        robot.min_turn_radius_m = circle_m;
        let sim = rig.build();
        drive(&sim, speed, turn, speed / accel + 0.6);
        assert_near(sim.velocity().linear / speed, 1.0, 0.02);
        assert_near(sim.velocity().angular / turn, 1.0, 0.03);
        drive(&sim, 0.0, 0.0, speed / accel + 0.8);
        assert_eq!(sim.velocity(), Twist::ZERO);
    }
}
