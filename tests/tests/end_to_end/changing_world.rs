//! People, boxes and doors: the robot waits or goes round, comes back, and says what it could not do.

use tracebot_core::{MissReason, Outcome, Point, Pose};
use tracebot_map::save_map;
use tracebot_sim::{Floorplan, Incident};
use tracebot_tests::{Sandbox, Trial, light_config};

use crate::floors::{assert_complete, missed, swept_clean, true_path, two_rooms};

const IN_THE_LEFT_ROOM: &str = "job.start=[1.0,0.6,0.0]";

fn door() -> Incident {
    Incident::solid_box([Point::new(2.0, 1.5), Point::new(2.1, 2.3)])
}

/// A job in which a box has just been dropped on the lap ahead, and the box's middle.
fn with_box_ahead(world: &tracebot_core::GridMap, for_s: Option<f64>) -> (Trial, Point) {
    let mut trial = Trial::new(&light_config(&[]), world);
    // Any nearer, and the box would wait until the robot had passed.
    let ahead = |trial: &Trial| trial.sim().truth().pose.transform(Point::new(0.9, 0.0));
    trial.until(|trial| {
        let (spot, twist) = (ahead(trial), trial.sim().commanded());
        let in_the_open = (0.8..3.2).contains(&spot.x) && (0.8..2.0).contains(&spot.y);
        let unswept = || trial.swept_path().iter().all(|point| point.distance(spot) > 0.3);
        twist.linear > 0.35 && twist.angular.abs() < 0.1 && in_the_open && unswept()
    });
    let (middle, half) = (ahead(&trial), Point::new(0.25, 0.25));
    trial.inject(Incident::solid_box([middle - half, middle + half]), for_s);
    (trial, middle)
}

#[test]
fn a_lap_that_was_blocked_for_a_while_is_swept_later() {
    let world = Floorplan::new(4.0, 2.8).build();
    let (trial, middle) = with_box_ahead(&world, Some(20.0));
    let ended = trial.finish(&world);
    assert_complete(&ended);
    assert!(ended.score.coverage > 0.98, "{:?}", ended.score);
    assert!(true_path(&ended).iter().any(|point| point.distance(middle) < 0.2));
}

#[test]
fn a_lap_that_stays_blocked_is_reported() {
    let world = Floorplan::new(4.0, 2.8).build();
    let (trial, middle) = with_box_ahead(&world, None);
    let ended = trial.finish(&world);
    assert_complete(&ended);
    assert!(ended.score.coverage > 0.93 && ended.score.largest_gap_m2 < 0.5, "{:?}", ended.score);
    let blocked = missed(&ended, MissReason::Blocked);
    assert!(
        blocked.iter().any(|(at, _)| at.distance(middle) < 0.25),
        "{middle:?}: {:?}",
        ended.result.floor.survey
    );
}

#[test]
fn someone_who_walks_to_and_fro_is_not_hit_and_leaves_no_gap() {
    let world = Floorplan::new(4.0, 2.8).build();
    let trial = Trial::new(&light_config(&[]), &world);
    let path = vec![Point::new(0.4, 0.5), Point::new(3.6, 2.3)];
    trial.inject(Incident::person(path, 0.8, true), 100.0);
    let ended = trial.finish(&world);
    assert_complete(&ended);
    assert!(ended.score.coverage > 0.98, "{:?}", ended.score);
}

#[test]
fn a_door_that_opens_during_the_job_is_gone_through() {
    let world = two_rooms(0.8);
    let trial = Trial::new(&light_config(&[IN_THE_LEFT_ROOM]), &world);
    trial.inject(door(), 30.0);
    let ended = trial.finish(&world);
    assert_complete(&ended);
    assert!(ended.score.coverage > 0.98, "{:?}", ended.score);
}

#[test]
fn a_door_that_is_shut_in_the_prior_map_is_no_wall() {
    let sandbox = Sandbox::default();
    save_map(&two_rooms(0.0), sandbox.path("prior.yaml")).unwrap();
    let prior = format!("area.prior_map={}", sandbox.path("prior.yaml").display());
    swept_clean(&two_rooms(0.8), &[IN_THE_LEFT_ROOM, &prior]);
}

#[test]
fn a_room_that_is_seen_and_then_shut_makes_the_job_incomplete() {
    let world = two_rooms(0.8);
    let mut trial = Trial::new(&light_config(&["job.start=[1.2,1.9,0.0]"]), &world);
    trial.until(|trial| trial.time() > 1.6);
    trial.inject(door(), None);
    let ended = trial.finish(&world);
    assert_eq!((ended.result.ending.outcome, ended.result.contacts), (Outcome::Incomplete, Some(0)));
    assert!(missed(&ended, MissReason::Blocked).iter().any(|(at, area)| at.x > 2.1 && *area > 1.5));
}

#[test]
fn a_robot_that_is_shut_in_says_so() {
    let world = two_rooms(0.8);
    let mut trial = Trial::new(&light_config(&[IN_THE_LEFT_ROOM]), &world);
    trial.until(|trial| trial.sim().truth().pose.x > 3.0);
    trial.inject(door(), None);
    let ended = trial.finish(&world);
    assert_eq!((ended.result.ending.outcome, ended.result.contacts), (Outcome::Incomplete, Some(0)));
}

#[test]
fn a_shove_off_the_lap_does_not_flatter_the_coverage() {
    let world = Floorplan::new(4.0, 2.8).block([0.0, 0.0], [0.5, 0.4]).build();
    let mut trial = Trial::new(&light_config(&[]), &world);
    trial.until_cruising();
    trial.inject(Incident::push(Pose::new(0.0, 0.6 * 0.325, 0.0)), 0.5);
    let ended = trial.finish(&world);
    assert_complete(&ended);
    let reported = ended.result.floor.survey.coverage;
    assert!(ended.score.coverage > 0.98 && (reported - ended.score.coverage).abs() < 0.015, "{reported}");
}
