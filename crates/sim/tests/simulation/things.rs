//! Dark things, glass, mirrors, low things, sills and drops; the bumper and the cliff sensors.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tracebot_core::{Body, Occupancy, Point};
use tracebot_hal::{Base, Imu};
use tracebot_sim::{Thing, ThingKind, floor_map, load_world};

use crate::*;

/// A pane across the room, whose near face is `distance` ahead of the robot.
fn pane(kind: ThingKind, distance: f64) -> Thing {
    Thing::line(kind, [3.005 + distance, 0.0], [3.005 + distance, 4.0], 0.01)
}

fn with(thing: Thing) -> Simulator {
    flawed(|settings| settings.things = vec![thing])
}

fn secant(degrees: f64) -> f64 {
    degrees.to_radians().cos().recip()
}

#[test]
fn a_dark_thing_returns_within_a_range_that_shrinks_with_incidence() {
    assert_eq!(range_at(&with(pane(ThingKind::Dark, 0.81)), 0.0), 0.0);
    // At 0.4 m from the pane, the limit of 0.8 m times the cosine is reached at 45 degrees.
    let sim = with(pane(ThingKind::Dark, 0.4));
    assert_near(range_at(&sim, 44.0), 0.4 * secant(44.0), 1e-6);
    assert_eq!(range_at(&sim, 46.0), 0.0);
}

#[test]
fn walls_are_dark_within_a_region_that_is_itself_nothing() {
    let sim = with(Thing::line(ThingKind::DarkWalls, [3.3, 2.0], [6.5, 2.0], 1.0));
    assert_eq!(range_at(&sim, 0.0), 0.0);
    assert_near(range_at(&sim, 15.0), 3.0 * secant(15.0), 1e-6);
    drive(&sim, 0.4, 0.0, 6.0);
    assert_near(sim.truth().pose.x + range_at(&sim, 0.0), 6.0, 1e-6);
}

#[test]
fn the_sofa_of_the_flat_is_dark_and_nothing_in_another_world_is() {
    let towards_sofa = |world: GridMap, dark_sofa| {
        let mut rig = Rig { world, start: Pose::new(2.0, 2.7, 0.0), ..Rig::default() };
        rig.settings.dark_sofa = dark_sofa;
        range_at(&rig.build(), 180.0)
    };
    assert_near(towards_sofa(load_world("flat", None).unwrap(), false), 1.1, 1e-6);
    assert_eq!(towards_sofa(load_world("flat", None).unwrap(), true), 0.0);
    assert_near(
        towards_sofa(Floorplan::new(6.0, 4.0).block([0.0, 0.0], [0.9, 4.0]).build(), true),
        1.1,
        1e-6,
    );
}

#[test]
fn glass_glints_when_square_on_and_otherwise_lets_the_beam_through() {
    let sim = with(pane(ThingKind::Glass, 1.0));
    assert_near(range_at(&sim, 2.9), secant(2.9), 1e-6);
    assert_near(range_at(&sim, 3.1), 3.0 * secant(3.1), 1e-6);
}

#[test]
fn a_mirror_shows_the_room_behind_the_robot() {
    let sim = with(pane(ThingKind::Mirror, 1.0));
    assert_near(range_at(&sim, 0.0), 1.0, 1e-6);
    assert_near(range_at(&sim, 10.0), 5.0 * secant(10.0), 1e-5);
    let mut rig = Rig::default();
    rig.settings.things = vec![pane(ThingKind::Mirror, 0.3), pane(ThingKind::Mirror, -0.3)];
    assert_eq!(range_at(&rig.build(), 10.0), 0.0);
}

#[test]
fn a_scan_shows_thin_things_at_any_angle_just_as_single_beams_do() {
    let mut rng = Pcg64Mcg::seed_from_u64(0);
    let mut rig = Rig { start: Pose::new(3.0, 2.0, 0.7), ..Rig::default() };
    for kind in [ThingKind::Plain, ThingKind::Dark, ThingKind::Glass, ThingKind::Mirror].repeat(3) {
        let mut place = || {
            rig.start.transform(Point::from_angle(rng.random_range(0.0..7.0)) * rng.random_range(0.6..1.9))
        };
        let leg = place();
        let end = place();
        let along = Point::from_angle(rng.random_range(0.0..7.0)) * 0.4;
        rig.settings.things.extend([Thing::post(kind, leg, 0.02), Thing::line(kind, end, end + along, 0.01)]);
    }
    let sim = rig.build();
    let mut lidar = sim.lidar();
    for beam in &scans(&sim, 0.1)[0].beams {
        let single = lidar.sample(beam.angle.into()).unwrap();
        assert_near(beam.range.into(), single.into(), 0.01);
    }
}

#[test]
fn a_chair_leg_fills_its_true_angle() {
    let sim = with(Thing::post(ThingKind::Plain, [3.0, 3.0], 0.02));
    let returns = scans(&sim, 0.1)[0].beams.iter().filter(|beam| beam.range < 1.001).count();
    assert_near(returns as f64, 10.2, 1.0);
}

#[test]
fn solid_things_stop_the_body_and_the_unseen_ones_are_counted_apart() {
    use ThingKind::*;
    for (kind, contacts, unseen) in [(Plain, 1, 0), (Dark, 1, 0), (Glass, 0, 1), (Mirror, 0, 1), (Low, 0, 1)]
    {
        let sim = with(pane(kind, 0.5));
        drive(&sim, 0.4, 0.0, 3.0);
        assert_near(sim.truth().pose.x, 3.328, 0.0021);
        assert_eq!((sim.contacts(), sim.unseen_touches()), (contacts, unseen), "{kind:?}");
        assert!(!sim.is_bumper_pressed());
    }
}

#[test]
fn a_rectangle_meets_a_slanted_thing_with_its_corner() {
    let mut rig = Rig::default();
    rig.robot.body = Body::Rectangle;
    rig.settings.things = vec![Thing::line(ThingKind::Low, [3.0, 3.0], [5.0, 1.0], 0.01)];
    let sim = rig.build();
    drive(&sim, 0.1, 0.0, 10.0);
    assert_near(sim.truth().pose.x, 4.0 - 0.15 - 0.12 - 0.00707, 0.0011);
}

#[test]
fn the_bumper_is_pressed_until_the_robot_backs_off() {
    let sim = flawed(|settings| {
        settings.things = vec![pane(ThingKind::Low, 0.5)];
        settings.bumper = true;
    });
    let mut base = sim.base();
    let mut pressed_after = |linear, angular, seconds| {
        drive(&sim, linear, angular, seconds);
        std::iter::from_fn(|| base.poll().unwrap()).last().unwrap().bumper
    };
    assert!(!pressed_after(0.3, 0.0, 1.0));
    assert!(pressed_after(0.3, 0.0, 1.0));
    assert!(pressed_after(0.0, 0.0, 1.0));
    assert!(pressed_after(0.0, 0.5, 0.5));
    assert!(!pressed_after(-0.1, 0.0, 0.2));
}

#[test]
fn cliff_sensors_warn_of_a_drop_and_a_wheel_over_it_is_a_fall() {
    for cliff in [true, false] {
        let stairs = Thing::line(ThingKind::Drop, [4.0, 2.0], [5.0, 2.0], 2.0);
        let sim = flawed(|settings| {
            settings.things = vec![stairs];
            settings.cliff = cliff;
        });
        drive(&sim, 0.2, 0.0, 4.2);
        assert!(!sim.sees_cliff());
        drive(&sim, 0.2, 0.0, 0.3);
        let mut base = sim.base();
        assert_eq!(std::iter::from_fn(|| base.poll().unwrap()).last().unwrap().cliff, cliff);
        assert_eq!((sim.has_fallen(), sim.contacts()), (false, 0));
        drive(&sim, 0.2, 0.0, 2.0);
        drive(&sim, -0.2, 0.0, 2.0);
        assert_near(sim.truth().pose.x, 4.001, 0.0011);
        assert_eq!((sim.has_fallen(), sim.contacts()), (true, 1));
    }
}

#[test]
fn a_sill_jolts_and_tips_the_robot_and_is_no_contact() {
    let sim = with(Thing::line(ThingKind::Sill, [3.5, 0.0], [3.5, 4.0], 0.06));
    let mut imu = sim.imu();
    let mut samples = Vec::new();
    let mut nearest = f64::INFINITY;
    for _ in 0..150 {
        drive(&sim, 0.3, 0.0, 0.02);
        samples.extend(std::iter::from_fn(|| imu.poll().unwrap()));
        nearest = nearest.min(range_at(&sim, 180.0) - sim.truth().pose.x);
    }
    let jolt = samples.iter().map(|sample| (sample.accel[2] - 9.81).abs()).fold(0.0, f64::max);
    assert_near(jolt, 3.2, 0.5);
    let mut pitch = 0.0_f64;
    let mut steepest = 0.0_f64;
    for sample in samples {
        pitch += sample.gyro[1] * 0.01;
        steepest = steepest.max(pitch.abs());
    }
    assert_near(steepest.to_degrees(), 2.7, 0.05);
    assert_near(pitch, 0.0, 1e-9);
    assert!(nearest < -0.05, "the tipped lidar sees the floor before the wall behind it");
    assert_eq!(sim.contacts() + sim.unseen_touches(), 0);
}

#[test]
fn the_floor_map_shows_even_thin_things_and_no_sills() {
    let world = Floorplan::new(6.0, 4.0).build();
    let leg = Thing::post(ThingKind::Plain, [1.0, 1.0], 0.02);
    let floor = floor_map(&world, &[leg, pane(ThingKind::Glass, 1.0), pane(ThingKind::Sill, 2.0)]);
    let at = |x, y| floor.cells.at(floor.cell_at(Point::new(x, y)));
    assert_eq!(
        [at(1.01, 1.01), at(4.01, 2.0), at(5.01, 2.0)],
        [Occupancy::Occupied, Occupancy::Occupied, Occupancy::Free]
    );
}

#[test]
fn settings_round_trip_and_mistakes_are_refused_with_their_key() {
    let build = |text: &str| {
        let settings: SimSettings = toml::from_str(text).map_err(|error| error.to_string())?;
        Rig { settings: settings.clone(), ..Rig::default() }
            .try_build()
            .map_err(|error| error.to_string())?;
        assert_eq!(toml::from_str(&toml::to_string(&settings).unwrap()), Ok(settings));
        Ok::<(), String>(())
    };
    build("things = [{ at = [1, 1], width_m = 0.02 }, { kind = 'dark-walls', line = [[0, 0], [1, 2]], width_m = 1 }]").unwrap();
    for (text, expected) in [
        ("things = [{ width_m = 1 }]", "entry 1: `line` or `at` is needed"),
        ("things = [{ at = [1, nan], width_m = 1 }]", "`at` is NaN"),
        ("things = [{ line = [[1, 1], [1, 1]], width_m = 1 }]", "`line` needs two points"),
        ("things = [{ at = [1, 1], width_m = 0 }]", "`width_m` is 0"),
        ("things = [{ kind = 'drop', at = [3, 2], width_m = 1 }]", "the start (3, 2)"),
        ("posts = [[0, 0, 0.01]]", "encloses the lidar"),
        ("scan_rate_hz = 0.1", "give 0, or at least 2"),
        ("motor_lag_s = -1", "`motor_lag_s` is -1"),
    ] {
        let message = build(text).unwrap_err();
        assert!(message.contains(expected), "{message}");
    }
}
