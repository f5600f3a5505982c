//! Wheel and gyro fusion, and de-skewing.

use tracebot_core::{BaseSample, Beam, ImuSample, Point, Pose, Scan, TimedPose};
use tracebot_slam::{Odometer, Track, deskew};

#[derive(Default)]
struct Bench {
    odometer: Odometer,
    wheels: BaseSample,
}

impl Bench {
    /// Returns how far the odometer turned.
    fn run(&mut self, seconds: f64, speed: f64, wheel_rate: f64, gyro_rate: Option<f64>) -> f64 {
        let yaw = |odometer: &Odometer| odometer.pose().map_or(0.0, |pose| pose.pose.yaw);
        let before = yaw(&self.odometer);
        for _ in 0..(seconds * 100.0) as u32 {
            self.wheels.time += 0.01;
            self.wheels.odometry = self.wheels.odometry.advanced(speed * 0.01, wheel_rate * 0.01);
            if let Some(rate) = gyro_rate {
                self.odometer.add_imu(&ImuSample::new(self.wheels.time, [0.0, 0.0, rate], [0.0; 3]));
            }
            self.odometer.add_wheels(&self.wheels);
        }
        yaw(&self.odometer) - before
    }
}

#[test]
fn the_bias_is_learnt_at_standstill_and_the_gyro_then_overrules_the_wheels() {
    let mut bench = Bench::default();
    assert!(bench.run(1.0, 0.0, 0.0, Some(0.08)).abs() < 1e-4);
    assert!(bench.run(20.0, 0.4, 0.05, Some(0.08)).abs() < 0.002);
}

#[test]
fn the_wheels_steer_with_no_gyro_an_unknown_bias_or_a_silent_gyro() {
    assert!((Bench::default().run(2.0, 0.4, 0.5, None) - 1.0).abs() < 0.01);
    assert!((Bench::default().run(2.0, 0.4, 0.5, Some(0.58)) - 1.0).abs() < 0.01);
    let mut bench = Bench::default();
    bench.run(1.0, 0.0, 0.0, Some(0.0));
    bench.run(0.5, 0.4, 0.5, Some(0.5));
    assert!((bench.run(2.0, 0.4, 0.5, None) - 1.0).abs() < 0.01);
    assert!((bench.run(1.0, 0.4, 0.5, Some(0.5)) - 0.5).abs() < 0.01);
}

#[test]
fn a_turn_by_hand_is_a_turn_but_a_lasting_step_is_a_new_bias() {
    let mut bench = Bench::default();
    bench.run(1.0, 0.0, 0.0, Some(0.01));
    assert!((bench.run(1.0, 0.0, 0.0, Some(0.81)) - 0.8).abs() < 0.01);
    bench.run(0.1, 0.0, 0.0, Some(0.01));
    assert!(bench.run(2.0, 0.4, 0.1, Some(0.01)).abs() < 2e-4, "the bias is still 0.01");
    bench.run(5.0, 0.0, 0.0, Some(0.05));
    assert!(bench.run(2.0, 0.4, 0.1, Some(0.05)).abs() < 2e-3, "the bias is now 0.05");
}

#[test]
fn a_track_interpolates_reaches_a_little_ahead_and_forgets() {
    let mut track = Track::default();
    (0..=100)
        .map(|step| f64::from(step) * 0.1)
        .for_each(|time| track.push(TimedPose { time, pose: Pose::new(time, 0.0, 0.0) }));
    assert!(
        (track.at(8.33).unwrap().x - 8.33).abs() < 1e-9 && (track.at(10.1).unwrap().x - 10.1).abs() < 1e-9
    );
    assert_eq!((track.at(1.0), track.at(11.0), track.at(f64::NAN)), (None, None, None));
}

#[test]
fn a_post_seen_throughout_a_fast_turn_is_one_point() {
    let (post, mount) = (Point::new(4.0, 1.0), Pose::new(0.1, 0.05, 1.0));
    let robot = |time: f64| Pose::default().advanced(0.4 * time, 1.8 * time);
    let mut track = Track::default();
    (0..=10)
        .map(|step| f64::from(step) * 0.01)
        .for_each(|time| track.push(TimedPose { time, pose: robot(time) }));
    let beam = |step: u32| {
        let age = 0.1 - f64::from(step) * 0.001;
        let seen = robot(0.1 - age).compose(mount).to_local(post);
        Beam::new(seen.angle() as f32, seen.length() as f32, age as f32)
    };
    let cloud = deskew(&Scan::new(0.1, 8.0, (0..=100).map(beam).collect()), mount, &track);
    assert_eq!(cloud.points.len(), 101);
    assert!(cloud.points.iter().all(|point| point.distance(robot(0.1).to_local(post)) < 5e-4));
}

#[test]
fn only_whole_sectors_are_silent() {
    let beam = |tenth: u16| {
        let silent = (900..1200).contains(&tenth) || tenth.is_multiple_of(50);
        Beam::new((f32::from(tenth) / 10.0).to_radians(), if silent { 0.0 } else { 2.0 }, 0.0)
    };
    let scan = Scan::new(0.0, 8.0, (0..3600).map(beam).collect());
    let silent = deskew(&scan, Pose::default(), &Track::default()).silent;
    assert!((28..=30).contains(&silent.len()));
    assert!(silent.iter().all(|direction| (90.0..120.0).contains(&direction.angle().to_degrees())));
}

#[test]
fn slow_and_late_wheel_reports_get_the_gyros_turn_at_their_own_time() {
    // The robot turns by 1 rad in the third second. Its wheels overstate that, and report 0.3 s late.
    let rate = |time: f64| if (2.0..3.0).contains(&time) { 1.0 } else { 0.0 };
    let mut odometer = Odometer::default();
    for tick in 0..500 {
        let time = f64::from(tick) * 0.01;
        odometer.add_imu(&ImuSample::new(time, [0.0, 0.0, rate(time)], [0.0; 3]));
        if tick >= 30 && tick % 20 == 10 {
            let mut wheels = BaseSample::default();
            wheels.time = time - 0.3;
            wheels.odometry.yaw = 1.2 * (wheels.time - 2.0).clamp(0.0, 1.0);
            odometer.add_wheels(&wheels);
        }
    }
    let yaw = odometer.pose().unwrap().pose.yaw;
    assert!((yaw - 1.0).abs() < 0.02, "{yaw}");
}
