//! False, lost and wrong returns.

use tracebot_core::{Beam, Body, Point};
use tracebot_sim::{Thing, ThingKind};

use crate::*;

/// The true range of a beam from the middle of the empty room.
fn to_wall(beam: &Beam) -> f64 {
    let direction = Point::from_angle(beam.angle.into());
    (3.0 / direction.x.abs()).min(2.0 / direction.y.abs())
}

fn beams(sim: &Simulator, seconds: f64) -> Vec<Beam> {
    scans(sim, seconds).into_iter().flat_map(|scan| scan.beams).collect()
}

#[test]
fn a_post_turns_with_the_robot_and_is_silent_in_the_blind_zone() {
    for (blind_m, nearest) in [(0.05, 0.1), (0.155, 0.0)] {
        let mut rig = Rig::default();
        rig.lidar.mount = Pose::new(0.06, 0.0, 1.0);
        rig.settings.posts = vec![[-0.06, 0.0, 0.02]];
        rig.settings.blind_m = blind_m;
        let sim = rig.build();
        drive(&sim, 0.4, 1.8, 1.0);
        let hidden: Vec<Beam> = scan(&sim).beams.into_iter().filter(|beam| beam.range < 0.5).collect();
        assert_near(hidden.len() as f64, 3200.0 * (0.02_f64 / 0.12).asin() / std::f64::consts::PI, 1.0);
        let middle = hidden[hidden.len() / 2];
        assert_near(middle.angle.into(), -1.0 - std::f64::consts::PI, 0.003);
        assert_near(middle.range.into(), nearest, 1e-4);
    }
}

#[test]
fn standoffs_lie_within_any_body_and_never_blind_the_lidar() {
    for (body, radius_m, mount) in [
        (Body::Circle, 0.17, [0.072, 0.072, 0.0]),
        (Body::Circle, 0.05, [-0.03, 0.0, 3.0]),
        (Body::Circle, 1.5, [0.0; 3]),
        (Body::Rectangle, 0.17, [0.14, 0.0, 1.0]),
    ] {
        let mut rig = Rig::default();
        rig.robot.body = body;
        rig.robot.radius_m = radius_m;
        rig.lidar.mount = mount.into();
        rig.settings.standoffs = 4;
        rig.settings.blind_m = 0.0;
        let own: Vec<Beam> = beams(&rig.build(), 0.1).into_iter().filter(|beam| beam.range < 1.7).collect();
        assert!((20..320).contains(&own.len()), "{}", own.len());
        for beam in own {
            let point = rig.lidar.mount.transform(Point::from_angle(beam.angle.into()) * beam.range.into());
            assert!(rig.robot.gap_to(point) < 0.0);
        }
    }
}

#[test]
fn the_true_reach_is_apart_from_the_configured_range() {
    let mut rig = Rig::default();
    rig.lidar.range_m = 1.0;
    rig.settings.lidar_reach_m = 2.5;
    let sim = rig.build();
    assert_eq!([range_at(&sim, 0.0), range_at(&sim, 90.0)], [0.0, 2.0]);
    assert_eq!(scans(&sim, 0.1)[0].max_range, 1.0);
}

#[test]
fn runs_of_dropout_have_their_share_and_length() {
    let beams = beams(
        &flawed(|settings| {
            settings.dropout_runs = 0.2;
            settings.dropout_run_deg = 5.0;
        }),
        10.0,
    );
    let silent = beams.iter().filter(|beam| beam.range == 0.0).count() as f64;
    let runs = beams.windows(2).filter(|pair| pair[0].range > 0.0 && pair[1].range == 0.0).count() as f64;
    assert_near(silent / beams.len() as f64, 0.2, 0.02);
    assert_near(silent / runs * 360.0 / 3200.0, 5.0, 0.5);
}

#[test]
fn a_grazing_beam_is_lost() {
    let mut rig = Rig { start: Pose::new(1.0, 0.3, 0.0), ..Rig::default() };
    rig.settings.grazing_deg = 12.0;
    for beam in beams(&rig.build(), 0.1) {
        let degrees = -beam.angle.to_degrees();
        if (4.0..90.0).contains(&degrees) {
            assert_eq!(beam.range == 0.0, degrees < 12.0, "{beam:?}");
        }
    }
}

#[test]
fn ranges_are_scaled_and_their_noise_grows_with_them() {
    let sim = flawed(|settings| {
        settings.range_scale_error = 0.01;
        settings.range_noise_m = 0.002;
        settings.range_noise_share = 0.004;
    });
    let mut lidar = sim.lidar();
    for (degrees, range) in [(90.0_f64, 2.0), (0.0, 3.0)] {
        let Statistics { mean, sigma } =
            mean_and_sigma((0..4000).map(|_| lidar.sample(degrees.to_radians()).unwrap().into()));
        assert_near(mean, range * 1.01, 0.001);
        assert_near(sigma, 0.002 + 0.004 * range, 0.0005);
    }
}

#[test]
fn the_set_share_of_edges_gives_a_return_between_the_surfaces() {
    let sim = flawed(|settings| {
        settings.things = vec![Thing::line(ThingKind::Plain, [4.0, 1.9], [4.0, 2.1], 0.01)];
        settings.mixed_edges = 0.4;
        settings.beams = 360;
    });
    let between = |beam: &&Beam| (1.005..to_wall(beam) - 0.001).contains(&beam.range.into());
    let beams = beams(&sim, 40.0);
    assert_near(beams.iter().filter(between).count() as f64 / 800.0, 0.4, 0.05);
    assert!(beams.iter().filter(between).all(|beam| (0.98..0.997).contains(&beam.angle.cos())));
}

#[test]
fn ghosts_come_at_their_rate_and_are_seldom_near() {
    let sim = flawed(|settings| {
        settings.ghosts_per_turn = 2.0;
        settings.near_ghost_share = 0.1;
        settings.beams = 360;
    });
    let mut ghosts = beams(&sim, 40.0);
    ghosts.retain(|beam| f64::from(beam.range) < to_wall(beam) - 0.001);
    assert_near(ghosts.len() as f64 / 400.0, 2.0, 0.2);
    assert_near(
        ghosts.iter().filter(|beam| beam.range < 1.0).count() as f64 / ghosts.len() as f64,
        0.1,
        0.03,
    );
}

#[test]
fn a_lidar_that_dips_sees_the_floor_ahead_only() {
    let sim = flawed(|settings| {
        settings.lidar_pitch_deg = 4.0;
        settings.lidar_height_m = 0.1;
    });
    assert_near(range_at(&sim, 0.0), 1.4336, 0.001);
    assert_eq!([range_at(&sim, 90.0), range_at(&sim, 180.0)], [2.0, 3.0]);
}
