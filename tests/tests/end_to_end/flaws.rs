//! Robots as people build them: each flaw in turn, made worse than the default, in a room with a dark sofa.

use tracebot_core::{GridMap, Occupancy, Point};
use tracebot_runtime::Config;
use tracebot_sim::{Floorplan, Thing, ThingKind, floor_map};
use tracebot_tests::{Ended, Trial, light_config};

use crate::floors::assert_complete;

const LEG: Point = Point::new(1.85, 0.85);

fn room() -> GridMap {
    Floorplan::new(2.8, 2.2).block([2.1, 1.6], [2.8, 2.2]).build()
}

/// The room has a dark sofa, and a chair leg of 2 cm.
fn furnished(sets: &[&str]) -> Config {
    let mut config = light_config(&[&["job.start=[0.7, 0.7, 0.4]"], sets].concat());
    let sofa = Thing::line(ThingKind::Dark, Point::new(0.0, 1.95), Point::new(1.2, 1.95), 0.5);
    config.sim.things = vec![sofa, Thing::post(ThingKind::Plain, LEG, 0.02)];
    config
}

/// Runs a job that must end well, with the leg in its map, nothing else in the open, and no floor that is not there.
#[track_caller]
fn copes(config: &Config) -> Ended {
    let ended = Trial::new(config, &room()).finish(&room());
    assert_complete(&ended);
    assert!(ended.score.coverage >= 0.98, "{:?}", ended.score);

    let (world, map) = (floor_map(&room(), &config.sim.things), &ended.result.floor.map);
    let cells = |wanted: Occupancy| {
        map.cells.iter().filter(move |(_, state)| **state == wanted).map(|(cell, _)| map.centre(cell))
    };
    let is_all_round = |point: Point, is_free: bool| {
        let ring = (0..96).map(|step| point + Point::from_angle(f64::from(step)) * (0.002 * f64::from(step)));
        ring.into_iter().all(|near| (world.cells.at(world.cell_at(near)) == Occupancy::Free) == is_free)
    };
    assert!(cells(Occupancy::Occupied).any(|point| point.distance(LEG) < 0.06), "the leg is not in the map");
    let strays =
        cells(Occupancy::Occupied).filter(|&point| is_all_round(point, true) && point.distance(LEG) > 0.15);
    assert_eq!(strays.collect::<Vec<_>>(), []);
    assert_eq!(cells(Occupancy::Free).filter(|&point| is_all_round(point, false)).collect::<Vec<_>>(), []);
    ended
}

#[track_caller]
fn copes_with_no_pause(sets: &[&str]) -> Ended {
    let ended = copes(&furnished(sets));
    assert!(!ended.result.events.iter().any(|event| event.is_warning), "{:#?}", ended.result.events);
    ended
}

#[test]
fn standoffs_in_the_scan_and_in_the_blind_zone() {
    copes_with_no_pause(&["sim.beams=3200", "sim.standoffs=6"]);
    copes_with_no_pause(&["sim.blind_m=0.155"]);
}

#[test]
fn a_mast_behind_a_lidar_that_faces_backwards() {
    copes_with_no_pause(&[
        "lidar.mount=[0.06, 0, 3.1416]",
        "sim.standoffs=0",
        "sim.posts=[[-0.06, 0, 0.03]]",
    ]);
}

#[test]
fn a_part_outside_the_body_needs_a_mask() {
    let handle = ["sim.posts=[[-0.19, 0, 0.01]]", "job.time_limit_s=120"];
    copes_with_no_pause(&[handle[0], "lidar.mask_deg=[[173, -173]]"]);
    let unmasked = Trial::new(&furnished(&handle), &room()).finish(&room());
    assert!(unmasked.score.coverage < 0.9 || unmasked.result.time_s > 100.0, "{:?}", unmasked.score);
    let refusal = Config::load(None, &["lidar.mask_deg=[[-170, 170]]"]).unwrap_err().to_string();
    assert!(refusal.contains("mask_deg") && refusal.contains("[170, -170]"), "{refusal}");
}

#[test]
fn ghosts_and_mixed_returns_cost_little_time() {
    let time_s = |sets: &[&str]| copes_with_no_pause(sets).result.time_s;
    let noisy = time_s(&["sim.ghosts_per_turn=3", "sim.near_ghost_share=0.3", "sim.mixed_edges=0.7"]);
    assert!(noisy < 1.3 * time_s(&["sim.ghosts_per_turn=0", "sim.mixed_edges=0"]));
}

#[test]
fn a_sparse_lidar_that_loses_a_quarter_of_its_beams() {
    copes(&furnished(&["sim.beams=220", "sim.beams_jitter=0.2", "sim.dropout=0.1", "sim.dropout_runs=0.15"]));
}

#[test]
fn dark_walls_all_round() {
    let mut config = furnished(&[]);
    config.sim.things.push(Thing::line(
        ThingKind::DarkWalls,
        Point::new(-1.0, 0.0),
        Point::new(4.0, 0.0),
        1.0,
    ));
    copes(&config);
}

#[test]
fn a_pitched_lidar_a_shaking_imu_and_a_sill() {
    let mut config = furnished(&["sim.lidar_pitch_deg=1.5", "sim.vibration_mps2=1.4"]);
    config.sim.things.push(Thing::line(ThingKind::Sill, Point::new(1.4, 0.0), Point::new(1.4, 2.2), 0.06));
    assert!(!copes(&config).result.events.iter().any(|event| event.is_warning));
}

#[test]
fn late_stamps_and_a_reversed_sweep_are_learnt() {
    let flaws = ["sim.scan_rate_hz=7.4", "sim.scan_stamp_late_s=0.167", "sim.sweeps_backwards=true"];
    let mut trial = Trial::new(&furnished(&flaws), &room());
    trial.until(|trial| trial.time() > 20.0);
    assert!(
        (trial.status().scan_offset_s.unwrap() - 0.167).abs() < 0.02,
        "{:?}",
        trial.status().scan_offset_s
    );
    assert!(trial.handle().events(0).iter().any(|event| event.text.contains("against the order")));
    copes(&furnished(&flaws));
}

#[test]
fn a_slow_base_is_learnt_and_allowed_for() {
    let flaws = ["sim.command_delay_s=0.4", "sim.motor_lag_s=0.1"];
    let mut trial = Trial::new(&furnished(&flaws), &room());
    trial.until(|trial| trial.time() > 10.0);
    assert!(
        (trial.status().command_delay_s.unwrap() - 0.5).abs() < 0.04,
        "{:?}",
        trial.status().command_delay_s
    );
    copes_with_no_pause(&flaws);
}

#[test]
fn an_untuned_base_with_no_imu() {
    let base = [
        "motor_lag_s=0.12",
        "motor_overshoot=0.2",
        "dead_band_mps=0.012",
        "stiction_m=0.018",
        "track_error=0.04",
    ];
    let sets = base.map(|flaw| format!("sim.{flaw}"));
    copes_with_no_pause(&[&["imu.driver=none"], &sets.each_ref().map(String::as_str)[..]].concat());
}

#[test]
fn odometry_at_five_hertz_drives_more_slowly() {
    let ended = copes_with_no_pause(&["sim.odometry_rate_hz=5"]);
    let path = ended.result.truth.unwrap();
    let speeds = path.windows(2).map(|pair| {
        pair[0].pose.position().distance(pair[1].pose.position()) / (pair[1].time - pair[0].time)
    });
    assert!((0.25..0.34).contains(&speeds.fold(0.0, f64::max)));
}

#[test]
fn a_link_with_gaps() {
    copes(&furnished(&["sim.link_gap_s=0.4", "sim.gap_every_s=8"]));
}

#[test]
fn a_small_robot_whose_blind_zone_reaches_past_its_body() {
    let mut config =
        furnished(&["robot.radius_m=0.11", "robot.tool_width_m=0.22", "sim.blind_m=0.155", "sim.beams=220"]);
    config.robot.max_speed_mps = 0.2;
    copes(&config);
}
