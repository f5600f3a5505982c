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
    assert!(!sandbox.path("out").exists());
}
