//! `run --record`, and reading the recording back with `slam` and the `replay` driver.

use tracebot_tests::Sandbox;

const REPLAY: &str = "lidar.driver = 'replay'\nimu.driver = 'replay'\nbase.driver = 'replay'\n\
                      replay.file = 'first/run.mcap'\nsafety.sensor_timeout_s = 2\n";

/// A sandbox with the results of a short recorded job in `first`.
fn recorded() -> Sandbox {
    let sandbox = Sandbox::default();
    sandbox.write("job.toml", "job.time_limit_s = 6\nsim.beams = 600\nlidar.mount = [0.05, 0.0, 3.0]\n");
    sandbox.run("run --config job.toml --world room --record --out first").exits(1);
    sandbox
}

/// The distance between the last point of a path and the true position at about the recording's end.
fn final_error(sandbox: &Sandbox, path: &str) -> f64 {
    let (truth, path) = (sandbox.csv("first/truth.csv"), sandbox.csv(path));
    let (first, last, found) = (&truth[0], &truth[truth.len() - 1], &path[path.len() - 1]);
    assert!(truth.iter().any(|row| (row[1] - first[1]).hypot(row[2] - first[2]) > 0.3), "the robot drove");
    (last[1] - found[1]).hypot(last[2] - found[2])
}

#[test]
fn slam_on_a_recording_finds_the_true_path_in_the_jobs_frame() {
    let sandbox = recorded();
    sandbox.run("slam first/run.mcap --out again").exits(0);
    assert!(sandbox.json("again/summary.json")["scans"].as_u64() >= Some(60));
    assert!(final_error(&sandbox, "again/path.csv") < 0.04);
    sandbox.run("slam first/run.mcap --scan-topic /rear").exits(2).says("topics of that type: /scan");
}

#[test]
#[ignore = "long: runs in real time"]
fn a_replay_retraces_the_job_and_stops_with_the_recording() {
    let sandbox = recorded();
    sandbox.write("replay.toml", REPLAY);
    sandbox.run("run --config replay.toml --record --fresh --out first").exits(2).says("would overwrite");
    sandbox.run("run --config replay.toml --out again").exits(1).says("the recording ended");
    let summary = sandbox.json("again/summary.json");
    assert_eq!(summary["outcome"], "stopped");
    assert!(
        summary["paused_share"].is_number() && sandbox.json("first/summary.json")["paused_share"].is_null()
    );
    assert!(final_error(&sandbox, "again/path.csv") < 0.15);
}

#[test]
fn recorded_sensors_never_guide_other_wheels() {
    let sandbox = Sandbox::default();
    sandbox.write("replay.toml", REPLAY);
    sandbox.run("run --config replay.toml --set base.driver=sim").exits(2).says("must be \"replay\" too");
    sandbox.run("run --set replay.file=run.mcap").exits(2).says("no device replays it");
}
