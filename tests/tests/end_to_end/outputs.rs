//! No command overwrites an input or another job unasked, and no old result passes for a new one.

use std::collections::BTreeMap;
use std::fs;

use tracebot_tests::{Sandbox, small_room};

use crate::run::{JOB, sandbox};

const SHORT: &str = "--set job.time_limit_s=2";
const LOG: &str = "FLASER 2 1 1 0 0 0 0 0 0 1 host 1\n";

/// The files of a folder, with their contents.
fn files(sandbox: &Sandbox, dir: &str) -> BTreeMap<String, Vec<u8>> {
    let entries = fs::read_dir(sandbox.path(dir)).unwrap().flatten().filter(|entry| entry.path().is_file());
    entries.map(|entry| (entry.file_name().into_string().unwrap(), fs::read(entry.path()).unwrap())).collect()
}

#[test]
fn an_input_is_never_overwritten_even_when_asked_to_start_afresh() {
    let sandbox = sandbox();
    tracebot_map::save_map(&small_room(), sandbox.path("home/map.yaml")).unwrap();
    sandbox.write("home/other.yaml", sandbox.read("home/map.yaml"));
    sandbox.write("home/path.csv", LOG);
    sandbox.write("home/summary.json", "type octile\nheight 1\nwidth 2\nmap\n..\n");
    std::os::unix::fs::symlink("home", sandbox.path("link")).unwrap();
    let before = files(&sandbox, "home");
    for command in [
        "run --world home/map.yaml",
        "run --world link/map.yaml",
        "run --world home/other.yaml",
        "run --world room.yaml --set area.prior_map=home/map.yaml",
        "run --world room.yaml --set area.keep_out=home/other.yaml",
        "slam home/path.csv",
        "plan home/summary.json",
        "bench home/summary.json",
    ] {
        sandbox.run(&format!("{command} --out home --fresh")).exits(2).says("would overwrite the input");
        assert_eq!(files(&sandbox, "home"), before, "{command}");
    }
}

#[test]
fn a_file_of_the_users_with_the_name_of_a_result_is_not_replaced() {
    let sandbox = sandbox();
    for name in ["map.yaml", "previous/report.html", "truth.csv"] {
        sandbox.write(name, "mine");
    }
    // Results beside them do not make them results.
    for _ in 0..3 {
        sandbox.run("plan room --out .").exits(0);
    }
    sandbox.run(&format!("{JOB} {SHORT} --out .")).exits(2).says("is not from tracebot");
    assert_eq!(sandbox.read("map.yaml"), "mine");
    for _ in 0..3 {
        sandbox.run(&format!("{JOB} {SHORT} --out . --fresh")).exits(1);
    }
    let folders = fs::read_dir(sandbox.path("")).unwrap().flatten().filter(|entry| entry.path().is_dir());
    let kept = folders.flat_map(|entry| files(&sandbox, entry.file_name().to_str().unwrap()));
    assert_eq!(kept.filter(|(_, contents)| contents == b"mine").count(), 3);
}

#[test]
fn each_command_knows_the_results_of_every_other() {
    let sandbox = sandbox();
    sandbox.write("one.log", LOG);
    for command in ["slam one.log", "plan room", "bench room --planners trace", JOB, "slam one.log"] {
        let before = sandbox.path("out").exists().then(|| files(&sandbox, "out"));
        sandbox.run(command).exits(0);
        assert!(before.is_none_or(|before| before == files(&sandbox, "out/previous")), "{command}");
    }
    let study = "bench room --study lab --planners trace --seeds 1 --set job.time_limit_s=1";
    sandbox.run(&format!("{study} --set job.seed=7")).exits(2).says("--seeds");
    sandbox.run(&format!("{study} --set area.prior_map=out/map.yaml")).exits(1);
    assert!(sandbox.path("out/map.pgm").exists() && !sandbox.path("out/map.png").exists());
}

#[test]
fn every_command_refuses_the_folder_of_an_unfinished_job() {
    let sandbox = sandbox();
    sandbox.write("one.log", LOG);
    sandbox.run(&format!("{JOB} {SHORT}")).exits(1);
    let before = files(&sandbox, "out");
    for command in [JOB, "slam one.log", "plan room", "bench room --planners trace"] {
        sandbox.run(command).exits(2).says("unfinished job");
    }
    sandbox.run("emulate --world room").exits(2).says("holds a job's results");
    sandbox.run("run --resume out --fresh").exits(2).says("only one of them");
    assert_eq!(files(&sandbox, "out"), before);

    sandbox.run("plan room --fresh").exits(0);
    assert_eq!(files(&sandbox, "out/previous"), before);
    sandbox.run("run --resume out/previous --out out").exits(2).says("would overwrite the input");
}

#[test]
fn a_new_job_keeps_all_of_the_old_one_apart_and_leaves_other_files_alone() {
    let sandbox = sandbox();
    sandbox.run(&format!("{JOB} {SHORT} --record")).exits(1);
    sandbox.run(&format!("run --resume out {SHORT} --record")).exits(1);
    sandbox.write("out/zones.toml", "[area]\nno_go = []\n");
    let old = files(&sandbox, "out");
    sandbox.write("out/notes.txt", "mine");
    sandbox.run(&format!("{JOB} {SHORT} --fresh")).exits(1);
    assert_eq!(files(&sandbox, "out/previous"), old);
    let new = files(&sandbox, "out");
    for stale in ["zones.toml", "run.mcap", "run.1.mcap", "truth.1.csv", "summary.1.json"] {
        assert!(old.contains_key(stale) && !new.contains_key(stale), "{stale}");
    }
    assert_eq!(sandbox.read("out/notes.txt"), "mine");

    // An input among the old results stays where it is.
    sandbox.write("out/zones.toml", "[area]\nno_go = []\n");
    sandbox.run(&format!("{JOB} {SHORT} --fresh --config out/zones.toml")).exits(1);
    assert!(sandbox.path("out/zones.toml").exists() && !sandbox.path("out/previous/run.mcap").exists());
}
