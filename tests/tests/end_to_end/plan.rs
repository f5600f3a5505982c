//! `tracebot plan`.

use std::collections::BTreeSet;
use std::f64::consts::FRAC_PI_2;

use tracebot_tests::Sandbox;

/// 16 cells are joined; the two at the lower left are walled off.
const ROOM: &str = "type octile\nheight 4\nwidth 6\nmap\n......\n@@.@..\n.@....\n.@..@.\n";
const REACHABLE: usize = 16;

fn with_room() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("room.map", ROOM);
    sandbox
}

fn cells(path: &[Vec<f64>]) -> usize {
    path.iter().map(|row| format!("{row:?}")).collect::<BTreeSet<_>>().len()
}

#[test]
fn a_grid_is_covered_from_the_corner_of_its_largest_region() {
    let sandbox = with_room();
    sandbox.run("plan room.map --cell 2").exits(0).says("100.0 %").says("turns");
    let (path, summary) = (sandbox.csv("out/path.csv"), sandbox.json("out/summary.json"));
    assert!(sandbox.read("out/path.csv").starts_with("x,y\n5,1\n"));
    assert_eq!(cells(&path), REACHABLE);
    let length: f64 =
        path.windows(2).map(|pair| (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1])).sum();
    assert!((summary["length_m"].as_f64().unwrap() - length).abs() < 1e-9);
    assert_eq!(summary["overlap"], (path.len() - REACHABLE) as f64 / REACHABLE as f64);
    assert!(summary["outcome"] == "complete" && summary["plan_ms"]["max"].as_f64().unwrap() > 0.0);
    assert!(sandbox.path("out/coverage.png").exists() && sandbox.path("out/report.html").exists());
}

#[test]
fn a_start_chooses_its_own_region() {
    let sandbox = with_room();
    sandbox.run("plan room.map --start 0.2,1.9 --known").exits(0).says("16.00 m² cut off");
    assert_eq!(sandbox.csv("out/path.csv"), [[0.5, 1.5], [0.5, 0.5]]);
    sandbox.write("cell.map", "type octile\nheight 1\nwidth 4\nmap\n.@..\n");
    sandbox.run("plan cell.map --start 0.5,0.5").exits(1).says("cannot leave its start");
}

#[test]
fn a_ros_map_is_tiled_in_its_own_turned_frame() {
    let sandbox = Sandbox::default();
    sandbox.write("floor.pgm", format!("P2\n12 6\n255\n{}", "254 ".repeat(72)));
    let thresholds = "negate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196";
    sandbox.write(
        "floor.yaml",
        format!("image: floor.pgm\nresolution: 0.1\norigin: [10, -5, {FRAC_PI_2}]\n{thresholds}"),
    );
    sandbox.run("plan floor.yaml --cell 0.3").exits(0);
    let path = sandbox.csv("out/path.csv");
    assert_eq!((cells(&path), &path[0]), (8, &vec![9.85, -4.85]));
    sandbox.run("plan floor.yaml --cell 5").exits(2).says("smaller --cell");
}

#[test]
fn bad_input_is_named_and_writes_nothing() {
    let sandbox = with_room();
    for (arguments, message) in [
        (
            "room.map --start 1.4,0.5",
            "the start 1.4,0.5 is not in a free cell; the nearest free cell is at 0.50,0.50",
        ),
        ("room.map --start -3,2", "the start -3,2 is off the map"),
        ("room.map --start 1,nan", "two numbers"),
        ("room.map --cell 0", "--cell"),
        ("room.map --range -1", "--range"),
        ("room.map --planner spiral", "the choices are"),
        ("nowhere.map", "nowhere.map"),
    ] {
        sandbox.run(&format!("plan {arguments}")).exits(2).says(message);
    }
    assert!(!sandbox.path("out").exists());
}

#[test]
fn a_config_sets_the_pace() {
    let sandbox = with_room();
    sandbox.write("slow.toml", "[robot]\nmax_speed_mps = 0.1");
    sandbox.run("plan room.map --start 0.5,0.5 --config slow.toml").exits(0);
    assert_eq!(sandbox.json("out/summary.json")["time_s"], 10.0);
}
