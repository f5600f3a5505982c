//! Jobs where scans leave the position open: bare corridors, and halls wider than the lidar reaches.

use tracebot_core::{MissReason, Outcome};
use tracebot_sim::Floorplan;
use tracebot_tests::{Ended, Trial, light_config};

#[test]
#[ignore = "long: a large floor"]
fn a_bare_corridor_is_finished_and_the_body_stays_out_of_its_zone() {
    let zone = "area.no_go=[[[30,-1],[41,-1],[41,3],[30,3]]]";
    let config = light_config(&["sim.beams=360", "job.start=[1,0.8,0]", zone]);
    let world = Floorplan::new(40.0, 1.6).build();
    let mut trial = Trial::new(&config, &world);
    let mut furthest_m = 0.0;
    while trial.step() {
        furthest_m = trial.sim().truth().pose.x.max(furthest_m);
    }
    let Ended { result, from_start_m, .. } = trial.finish(&world);
    assert_eq!(result.ending.outcome, Outcome::Complete, "{:?}", result.ending);
    let front_m = furthest_m + config.robot.outer_radius();
    assert!((28.8..29.8).contains(&front_m) && from_start_m < 0.1, "{front_m} {from_start_m}");
    assert!(result.floor.survey.missed.iter().all(|patch| patch.reason == MissReason::NoGo));
}

#[test]
#[ignore = "long: a large floor"]
fn a_hall_wider_than_the_lidar_reaches_is_finished_with_no_false_slip() {
    // A wide tool needs few laps. The robot starts with no wall in sight.
    let wide = ["robot.radius_m=0.45", "robot.tool_width_m=0.9", "coverage.resolution_m=0.1"];
    let config = light_config(&[&wide[..], &["sim.beams=360", "job.start=[10,9,0]"]].concat());
    let world = Floorplan::new(20.0, 18.0).build();
    let mut trial = Trial::new(&config, &world);
    trial.limit_s = 4000.0;
    let Ended { result, score, .. } = trial.finish(&world);
    assert!(
        result.ending.outcome == Outcome::Complete && score.coverage > 0.98,
        "{:?} {score:?}",
        result.ending
    );
    assert!(result.events.iter().all(|event| !event.text.contains("slipping")), "{:#?}", result.events);
}
