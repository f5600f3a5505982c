//! Things that the lidar does not show: a shoe, glass, a mirror and the top of the stairs.

use tracebot_core::{GridMap, MissReason, Outcome, Point, Pose};
use tracebot_runtime::{Config, Hazard};
use tracebot_sim::{Floorplan, Incident, Thing, ThingKind};
use tracebot_tests::{Ended, Trial, light_config};

use crate::floors::{assert_complete, missed};

const BUMPER: &str = "sim.bumper=true";

fn room() -> GridMap {
    Floorplan::new(3.2, 2.4).block([2.4, 1.8], [3.2, 2.4]).block([0.0, 0.0], [0.3, 0.4]).build()
}

fn config(kind: ThingKind, [a, b]: [[f64; 2]; 2], width_m: f64, sets: &[&str]) -> Config {
    let mut config = light_config(&[&["job.start=[0.8, 1.0, 0.3]"], sets].concat());
    config.sim.things = vec![Thing::line(kind, a, b, width_m)];
    config
}

fn run(kind: ThingKind, line: [[f64; 2]; 2], width_m: f64, sets: &[&str]) -> Ended {
    Trial::new(&config(kind, line, width_m, sets), &room()).finish(&room())
}

#[test]
fn a_shoe_is_gone_round_and_listed_with_a_bumper_or_without() {
    for (sets, most_touches) in
        [(BUMPER, 4), ("sim.spin_on_contact=false", 8), ("sim.spin_on_contact=true", 8)]
    {
        let ended = run(ThingKind::Low, [[1.7, 0.85], [1.95, 0.95]], 0.1, &[sets]);
        assert_complete(&ended);
        assert!(ended.score.coverage >= 0.95, "{sets}: {:?}", ended.score);
        assert!((1..=most_touches).contains(&ended.unseen_touches), "{sets}: {}", ended.unseen_touches);
        let felt = missed(&ended, MissReason::Felt);
        assert!(felt.iter().any(|(at, _)| at.distance(Point::new(1.82, 0.9)) < 0.25), "{sets}: {felt:?}");
    }
}

#[test]
fn a_low_barrier_across_the_room_takes_few_touches_and_is_not_complete() {
    let ended = run(ThingKind::Low, [[1.8, 0.0], [1.9, 2.4]], 0.05, &[BUMPER]);
    assert_eq!((ended.result.ending.outcome, ended.result.contacts), (Outcome::Incomplete, Some(0)));
    assert!(
        ended.unseen_touches <= 6 && ended.score.coverage > 0.93,
        "{} {:?}",
        ended.unseen_touches,
        ended.score
    );
    assert!(missed(&ended, MissReason::Felt).iter().any(|(at, area)| at.x > 1.9 && *area > 1.0));
}

#[test]
fn a_mark_is_approached_slowly_and_its_floor_is_swept_once_it_has_expired() {
    let mut trial = Trial::new(&light_config(&[BUMPER, "job.start=[0.8, 1.0, 0.3]"]), &room());
    let shoe = Point::new(1.8, 1.0);
    trial.inject(Incident::low_box([shoe - Point::new(0.1, 0.05), shoe + Point::new(0.1, 0.05)]), 100.0);
    trial.until(|trial| trial.status().hazard == Some(Hazard::Bump));
    trial.until(|trial| trial.status().hazard.is_none() && trial.sim().commanded().linear > 0.0);
    trial.handle().send(tracebot_runtime::Command::Pause);
    trial.until(|trial| trial.time() > 700.0);
    trial.handle().send(tracebot_runtime::Command::Resume);
    trial.until(|trial| trial.sim().truth().pose.position().distance(shoe) < 0.17);
    assert!(trial.sim().velocity().linear < 0.16, "{:?}", trial.sim().velocity());
    let ended = trial.finish(&room());
    assert_complete(&ended);
    assert!(ended.score.coverage > 0.98 && missed(&ended, MissReason::Felt).is_empty(), "{:?}", ended.score);
}

#[test]
fn a_pane_of_glass_is_mapped_from_its_glints() {
    for sets in [BUMPER, "sim.bumper=false"] {
        let ended = run(ThingKind::Glass, [[2.0, 0.0], [2.0, 1.2]], 0.01, &[sets, "sim.beams=1600"]);
        assert_complete(&ended);
        assert!(
            ended.unseen_touches <= 2 && ended.score.coverage > 0.97,
            "{} {:?}",
            ended.unseen_touches,
            ended.score
        );
    }
}

#[test]
fn a_mirror_does_not_keep_the_job_from_ending() {
    let ended = run(ThingKind::Mirror, [[1.0, 2.39], [2.0, 2.39]], 0.01, &[BUMPER]);
    assert_eq!(ended.result.contacts, Some(0));
    assert!(ended.result.ending.outcome != Outcome::Fault, "{:?}", ended.result.ending);
    assert!(
        ended.unseen_touches <= 4 && ended.score.coverage > 0.95,
        "{} {:?}",
        ended.unseen_touches,
        ended.score
    );
}

#[test]
fn cliff_sensors_keep_the_robot_from_the_stairs() {
    for (seed, delay) in [(0, "sim.command_delay_s=0.04"), (1, "sim.command_delay_s=0.15")] {
        let seed = format!("job.seed={seed}");
        let ended = run(ThingKind::Drop, [[2.7, 0.0], [2.7, 1.8]], 1.0, &["sim.cliff=true", &seed, delay]);
        assert_eq!((ended.result.ending.outcome, ended.result.contacts), (Outcome::Incomplete, Some(0)));
        assert!(
            ended.result.ending.reason.contains("drop") && ended.score.coverage > 0.93,
            "{:?}",
            ended.score
        );
    }
}

#[test]
fn lifting_the_robot_marks_no_drop() {
    let mut trial = Trial::new(&light_config(&["sim.cliff=true", BUMPER]), &room());
    trial.until_cruising();
    trial.inject(Incident::carry(Pose::new(2.2, 0.6, 2.0)), 3.0);
    let ended = trial.finish(&room());
    assert_complete(&ended);
    assert_eq!(missed(&ended, MissReason::Felt), []);
}
