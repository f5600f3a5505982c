//! Built-in and random worlds, and where a robot may start.

use tracebot_core::Occupancy;
use tracebot_sim::{default_start, is_builtin, load_world, random_room};

use crate::*;

#[test]
fn every_built_in_world_equals_its_file_and_has_room_to_start() {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/worlds")).unwrap();
    for file in folder.map(|entry| entry.unwrap().path()).filter(|file| file.extension().unwrap() != "png") {
        let name = file.file_stem().unwrap().to_str().unwrap();
        let world = load_world(name, None).unwrap();
        assert!(is_builtin(name) && load_world(&file, 3.0).as_ref() == Ok(&world), "{name}");
        assert_eq!(Rig { start: default_start(&world), world, ..Rig::default() }.try_build().err(), None);
    }
    assert!(load_world("flta", None).unwrap_err().to_string().contains("built-in world: flat, room, lab"));
}

#[test]
fn every_random_room_differs_and_has_room_to_start() {
    for seed in 0..200 {
        let size_m = 1.6 + seed as f64 % 5.0;
        let mut rig = Rig { world: random_room(seed, size_m), ..Rig::default() };
        rig.start = default_start(&rig.world);
        rig.robot.radius_m = 0.25;
        assert_eq!(rig.try_build().err(), None, "{seed}");
        assert_ne!(rig.world, random_room(seed + 1, size_m));
    }
}

#[test]
fn the_default_start_is_the_clearest_spot_of_the_largest_region() {
    // A 2 m square room, and apart from it a longer corridor with a 1.55 m square bay.
    let plan = Floorplan::new(12.0, 2.0).block([2.0, 0.0], [12.0, 2.0]).clear([2.5, 0.5], [12.0, 1.0]);
    let start = default_start(&plan.clear([6.0, 0.0], [7.55, 1.55]).build());
    assert_near(start.x, 6.775, 0.051);
    assert_near(start.y, 0.775, 1e-9);
}

#[test]
fn an_impossible_start_is_refused_by_naming_the_point() {
    let world = Floorplan::new(6.0, 4.0).pillar([1.0, 1.0], 0.3).build();
    for (x, expected) in [
        (1.0, "(1, 1) is in a wall"),
        (-3.5, "(-3.5, 1) is off the map"),
        (f64::NAN, "(NaN, 1) is off the map"),
        (1.4, "(1.4, 1) is too near a wall"),
    ] {
        let rig = Rig { world: world.clone(), start: Pose::new(x, 1.0, 0.0), ..Rig::default() };
        let message = rig.try_build().err().unwrap().to_string();
        assert!(message.contains(expected), "{message}");
    }
    let mut rig = Rig::default();
    rig.world.cells.values_mut().fill(Occupancy::Unknown);
    assert_eq!(rig.try_build().err(), Some(SimError::NoFloor));
}
