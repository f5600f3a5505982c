//! Tilt and pick-up.

use std::f64::consts::TAU;

use tracebot_core::{BaseSample, Cloud, ImuSample};

use super::{Hazard, Spell};

/// Smooths out vibration.
const SMOOTHING_S: f64 = 0.04;
/// Learns what this accelerometer reads at rest: cheap ones are off by a tenth.
const WEIGHT_SMOOTHING_S: f64 = 3.0;
/// A change in weight that no floor causes, in m/s².
const LIFT_MPS2: f64 = 1.5;
/// A bump is over sooner than this.
const CONFIRM_S: f64 = 0.08;
/// How long the robot must be left alone before it counts as put down.
const SETTLE_S: f64 = 1.5;
/// A carried robot sees most directions change by more than this within [`SETTLE_S`].
const CARRIED_M: f64 = 0.05;
/// The wheels' speed is compared with its average over this long, to tell that it is changing.
const SPEED_SMOOTHING_S: f64 = 0.1;
const SECTORS: usize = 24;

/// Tells from the accelerometer that the robot has left the floor, and from scans that it is back.
#[derive(Clone, Debug)]
pub(super) struct Posture {
    least_cosine: f64,
    max_accel: f64,
    /// The time of the last wheel report, and the average speed then.
    speed: (f64, f64),
    /// The most that the robot's own driving may add to the readings along x and y.
    driving: [f64; 2],
    smoothed: Option<Smoothed>,
    leaning: Spell,
    jolted: Spell,
    /// What upset the robot, and when it last moved.
    upset: Option<(Hazard, f64)>,
    /// The surroundings when it last moved.
    outline: [f64; SECTORS],
}

#[derive(Clone, Copy, Debug)]
struct Smoothed {
    time: f64,
    accel: [f64; 3],
    weight: f64,
}

impl Posture {
    pub fn new(max_tilt: f64, max_accel: f64) -> Self {
        Self {
            least_cosine: max_tilt.cos(),
            max_accel,
            speed: (0.0, 0.0),
            driving: [0.0; 2],
            smoothed: None,
            leaning: Spell::default(),
            jolted: Spell::default(),
            upset: None,
            outline: [0.0; SECTORS],
        }
    }

    /// Speeding up and cornering feel like leaning.
    pub fn wheels(&mut self, &BaseSample { time, velocity, .. }: &BaseSample) {
        let (last, average) = self.speed;
        let (dt, change) = ((time - last).max(0.0), velocity.linear - average);
        self.speed = (time, average + change * dt / (SPEED_SMOOTHING_S + dt));
        let surge = self.max_accel.min(4.0 * change.abs() / SPEED_SMOOTHING_S);
        self.driving = [surge, (velocity.linear * velocity.angular).abs()];
    }

    pub fn imu(&mut self, sample: &ImuSample) {
        let time = sample.time;
        let mut accel = sample.accel;
        for (value, driving) in accel.iter_mut().zip(self.driving) {
            *value -= value.clamp(-driving, driving);
        }
        let first = Smoothed { time, accel, weight: length(accel) };
        let smoothed = self.smoothed.get_or_insert(first);
        let dt = (time - smoothed.time).clamp(0.0, SMOOTHING_S);
        smoothed.time = time;
        for (value, new) in smoothed.accel.iter_mut().zip(accel) {
            *value += (new - *value) * dt / (SMOOTHING_S + dt);
        }
        let force = length(smoothed.accel);
        smoothed.weight += (force - smoothed.weight) * dt / WEIGHT_SMOOTHING_S;

        if self.leaning.lasts(time, smoothed.accel[2] < force * self.least_cosine, CONFIRM_S) {
            self.upset = Some((Hazard::Tilt, time));
        } else if self.jolted.lasts(time, (force - smoothed.weight).abs() > LIFT_MPS2, CONFIRM_S) {
            self.upset = Some((Hazard::PickUp, time));
        }
    }

    /// An accelerometer cannot tell steady carrying from rest. The lidar can.
    pub fn scan(&mut self, cloud: &Cloud) {
        let Some(hazard) = self.hazard(cloud.time) else { return };
        let outline = outline(cloud);
        let changed = outline.iter().zip(self.outline).filter(|(new, old)| (*new - old).abs() > CARRIED_M);
        if changed.count() > SECTORS / 2 {
            (self.upset, self.outline) = (Some((hazard, cloud.time)), outline);
        }
    }

    pub fn hazard(&self, now: f64) -> Option<Hazard> {
        self.upset.filter(|(_, moved)| now - moved < SETTLE_S).map(|(hazard, _)| hazard)
    }
}

fn length([x, y, z]: [f64; 3]) -> f64 {
    (x * x + y * y + z * z).sqrt()
}

/// The mean range in each direction.
fn outline(cloud: &Cloud) -> [f64; SECTORS] {
    let mut sums = [(0.0, 0.0); SECTORS];
    for point in &cloud.points {
        let (sum, count) = &mut sums[((point.angle() / TAU + 0.5) * SECTORS as f64) as usize % SECTORS];
        *sum += point.length();
        *count += 1.0;
    }
    sums.map(|(sum, count)| sum / f64::max(count, 1.0))
}
