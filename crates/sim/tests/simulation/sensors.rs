//! The lidar, the IMU, the battery and the noisy truth.

use tracebot_core::Point;
use tracebot_hal::Imu;

use crate::*;

#[test]
fn each_beam_is_taken_from_where_the_mounted_lidar_was_at_its_own_moment() {
    let mut rig = Rig::default();
    rig.lidar.mount = Pose::new(0.1, -0.05, 1.0);
    rig.lidar.rate_hz = 7.0;
    let sim = rig.build();
    drive(&sim, 0.4, 1.8, 2.04);
    let scan = scan(&sim);
    assert_eq!((scan.time, scan.beams.len()), (2.0, 3200));
    let worst = |age_counts: f64| {
        let errors = scan.beams.iter().map(|beam| {
            let lidar =
                sim.noisy_truth(scan.time - f64::from(beam.age) * age_counts).compose(rig.lidar.mount);
            let hit = lidar.transform(Point::from_angle(beam.angle.into()) * beam.range.into());
            hit.x.min(6.0 - hit.x).min(hit.y).min(4.0 - hit.y).abs()
        });
        errors.fold(0.0, f64::max)
    };
    assert!(worst(1.0) < 1e-4 && worst(0.0) > 0.2, "{} {}", worst(1.0), worst(0.0));
}

#[test]
fn ranges_have_the_set_noise_and_dropouts_and_end_at_the_lidars_range() {
    let mut rig = Rig::default();
    rig.lidar.range_m = 3.2;
    let take = |rig: &Rig| {
        let sim = rig.build();
        sim.advance_to(0.1);
        scan(&sim).beams
    };
    let exact = take(&rig);
    assert!(exact.iter().any(|beam| beam.range == 0.0) && exact.iter().all(|beam| beam.range < 3.2));
    rig.settings.range_noise_m = 0.015;
    rig.settings.dropout = 0.1;
    let pairs: Vec<_> =
        exact.into_iter().zip(take(&rig)).filter(|(a, _)| (0.1..3.1).contains(&a.range)).collect();
    let kept = pairs.iter().filter(|(_, noisy)| noisy.range > 0.0);
    assert_near(kept.clone().count() as f64 / pairs.len() as f64, 0.9, 0.025);
    let Statistics { mean: bias, sigma } =
        mean_and_sigma(kept.map(|(exact, noisy)| f64::from(noisy.range - exact.range)));
    assert_near(bias, 0.0, 0.0015);
    assert_near(sigma, 0.015, 0.001);
}

#[test]
fn the_lidar_gives_one_scan_a_turn_and_single_beams_on_request() {
    let sim = Rig::default().build();
    let mut lidar = sim.lidar();
    let mut poll = || {
        drive(&sim, 0.0, 0.0, 0.02);
        lidar.poll().unwrap()
    };
    assert_eq!((0..500).filter_map(|_| poll()).count(), 100);
    assert_eq!(lidar.sample(std::f64::consts::FRAC_PI_2), Some(2.0));
}

#[test]
fn the_imu_reads_the_motion_with_its_bias_and_noise() {
    let sim = flawed(|settings| {
        settings.gyro_bias_radps = 0.01;
        settings.gyro_noise_radps = 0.002;
        settings.accel_noise_mps2 = 0.05;
    });
    let mut imu = sim.imu();
    let mut second_at = |linear, angular| {
        drive(&sim, linear, angular, 2.0);
        std::iter::from_fn(|| imu.poll().unwrap()).collect::<Vec<_>>()
    };
    let resting = second_at(0.0, 0.0);
    let Statistics { mean: bias, sigma: noise } = mean_and_sigma(resting.iter().map(|sample| sample.gyro[2]));
    assert_near(bias, 0.01, 0.001);
    assert_near(noise, 0.002, 0.0005);
    assert_near(mean_and_sigma(resting.iter().map(|sample| sample.accel[2])).mean, 9.81, 0.02);
    let circling = second_at(0.4, 1.0);
    assert_near(mean_and_sigma(circling.iter().map(|sample| sample.gyro[2])).mean, 1.0, 0.06);
    assert_near(mean_and_sigma(circling.iter().map(|sample| sample.accel[1])).mean, 0.4, 0.05);
}

#[test]
fn the_accelerometer_is_off_at_rest_and_shakes_only_while_driving() {
    let sim = flawed(|settings| {
        settings.accel_scale_error = 0.02;
        settings.accel_offset_mps2 = [0.0, 0.0, 0.2];
        settings.vibration_mps2 = 1.0;
    });
    let mut imu = sim.imu();
    let mut vertical_at = |speed| {
        drive(&sim, speed, 0.0, 2.0);
        mean_and_sigma(std::iter::from_fn(|| imu.poll().unwrap()).map(|sample| sample.accel[2]))
    };
    let Statistics { mean, sigma } = vertical_at(0.0);
    assert_near(mean, 9.81 * 1.02 + 0.2, 1e-9);
    assert_near(sigma, 0.0, 1e-9);
    assert_near(vertical_at(0.3).sigma, 1.0, 0.2);
}

#[test]
fn the_battery_drains_and_sags() {
    let mut rig = Rig::default();
    rig.settings.battery_drain_v_per_h = 360.0;
    let sim = rig.build();
    drive(&sim, 0.4, 0.0, 2.0);
    assert_near(sim.battery_v(), 12.4 - 0.2 - 0.2, 1e-9);
}

#[test]
fn the_noisy_truth_scatters_as_set() {
    let mut rig = Rig::default();
    rig.settings.position_noise_m = 0.05;
    rig.settings.heading_noise_deg = 0.5;
    let sim = rig.build();
    let Statistics { mean, sigma } = mean_and_sigma((0..4000).map(|_| sim.noisy_truth(0.0).x));
    assert_near(mean, 3.0, 0.003);
    assert_near(sigma, 0.05, 0.003);
    assert_near(mean_and_sigma((0..4000).map(|_| sim.noisy_truth(0.0).yaw.to_degrees())).sigma, 0.5, 0.03);
}

#[test]
fn one_seed_gives_one_result() {
    let run = |seed| {
        let sim = Rig { settings: SimSettings::realistic(), seed, ..Rig::default() }.build();
        drive(&sim, 0.3, 0.5, 2.0);
        (sim.truth(), scan(&sim), sim.imu().poll())
    };
    assert_eq!(run(5), run(5));
    assert_ne!(run(5).0, run(6).0);
}
