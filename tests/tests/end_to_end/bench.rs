//! `tracebot bench`.

use tracebot_tests::Sandbox;

const HALL: &str = "type octile\nheight 4\nwidth 6\nmap\n......\n..@@..\n......\n......\n";

/// The rows of `results.csv`, without the planner's timing.
fn results(sandbox: &Sandbox, out: &str) -> Vec<Vec<String>> {
    let text = sandbox.read(&format!("{out}/results.csv"));
    text.lines().skip(1).map(|row| row.split(',').take(12).map(String::from).collect()).collect()
}

#[test]
fn every_planner_meets_every_map_and_seed_whatever_the_threads() {
    let sandbox = Sandbox::default();
    sandbox.write("hall.map", HALL);
    sandbox.write("annex/map.map", HALL.replace("@@", ".@"));
    let bench = "bench hall.map annex/map.map hall.map --planners trace,trace-plus --seeds 2";
    sandbox.run(&format!("{bench} --jobs 1 --out one")).exits(0).says("length / offline");
    sandbox.run(&format!("{bench} --jobs 3 --out three")).exits(0);
    let rows = results(&sandbox, "one");
    assert_eq!(rows, results(&sandbox, "three"));
    let runs: Vec<_> = rows.iter().map(|row| row[..3].join(" ")).collect();
    let each = ["trace 0", "trace 1", "trace-plus 0", "trace-plus 1", "offline 0"];
    assert_eq!(runs, ["hall", "annex"].map(|map| each.map(|run| format!("{map} {run}"))).concat());
    assert_eq!(rows[4][8], "21.00", "the shortest tour enters each of the 22 cells once");
    assert!(sandbox.read("one/report.html").contains("\"trail\""));
}

#[test]
#[ignore = "long: many whole jobs"]
fn a_bench_row_is_what_plan_reports() {
    let sandbox = Sandbox::default();
    sandbox.run("bench office --planners trace").exits(0);
    sandbox.run("plan office --planner trace --range 12 --out alone").exits(0);
    let (bench, plan) = (sandbox.json("out/summary.json"), sandbox.json("alone/summary.json"));
    for metric in ["time_s", "length_m", "overlap", "turns"] {
        assert_eq!(bench["results"][0][metric].as_f64().unwrap(), plan[metric].as_f64().unwrap());
    }
}

#[test]
fn one_bad_map_is_refused_before_any_work() {
    let sandbox = Sandbox::default();
    sandbox.run("bench office nowhere.map").exits(2).says("nowhere.map");
    sandbox.run("bench --seeds 0").exits(2).says("--seeds");
    sandbox.run("bench office --study lab --set sim.cell_m=30").exits(2).says("too large to score");
    assert!(!sandbox.path("out").exists());
}

/// A hall with a dead end one cell wide.
const DEAD_END: &str = "type octile\nheight 5\nwidth 4\nmap\n@.@@\n@.@@\n....\n....\n....\n";

#[test]
fn the_papers_robot_keeps_its_turning_radius_in_a_dead_end() {
    let sandbox = Sandbox::default();
    sandbox.write("paper.toml", include_str!("../../../config/paper.toml"));
    sandbox.write("alley.map", DEAD_END);
    sandbox.run("run --config paper.toml --world alley.map").exits(0);
    let truth = sandbox.csv("out/truth.csv");
    assert!(truth.iter().any(|row| row[2] > 12.0), "the last cell of the dead end is entered");
    // A change of gear between two rows hides up to 5 mm of driving.
    for pair in truth.windows(2) {
        let driven = (pair[1][1] - pair[0][1]).hypot(pair[1][2] - pair[0][2]);
        let turned = (pair[1][3] - pair[0][3]).sin().abs();
        assert!(turned <= driven * 1.01 + 0.005, "turned {turned} rad in {driven} m at {} s", pair[0][0]);
    }
}

#[test]
fn the_noise_study_scores_every_level_against_the_world() {
    let sandbox = Sandbox::default();
    sandbox.write("alley.map", DEAD_END);
    sandbox.run("bench alley.map --study noise --seeds 1").says("cells (%)");
    let rows = results(&sandbox, "out");
    assert_eq!(
        rows.iter().map(|row| &row[3]).collect::<Vec<_>>(),
        ["0.02", "0.04", "0.06", "0.08", "0.1", "0.12"]
    );
    assert!(rows.iter().all(|row| row[6].parse::<f64>().unwrap() > 0.9 && row[11] == "0"), "{rows:?}");
    assert_ne!(rows[0][8], rows[5][8], "the noise reaches the robot");
}

#[test]
#[ignore = "long: runs in real time"]
fn a_study_that_is_cut_short_says_so() {
    let sandbox = Sandbox::default();
    sandbox
        .run("bench --study lab --planners trace --seeds 1 --set job.time_limit_s=10")
        .exits(1)
        .says("time limit");
    let coverage: f64 = results(&sandbox, "out")[0][5].parse().unwrap();
    assert!((0.005..0.05).contains(&coverage), "{coverage}");
    sandbox.run("bench --study lab --set robot.wings=2").exits(2).says("wings");
}
