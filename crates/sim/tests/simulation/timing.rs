//! Rates, delays, gaps and wrong stamps.

use std::ops::RangeInclusive;

use tracebot_core::Point;
use tracebot_hal::{Base, Imu};

use crate::*;

/// When a reading says that it was taken, and when it arrived.
struct Arrival {
    stamp: f64,
    time: f64,
}

fn arrivals(sim: &Simulator, seconds: u32, mut poll: impl FnMut() -> Option<f64>) -> Vec<Arrival> {
    let mut arrivals = Vec::new();
    for step in 1..=seconds * 100 {
        let time = f64::from(step) / 100.0;
        sim.advance_to(time);
        arrivals.extend(std::iter::from_fn(&mut poll).map(|stamp| Arrival { stamp, time }));
    }
    arrivals
}

fn reports(sim: &Simulator, seconds: u32) -> Vec<Arrival> {
    let mut base = sim.base();
    arrivals(sim, seconds, || base.poll().unwrap().map(|report| report.time))
}

fn turns(sim: &Simulator, seconds: u32) -> Vec<Arrival> {
    let mut lidar = sim.lidar();
    arrivals(sim, seconds, || lidar.poll().unwrap().map(|scan| scan.time))
}

fn longest_wait(arrivals: &[Arrival]) -> f64 {
    arrivals.windows(2).map(|pair| pair[1].time - pair[0].time).fold(0.0, f64::max)
}

fn range_of(values: impl Iterator<Item = f64> + Clone) -> RangeInclusive<f64> {
    values.clone().fold(f64::INFINITY, f64::min)..=values.fold(f64::NEG_INFINITY, f64::max)
}

#[test]
fn odometry_has_its_rate_delay_and_jitter() {
    let sim = flawed(|settings| {
        settings.odometry_rate_hz = 4.7;
        settings.odometry_delay_s = 0.05;
        settings.odometry_jitter_s = 0.1;
    });
    let reports = reports(&sim, 100);
    assert_near(reports.len() as f64, 470.0, 1.0);
    let delays = range_of(reports.iter().map(|report| report.time - report.stamp));
    assert_near(*delays.start(), 0.055, 0.006);
    assert_near(*delays.end(), 0.15, 0.001);
}

#[test]
fn a_gap_in_odometry_holds_reports_back_and_loses_none() {
    let gapped = || {
        flawed(|settings| {
            settings.odometry_gap_s = 3.0;
            settings.gap_every_s = 7.0;
            settings.beams = 36;
        })
    };
    let reports = reports(&gapped(), 8);
    assert_eq!(reports.len(), 400);
    assert_near(longest_wait(&reports), 3.0, 0.021);
    assert_near(longest_wait(&turns(&gapped(), 8)), 0.1, 1e-9);
}

#[test]
fn a_gap_in_the_link_holds_back_scans_readings_and_commands() {
    let gapped = || {
        flawed(|settings| {
            settings.link_gap_s = 0.35;
            settings.gap_every_s = 6.0;
            settings.beams = 36;
        })
    };
    assert_near(longest_wait(&turns(&gapped(), 7)), 0.4, 1e-9);
    let sim = gapped();
    let mut imu = sim.imu();
    assert_near(
        longest_wait(&arrivals(&sim, 7, || imu.poll().unwrap().map(|sample| sample.time))),
        0.35,
        0.011,
    );
    sim.advance_to(11.7);
    drive(&sim, 0.3, 0.0, 0.3);
    assert_eq!(sim.velocity(), Twist::ZERO);
    drive(&sim, 0.3, 0.0, 0.02);
    assert!(sim.velocity().linear > 0.0);
}

#[test]
fn a_scan_arrives_late_and_its_stamp_may_be_late_or_early() {
    for late_s in [0.167, -0.05] {
        let sim = flawed(|settings| {
            settings.scan_delay_s = 0.04;
            settings.scan_stamp_late_s = late_s;
        });
        let first = &turns(&sim, 1)[0];
        assert_near(first.time, 0.14, 1e-9);
        assert_near(first.stamp, 0.1 + late_s, 1e-9);
    }
}

#[test]
fn turns_vary_in_period_and_beams_and_some_are_lost() {
    let sim = flawed(|settings| {
        settings.scan_rate_hz = 4.0;
        settings.scan_jitter = 0.2;
        settings.beams = 200;
        settings.beams_jitter = 0.15;
    });
    let scans = scans(&sim, 100.0);
    assert_near(scans.len() as f64, 400.0, 1.0);
    let periods = range_of(scans.windows(2).map(|pair| pair[1].time - pair[0].time));
    assert_near(*periods.start(), 0.205, 0.005);
    assert_near(*periods.end(), 0.295, 0.005);
    assert_eq!(range_of(scans.iter().map(|scan| scan.beams.len() as f64)), 170.0..=230.0);
    let lossy = flawed(|settings| {
        settings.lost_scans = 0.2;
        settings.beams = 36;
    });
    assert_near(turns(&lossy, 100).len() as f64, 800.0, 40.0);
}

#[test]
fn a_backward_sweep_fits_the_walls_only_with_its_ages_reversed() {
    let sim = flawed(|settings| settings.sweeps_backwards = true);
    drive(&sim, 0.4, 1.8, 2.0);
    let scan = scan(&sim);
    let worst = |ages: Vec<f32>| {
        let errors = scan.beams.iter().zip(ages).map(|(beam, age)| {
            let pose = sim.noisy_truth(scan.time - f64::from(age));
            let hit = pose.transform(Point::from_angle(beam.angle.into()) * beam.range.into());
            hit.x.min(6.0 - hit.x).min(hit.y).min(4.0 - hit.y).abs()
        });
        errors.fold(0.0, f64::max)
    };
    let stated = scan.beams.iter().map(|beam| beam.age);
    assert!(worst(stated.clone().collect()) > 0.1);
    assert!(worst(stated.rev().collect()) < 1e-4);
}
