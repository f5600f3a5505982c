//! A simulated robot that drives by ground truth while SLAM watches its sensors.

use tracebot_core::{Cloud, GridMap, Point, Pose, Robot, Scan, TimedPose, Twist, wrap_angle};
use tracebot_hal::{Base, Imu, Lidar, LidarSettings};
use tracebot_sim::{SimBase, SimImu, SimLidar, SimSettings, Simulator};
use tracebot_slam::{Estimate, Odometer, Slam, SlamSettings, Track, deskew};

const TICK_S: f64 = 0.02;

/// Sensors with 3 % of wheel-scale error, slip and gyro bias. The scans are noisy, but true to scale and time.
pub fn flawed() -> SimSettings {
    let mut settings = SimSettings::ideal();
    (settings.range_noise_m, settings.dropout, settings.wheel_mismatch) = (0.015, 0.01, 0.003);
    (settings.gyro_noise_radps, settings.gyro_scale_error, settings.accel_noise_mps2) = (0.002, 0.005, 0.05);
    (settings.wheel_scale_error, settings.slip, settings.gyro_bias_radps) = (0.03, 0.02, 0.02);
    settings
}

/// One scan's outcome.
pub struct Sample {
    pub truth: TimedPose,
    pub estimate: Estimate,
    /// The estimate after every revision so far.
    pub revised: Pose,
}

impl Sample {
    pub fn error_m(&self) -> f64 {
        self.estimate.pose.position().distance(self.truth.pose.position())
    }
}

/// Takes a scan, and the odometry round it, to an estimate.
pub type Sense = fn(&mut Slam, &Scan, Pose, &Track) -> (Cloud, Estimate);

pub fn sense(slam: &mut Slam, scan: &Scan, mount: Pose, track: &Track) -> (Cloud, Estimate) {
    let cloud = deskew(scan, mount, track);
    let estimate = slam.update(&cloud, track.at(scan.time).unwrap_or_default());
    (cloud, estimate)
}

pub struct Rig {
    pub sim: Simulator,
    pub slam: Slam,
    pub sense: Sense,
    pub has_imu: bool,
    pub samples: Vec<Sample>,
    pub cloud: Cloud,
    devices: (SimLidar, SimImu, SimBase),
    mount: Pose,
    odometer: Odometer,
    pub track: Track,
    ticks: u32,
}

impl Rig {
    pub fn new(world: &GridMap, settings: &SimSettings, start: Pose) -> Self {
        Self::with_lidar(world, settings, &LidarSettings::default(), start)
    }

    pub fn with_lidar(world: &GridMap, settings: &SimSettings, lidar: &LidarSettings, start: Pose) -> Self {
        let sim = Simulator::new(world, &Robot::default(), settings, lidar, start, 1).unwrap();
        Self {
            devices: (sim.lidar(), sim.imu(), sim.base()),
            sim,
            slam: Slam::new(&SlamSettings::default(), start, 1),
            sense,
            has_imu: true,
            samples: Vec::new(),
            cloud: Cloud::default(),
            mount: lidar.mount,
            odometer: Odometer::default(),
            track: Track::default(),
            ticks: 0,
        }
    }

    pub fn hold(&mut self, velocity: Twist, seconds: f64) {
        (0..(seconds / TICK_S) as u32).for_each(|_| self.tick(velocity));
    }

    /// Drives to each point in turn, and waits for whoever is in the way.
    pub fn visit(&mut self, points: impl IntoIterator<Item = impl Into<Point>>) {
        for goal in points.into_iter().map(Into::into) {
            let limit = self.ticks + 20_000;
            loop {
                let ahead = self.sim.truth().pose.to_local(goal);
                if ahead.length() < 0.05 {
                    break;
                }
                assert!(self.ticks < limit, "never reached {goal:?}");
                let bearing = wrap_angle(ahead.angle());
                let speed = if bearing.abs() < 0.2 { (1.5 * ahead.length()).clamp(0.1, 0.4) } else { 0.0 };
                self.tick(Twist::new(speed, (3.0 * bearing).clamp(-1.8, 1.8)));
            }
        }
    }

    pub fn last(&self) -> &Sample {
        self.samples.last().unwrap()
    }

    pub fn rms_m(&self) -> f64 {
        (self.samples.iter().map(|sample| sample.error_m().powi(2)).sum::<f64>() / self.samples.len() as f64)
            .sqrt()
    }

    pub fn worst_m(&self) -> f64 {
        self.samples.iter().map(Sample::error_m).fold(0.0, f64::max)
    }

    fn tick(&mut self, velocity: Twist) {
        let (lidar, imu, base) = &mut self.devices;
        base.drive(velocity).unwrap();
        self.ticks += 1;
        self.sim.advance_to(f64::from(self.ticks) * TICK_S);
        while let Some(sample) = imu.poll().unwrap() {
            if self.has_imu {
                self.odometer.add_imu(&sample);
            }
        }
        while let Some(sample) = base.poll().unwrap() {
            self.odometer.add_wheels(&sample);
            self.track.push(self.odometer.pose().unwrap());
        }
        let Some(scan) = lidar.poll().unwrap() else { return };
        let (cloud, mut estimate) = (self.sense)(&mut self.slam, &scan, self.mount, &self.track);
        if let Some(revision) = &mut estimate.revision {
            for sample in &mut self.samples {
                sample.revised = revision.apply(TimedPose { time: sample.truth.time, pose: sample.revised });
            }
            *revision = tracebot_core::Revision::default();
        }
        self.cloud = cloud;
        self.samples.push(Sample { truth: self.sim.truth(), revised: estimate.pose, estimate });
    }
}
