//! Random flaws and random flats, for the fault campaign.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tracebot_core::{GridMap, Point};
use tracebot_sim::{Floorplan, SimSettings, Thing, ThingKind};

/// Draws each flaw between none and about the worst that has been measured on real robots.
pub fn draw_flaws(sim: &mut SimSettings, seed: u64) {
    let rng = &mut Pcg64Mcg::seed_from_u64(seed ^ 0xF1A5);
    // The worst values come from different robots, and most robots are far better, so small ones are likelier.
    let mut up_to = |most: f64| most * rng.random::<f64>().powi(2);
    sim.command_delay_s = up_to(0.3);
    sim.motor_lag_s = up_to(0.18);
    sim.motor_overshoot = up_to(0.2);
    sim.dead_band_mps = up_to(0.012);
    sim.stiction_m = up_to(0.018);
    sim.track_error = up_to(0.05);
    sim.blind_m = 0.05 + up_to(0.105);
    sim.dropout = up_to(0.1);
    sim.dropout_runs = up_to(0.15);
    sim.grazing_deg = up_to(15.0);
    sim.mixed_edges = up_to(0.8);
    sim.ghosts_per_turn = up_to(2.0);
    sim.lidar_pitch_deg = up_to(1.0);
    sim.beams_jitter = up_to(0.2);
    sim.scan_delay_s = up_to(0.1);
    sim.scan_stamp_late_s = up_to(0.2);
    sim.scan_rate_hz = 10.0 - up_to(5.0);
    sim.vibration_mps2 = up_to(1.4);
    sim.odometry_rate_hz = [50.0, 50.0, 20.0, 20.0, 5.0][rng.random_range(0..5)];
    sim.beams = [220, 360, 480, 720][rng.random_range(0..4)];
    sim.standoffs = rng.random_range(0..=6);
    sim.sweeps_backwards = rng.random_bool(0.2);
    sim.bumper = rng.random_bool(0.5);
}

/// A flat of three rooms and about 17 m², with a dark sofa, a chair, cupboards and a sill.
pub fn random_flat(seed: u64) -> (GridMap, Vec<Thing>) {
    const WALL_M: f64 = 0.1;
    let rng = &mut Pcg64Mcg::seed_from_u64(seed ^ 0xF1A7);
    let (width, height) = (rng.random_range(4.6..5.4), rng.random_range(3.2..3.8));
    let (x, y) = (width * rng.random_range(0.52..0.6), height * rng.random_range(0.42..0.55));
    let mut plan = Floorplan::new(width, height)
        .block([x, 0.0], [x + WALL_M, height])
        .block([x, y], [width, y + WALL_M])
        .block([width - rng.random_range(0.3..0.6), 0.0], [width, rng.random_range(0.4..0.9)])
        .block([width - rng.random_range(0.5..1.0), height - rng.random_range(0.3..0.6)], [width, height]);
    let mut doors = Vec::new();
    for room_from in [0.0, y] {
        let from = room_from + rng.random_range(0.2..0.4);
        let door = [Point::new(x, from), Point::new(x + WALL_M, from + rng.random_range(0.65..0.85))];
        plan = plan.clear(door[0], door[1]);
        doors.push(door);
    }

    let sofa = [0.0, rng.random_range(1.2..1.7)].map(|along| Point::new(along, height - 0.35));
    let sill = [doors[0][0].y, doors[0][1].y].map(|along| Point::new(x + WALL_M / 2.0, along));
    let mut things = vec![
        Thing::line(ThingKind::Dark, sofa[0], sofa[1], 0.7),
        Thing::line(ThingKind::Sill, sill[0], sill[1], 0.06),
    ];
    let chair = Point::new(rng.random_range(0.5..1.5), rng.random_range(0.5..1.0));
    let turn = rng.random_range(0.0..std::f64::consts::FRAC_PI_2);
    for corner in 0..4 {
        let leg = chair + Point::from_angle(turn + f64::from(corner) * std::f64::consts::FRAC_PI_2) * 0.26;
        things.push(Thing::post(ThingKind::Plain, leg, 0.025));
    }
    (plan.build(), things)
}
