//! The manual's commands, pasted into a shell as they stand.

use std::process::Command;

use tracebot_tests::{
    Running, Sandbox, binary, never_excused, note_stalls, repository, side_by_side, wait_until,
};

/// The `sh` block of `page` that holds `words`.
fn block(page: &str, words: &str) -> String {
    let text = std::fs::read_to_string(repository().join(page)).unwrap();
    let mut blocks = text.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    blocks.find(|block| block.contains(words)).unwrap_or_else(|| panic!("no {words:?} in {page}")).into()
}

/// Stops at the first command that fails, and leaves nothing running.
fn paste(sandbox: &Sandbox, block: &str) -> Running {
    let path = format!("{}:{}", binary().parent().unwrap().display(), std::env::var("PATH").unwrap());
    // The last `wait` spares an emulator the trap's second signal, on which it would write no summary.
    let script = format!("set -e\ntrap 'kill $(jobs -p) 2> /dev/null || true; wait' EXIT\n{block}wait");
    sandbox.spawn_command(Command::new("bash").args(["-c", &script]).env("PATH", path))
}

#[test]
fn the_readmes_tour_runs_as_pasted() {
    let sandbox = Sandbox::default();
    paste(&sandbox, &block("README.md", "tracebot plan")).wait().exits(0);
}

#[test]
#[ignore = "long: runs in real time"]
fn the_readmes_live_job_resumes_after_ctrl_c() {
    let sandbox = Sandbox::default();
    let command = block("README.md", "--serve").replace("--serve 8080", "--serve 0");
    let mut job = paste(&sandbox, &format!("exec {command}"));
    job.await_log("live page: http://127.0.0.1:");
    wait_until("there is a checkpoint", || sandbox.path("out/live/checkpoint").exists());
    job.signal("INT");
    job.wait().exits(1).says("SIGINT");
    paste(&sandbox, &block("README.md", "--resume")).wait().exits(0);
}

#[test]
fn the_way_to_a_real_robot_writes_a_real_robots_config() {
    for page in ["README.md", "docs/hardware.md"] {
        let sandbox = Sandbox::default();
        // The other lines would open the ports of the machine that runs the tests.
        paste(&sandbox, block(page, "tracebot init").lines().next().unwrap()).wait().exits(0);
        assert!(sandbox.read("robot.toml").contains("driver = \"roboclaw\""));
    }
}

#[test]
#[ignore = "long: runs in real time"]
fn the_emulator_block_runs_as_pasted() {
    side_by_side([()], |()| {
        let sandbox = Sandbox::default();
        let pasted = paste(&sandbox, &block("docs/hardware.md", "tracebot emulate")).wait();
        let emulated = sandbox.json("emu/summary.json");
        note_stalls(emulated["stalls"].as_u64().unwrap());
        never_excused(|| assert_eq!(emulated["contacts"], 0));
        pasted.exits(0).says("ready: 0 to fix").says("outcome        complete");
    });
}
