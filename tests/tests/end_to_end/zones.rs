//! The boundary and no-go zones hold for the whole body, from the start to the end of the way home.

use tracebot_core::{MissReason, Point, Polygon};
use tracebot_map::save_map;
use tracebot_runtime::{Job, JobOptions};
use tracebot_sim::{Floorplan, Incident};
use tracebot_tests::{Ended, Sandbox, Trial, light_config};

use crate::floors::{assert_complete, missed, true_path};

const RADIUS_M: f64 = 0.17;

fn rectangle(a: [f64; 2], b: [f64; 2]) -> Polygon {
    Polygon::rectangle(a.into(), b.into())
}

fn boundary(polygon: &Polygon) -> String {
    format!("area.boundary={}", serde_json::to_string(polygon).unwrap())
}

fn no_go(polygons: &[&Polygon]) -> String {
    format!("area.no_go={}", serde_json::to_string(polygons).unwrap())
}

#[track_caller]
fn assert_stays(path: &[Point], inside: bool, polygon: &Polygon, radius: f64) {
    for &point in path {
        assert!(polygon.contains(point) == inside && polygon.distance(point) >= radius, "at {point:?}");
    }
}

#[track_caller]
fn assert_done(ended: &Ended) -> Vec<Point> {
    assert_complete(ended);
    assert!(ended.result.floor.survey.coverage > 0.97, "{:?}", ended.result.floor.survey);
    true_path(ended)
}

#[test]
#[ignore = "long: many whole jobs"]
fn a_wide_robot_enters_no_hole_at_any_sweep_angle() {
    let field = rectangle([2.0, 2.0], [52.0, 52.0]);
    let holes = [&rectangle([12.0, 12.0], [17.0, 27.0]), &rectangle([22.0, 22.0], [27.0, 27.0])];
    let world = Floorplan::new(54.0, 54.0).build();
    let robot = "robot.radius_m=1.5 robot.tool_width_m=3.0 robot.clearance_m=0.4 robot.max_speed_mps=4.0 \
        robot.max_accel_mps2=4.0 robot.max_turn_radps=3.0 robot.max_turn_accel_radps2=12.0 imu.driver=none \
        coverage.resolution_m=0.5 coverage.lap_overlap_m=0.1 coverage.min_patch_m2=3.0 lidar.range_m=40.0 \
        localization.source=truth job.start=[40.0,10.0,0.0] sim.beams=360";
    for degrees in (0..180).step_by(15) {
        let own = [boundary(&field), no_go(&holes), format!("coverage.sweep_angle_deg={degrees}")];
        let sets: Vec<&str> = robot.split_whitespace().chain(own.iter().map(String::as_str)).collect();
        let mut options = JobOptions::default();
        options.world = Some(world.clone());
        let result = Job::new(&light_config(&[&sets[..], &["job.time_limit_s=1500"]].concat()), options)
            .unwrap()
            .run();
        assert!(
            result.time_s < 1400.0 && result.floor.survey.coverage > 0.96,
            "{degrees}: {:?}",
            result.floor.survey
        );
        let path: Vec<Point> = result.truth.iter().flatten().map(|at| at.pose.position()).collect();
        assert_stays(&path, true, &field, 1.5);
        holes.iter().for_each(|hole| assert_stays(&path, false, hole, 1.5));
    }
}

#[test]
fn obstacles_near_the_boundary_do_not_push_the_robot_over_it() {
    let area = rectangle([0.6, 0.6], [4.6, 2.6]);
    let pillars = [(1.4, 0.5), (2.6, 1.0), (3.8, 2.0)].into_iter();
    let world = pillars
        .fold(Floorplan::new(5.2, 3.0), |plan, (x, widths)| plan.pillar([x, 0.7 + widths * 0.34], 0.1))
        .build();
    let ended =
        Trial::new(&light_config(&[&boundary(&area), "job.start=[2.0,2.0,0.0]"]), &world).finish(&world);
    assert_stays(&assert_done(&ended), true, &area, RADIUS_M);
}

#[test]
fn a_no_go_zone_across_the_boundary_is_never_entered_and_is_reported() {
    let (area, zone) = (rectangle([0.4, 0.4], [3.8, 2.6]), rectangle([1.8, 0.0], [2.4, 1.7]));
    let world = Floorplan::new(4.2, 3.0).block([3.9, 2.7], [4.2, 3.0]).build();
    let sets = [&boundary(&area), &no_go(&[&zone]), "job.start=[1.0,1.0,0.0]"];
    let ended = Trial::new(&light_config(&sets), &world).finish(&world);
    let path = assert_done(&ended);
    assert_stays(&path, true, &area, RADIUS_M);
    assert_stays(&path, false, &zone, RADIUS_M);
    assert!(path.iter().any(|point| point.x > 3.4 && point.y < 0.8));
    let reported = missed(&ended, MissReason::NoGo);
    assert!(
        reported.iter().any(|(at, area)| zone.contains(*at) && (area - 0.78).abs() < 0.1),
        "{reported:?}"
    );
}

#[test]
fn the_detour_round_a_box_on_the_outermost_lap_stays_inside() {
    let area = rectangle([0.8, 0.8], [4.0, 2.8]);
    let world = Floorplan::new(4.6, 3.4).build();
    let mut trial = Trial::new(&light_config(&[&boundary(&area), "job.start=[2.0,1.8,0.0]"]), &world);
    let ahead = |trial: &Trial| trial.sim().truth().pose.transform(Point::new(0.6, 0.0));
    trial.until(|trial| {
        let on_the_edge = |point: Point| area.contains(point) && area.distance(point) < 0.25;
        on_the_edge(trial.sim().truth().pose.position())
            && on_the_edge(ahead(trial))
            && area.distance(ahead(trial)) > 0.2
    });
    let half = Point::new(0.12, 0.12);
    trial.inject(Incident::solid_box([ahead(&trial) - half, ahead(&trial) + half]), None);
    assert_stays(&assert_done(&trial.finish(&world)), true, &area, RADIUS_M);
}

#[test]
fn a_keep_out_mask_holds() {
    let sandbox = Sandbox::default();
    let mut mask = Floorplan::new(5.0, 5.0).block([2.0, 0.0], [3.0, 2.2]).build();
    mask.origin.x -= 1.0;
    mask.origin.y -= 1.0;
    save_map(&mask, sandbox.path("mask.yaml")).unwrap();
    let world = Floorplan::new(3.0, 2.2).build();
    let set = format!("area.keep_out={}", sandbox.path("mask.yaml").display());
    let ended = Trial::new(&light_config(&[&set, "job.start=[0.5,0.5,0.0]"]), &world).finish(&world);
    let path = assert_done(&ended);
    assert_stays(&path, false, &rectangle([1.0, -1.0], [2.0, 1.2]), RADIUS_M);
    assert!(path.iter().any(|point| point.x > 2.5 && point.y < 0.4));
}

#[test]
fn a_bad_start_is_refused_by_naming_the_point() {
    let zones = [boundary(&rectangle([-5.0, 0.5], [9.0, 9.0])), no_go(&[&rectangle([2.0, 1.0], [3.0, 2.0])])];
    for (x, y, reason) in [
        (1.0, 0.3, "outside the boundary"),
        (2.5, 1.5, "no-go"),
        (1.9, 1.5, "edge"),
        (0.5, 2.25, ""),
        (7.25, 1.0, ""),
    ] {
        let mut options = JobOptions::default();
        options.world = Some(Floorplan::new(3.0, 2.5).block([0.0, 2.0], [1.0, 2.5]).build());
        let config = light_config(&[&zones[0], &zones[1], &format!("job.start=[{x},{y},0.0]")]);
        let message = Job::new(&config, options).err().unwrap().to_string();
        assert!(message.contains(&format!("({x}")) && message.contains(reason), "{message}");
    }
}
