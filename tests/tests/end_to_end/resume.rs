//! Checkpoints, and jobs that carry on from them.

use std::fs;
use std::process::Command;

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use tracebot_core::{GridMap, Occupancy, Outcome, Point, Polygon, Pose, Robot};
use tracebot_runtime::{Checkpoint, Config, Job, JobOptions, Mode};
use tracebot_sim::{Floorplan, Incident};
use tracebot_tests::{Sandbox, Trial, binary, light_config, repository, score, small_room, wait_until};

use crate::run::{JOB, sandbox};

/// A job that writes to `out`, and resumes from it if it is there.
fn trial_in(sandbox: &Sandbox, config: &Config, world: &GridMap) -> Trial {
    let mut options = JobOptions::default();
    options.out = Some(sandbox.path("out"));
    options.resume = options.out.clone().filter(|out| out.exists());
    options.world = Some(world.clone());
    Trial::of(config, Job::new(config, options).unwrap())
}

fn placed_at(pose: Pose) -> Config {
    let mut config = light_config(&[]);
    config.job.start = Some(pose);
    config
}

/// Stops a job in `world` when it has swept 40 %.
fn interrupted(sandbox: &Sandbox, world: &GridMap, no_go: Vec<Polygon>) -> (Pose, f64) {
    let mut trial = trial_in(sandbox, &placed_at(Pose::new(1.0, 1.0, 0.0)), world);
    trial.handle().set_no_go(no_go).unwrap();
    trial.until(|trial| trial.handle().progress().coverage >= 0.4);
    trial.handle().quit("a test");
    let sim = trial.sim().clone();
    let result = trial.finish(world).result;
    assert_eq!(result.ending.outcome, Outcome::Stopped);
    (sim.truth().pose, result.floor.survey.swept_m2)
}

#[test]
#[ignore = "long: many whole jobs"]
fn a_job_killed_at_twenty_random_moments_still_covers_the_floor() {
    let world = Floorplan::new(6.0, 4.5).block([4.6, 3.3], [6.0, 4.5]).block([0.0, 1.5], [1.6, 1.7]);
    survives_twenty_kills(&world.pillar([3.6, 1.4], 0.25).build());
}

#[test]
#[ignore = "long: many whole jobs"]
fn twenty_kills_among_ragged_clutter_neither_lose_the_robot_nor_shift_its_map() {
    let mut world = Floorplan::new(6.0, 4.5).block([0.0, 1.5], [1.6, 1.7]).build();
    let mut rng = Pcg64Mcg::seed_from_u64(3);
    for cell in world.cells.bounds().cells() {
        let from_middle = world.centre(cell) - Point::new(3.0, 2.25);
        let is_rim = (from_middle.x / 2.5).hypot(from_middle.y / 1.7) > 1.0;
        if is_rim && rng.random_bool(0.12) {
            world.cells.set(cell, Occupancy::Occupied);
        }
    }
    world.origin.yaw = 0.2;
    survives_twenty_kills(&world);
}

#[test]
fn a_robot_that_is_killed_in_a_symmetric_room_resumes_from_where_it_was_last_seen() {
    let (sandbox, world) = (Sandbox::default(), Floorplan::new(4.0, 3.0).build());
    let mut trial = trial_in(&sandbox, &placed_at(Pose::new(1.0, 1.0, 0.0)), &world);
    trial.until(|trial| trial.time() > 8.5);
    let saved_near = trial.sim().truth().pose.position();
    trial.until(|trial| trial.sim().truth().pose.position().distance(saved_near) > 0.8);
    let killed_at = trial.sim().truth().pose;
    assert!(trial.time() < 16.0, "it has left its checkpoint behind");
    drop(trial);

    let coasted = killed_at.compose(Pose::new(0.25, 0.0, 0.4));
    let mut trial = trial_in(&sandbox, &placed_at(coasted), &world);
    trial.until(|trial| trial.status().mode == Mode::Covering);
    assert!(trial.status().pose.unwrap().position().distance(coasted.position()) < 0.03);
}

#[track_caller]
fn survives_twenty_kills(world: &GridMap) {
    let home = world.origin.compose(Pose::new(2.5, 3.0, 0.0));
    let (sandbox, mut rng) = (Sandbox::default(), Pcg64Mcg::seed_from_u64(20));
    let (mut pose, mut path, mut repeated_s) = (home, Vec::new(), 0.0);
    for _ in 0..20 {
        let mut trial = trial_in(&sandbox, &placed_at(pose), world);
        let kill_at = rng.random_range(1.0..20.0);
        trial.until(|trial| trial.time() >= kill_at);
        assert!(trial.status().pose.is_some(), "lost at {pose:?}");
        let lost_s = kill_at - Checkpoint::load(&sandbox.path("out")).unwrap().time_s();
        assert!(lost_s <= 10.0 && trial.sim().contacts() == 0, "{lost_s} s");
        repeated_s += lost_s;
        pose = trial.sim().truth().pose;
        // Dropped with no chance to close, as by SIGKILL.
        path.extend_from_slice(trial.swept_path());
    }
    let mut trial = trial_in(&sandbox, &placed_at(pose), world);
    while trial.step() {}
    path.extend_from_slice(trial.swept_path());
    let coverage = score(world, &Robot::default(), pose.position(), &path).coverage;
    println!("coverage {coverage:.4}, {:.1} s lost in each kill", repeated_s / 20.0);
    assert!(coverage >= 0.98, "{coverage}");
    assert!(trial.sim().truth().pose.position().distance(home.position()) < 0.05);
    let result = trial.finish(world).result;
    assert_eq!((result.ending.outcome, result.contacts), (Outcome::Complete, Some(0)));
    assert!(sandbox.csv("out/truth.20.csv").len() > 10);
}

#[test]
fn a_process_that_is_killed_resumes_in_its_own_world() {
    let sandbox = sandbox();
    let running = sandbox.spawn(&format!("{JOB} --realtime"));
    wait_until("there is a checkpoint", || sandbox.path("out/checkpoint").exists());
    running.signal("KILL");
    assert_eq!(running.wait().status, None);
    sandbox.run("run --resume out --set sim.beams=480").exits(0).says("found itself");
    assert!(sandbox.json("out/summary.json")["coverable_m2"].as_f64().unwrap() < 6.0);
}

#[test]
fn swept_floor_is_kept_when_an_obstacle_appears_between_runs() {
    let sandbox = Sandbox::default();
    let (pose, swept_m2) = interrupted(&sandbox, &small_room(), Vec::new());
    let mut trial = trial_in(&sandbox, &placed_at(pose), &small_room());
    let corner = Point::new(if pose.x > 1.4 { 0.7 } else { 1.9 }, 0.7);
    trial.inject(Incident::solid_box([corner, corner + Point::new(0.2, 0.2)]), None);
    assert!(trial.handle().progress().swept_m2 > 0.98 * swept_m2);
    trial.until(|trial| trial.status().mode == Mode::Covering);
    let ended = trial.finish(&small_room());
    assert_eq!((ended.result.ending.outcome, ended.result.contacts), (Outcome::Complete, Some(0)));
    assert!(ended.result.floor.survey.coverage > 0.97 && ended.score.coverage < 0.9, "{:?}", ended.score);
}

#[test]
fn a_robot_that_was_moved_and_turned_finds_itself_and_keeps_out_of_its_saved_zone() {
    let (sandbox, zone) =
        (Sandbox::default(), Polygon::rectangle(Point::new(2.2, 0.0), Point::new(2.8, 0.5)));
    let (pose, _) = interrupted(&sandbox, &small_room(), vec![zone.clone()]);
    let moved = Pose::new(if pose.x > 1.3 { 0.6 } else { 2.0 }, 1.0, pose.yaw + 1.57);
    let ended = trial_in(&sandbox, &placed_at(moved), &small_room()).finish(&small_room());
    assert_eq!((ended.result.ending.outcome, ended.result.contacts), (Outcome::Complete, Some(0)));
    let truth = ended.result.truth.unwrap();
    assert!(truth.iter().all(|row| zone.distance(row.pose.position()) > Robot::default().radius_m));
    assert!(truth.last().unwrap().pose.position().distance(Point::new(1.0, 1.0)) < 0.15, "not home");
}

#[test]
fn a_robot_that_cannot_find_itself_refuses_to_drive_and_keeps_the_checkpoint() {
    let bare = Floorplan::new(3.0, 2.0).build();
    let elsewhere = Floorplan::new(5.0, 5.0).pillar([2.5, 2.5], 0.5).build();
    for (saved_in, resumed_in, doubt) in
        [(&bare, &bare, "several places"), (&small_room(), &elsewhere, "no place")]
    {
        let sandbox = Sandbox::default();
        let (pose, _) = interrupted(&sandbox, saved_in, Vec::new());
        let saved = sandbox.read("out/checkpoint");
        let mut config = placed_at(Pose::new(1.4, 0.9, pose.yaw + 1.57));
        config.safety.give_up_s = 4.0;
        let result = trial_in(&sandbox, &config, resumed_in).finish(resumed_in).result;
        assert!(
            result.ending.outcome == Outcome::Fault && result.ending.reason.contains(doubt),
            "{:?}",
            result.ending
        );
        assert!(result.truth.unwrap().windows(2).all(|rows| rows[0].pose == rows[1].pose));
        assert_eq!(sandbox.read("out/checkpoint"), saved);
    }
}

#[test]
fn an_unfinished_job_is_overwritten_only_on_request_and_a_damaged_checkpoint_falls_back() {
    let sandbox = sandbox();
    let short = format!("{JOB} --set job.time_limit_s=12");
    sandbox.run(&short).exits(1);
    let saved = sandbox.read("out/checkpoint");
    sandbox.run(JOB).exits(2).says("--resume out").says("--fresh");
    assert_eq!(sandbox.read("out/checkpoint"), saved);

    for damaged in [&saved[..saved.len() / 2], &saved.replacen("false", "true ", 1), ""] {
        sandbox.write("out/checkpoint", damaged);
        sandbox.run(JOB).exits(2);
        let resumed = sandbox.run("run --resume out --out again --fresh --set job.time_limit_s=1");
        resumed.exits(1).says("using the one before").says("found itself");
    }
    sandbox.write("out/checkpoint.previous", "tracebot-checkpoint 2 0\n{}");
    sandbox.run("run --resume out").exits(2).says("damaged").says("upgrade");
    sandbox.run(&format!("{short} --fresh")).exits(1);
    sandbox.run("run --resume out --set sim.beams=480").exits(0);
}

#[test]
fn a_checkpoint_of_version_1_resumes() {
    let sandbox = sandbox();
    sandbox.write("old/checkpoint", fs::read(repository().join("tests/fixtures/checkpoint-v1")).unwrap());
    sandbox.run(&format!("{JOB} --resume old")).exits(0).says("found itself");
    assert!(sandbox.json("old/summary.json")["coverage"].as_f64().unwrap() > 0.97);
}

#[test]
fn a_disk_that_takes_nothing_costs_files_and_not_the_job() {
    let sandbox = sandbox();
    // The limit applies to files, so the log goes through a pipe.
    let script = format!("(ulimit -f 0; exec \"$0\" {JOB}) 2>&1 | cat");
    let run = sandbox.spawn_command(Command::new("sh").args(["-c", &script]).arg(binary())).wait();
    let run = run.says("outcome        complete").says("cannot write").says("summary.json");
    assert_eq!(run.stdout.matches("cannot write a checkpoint").count(), 1, "{}", run.stdout);
    assert!(!sandbox.path("out/checkpoint.tmp").exists());
}
