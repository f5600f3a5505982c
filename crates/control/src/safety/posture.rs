//! Tilt and pick-up.

use std::f64::consts::TAU;

use tracebot_core::{BaseSample, Cloud, ImuSample};

use super::debounce::Debounce;
use super::hazard::Hazard;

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
/// That average is slow to show a change of speed, so this many times the acceleration that it shows is allowed for.
const SURGE_MARGIN: f64 = 4.0;
/// Scans are compared by their mean range in this many directions.
const SECTORS: usize = 24;

/// Tells from the accelerometer that the robot has left the floor, and from scans that it is back.
#[derive(Clone, Debug)]
pub(super) struct Posture {
    least_cosine: f64,
    max_accel: f64,
    /// The time of the last wheel report.
    reported_at: f64,
    average_speed: f64,
    /// The most that the robot's own driving may add to the readings along x and y.
    driving: [f64; 2],
    smoothed: Option<Smoothed>,
    leaning: Debounce,
    jolted: Debounce,
    lift: Option<Lift>,
    /// The surroundings when it last moved.
    outline: [f64; SECTORS],
}

/// A tilt or a pick-up.
#[derive(Clone, Copy, Debug)]
struct Lift {
    hazard: Hazard,
    /// When the robot last moved.
    moved_at: f64,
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
            reported_at: 0.0,
            average_speed: 0.0,
            driving: [0.0; 2],
            smoothed: None,
            leaning: Debounce::default(),
            jolted: Debounce::default(),
            lift: None,
            outline: [0.0; SECTORS],
        }
    }

    /// Speeding up and cornering feel like leaning.
    pub fn wheels(&mut self, &BaseSample { time, velocity, .. }: &BaseSample) {
        let dt = (time - self.reported_at).max(0.0);
        let change = velocity.linear - self.average_speed;
        self.reported_at = time;
        self.average_speed += change * dt / (SPEED_SMOOTHING_S + dt);
        let surge = self.max_accel.min(SURGE_MARGIN * change.abs() / SPEED_SMOOTHING_S);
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

        self.leaning.update(time, smoothed.accel[2] < force * self.least_cosine);
        if self.leaning.has_held(CONFIRM_S) {
            self.lift = Some(Lift { hazard: Hazard::Tilt, moved_at: time });
            return;
        }
        self.jolted.update(time, (force - smoothed.weight).abs() > LIFT_MPS2);
        if self.jolted.has_held(CONFIRM_S) {
            self.lift = Some(Lift { hazard: Hazard::PickUp, moved_at: time });
        }
    }

    /// An accelerometer cannot tell steady carrying from rest. The lidar can.
    pub fn scan(&mut self, cloud: &Cloud) {
        let Some(hazard) = self.hazard(cloud.time) else { return };
        let outline = outline(cloud);
        let changed = outline.iter().zip(self.outline).filter(|(new, old)| (*new - old).abs() > CARRIED_M);
        if changed.count() > SECTORS / 2 {
            self.lift = Some(Lift { hazard, moved_at: cloud.time });
            self.outline = outline;
        }
    }

    pub fn hazard(&self, now: f64) -> Option<Hazard> {
        self.lift.filter(|lift| now - lift.moved_at < SETTLE_S).map(|lift| lift.hazard)
    }
}

fn length([x, y, z]: [f64; 3]) -> f64 {
    (x * x + y * y + z * z).sqrt()
}

/// The mean range in each direction.
fn outline(cloud: &Cloud) -> [f64; SECTORS] {
    let mut sums = [0.0; SECTORS];
    let mut counts = [0.0; SECTORS];
    for point in &cloud.points {
        let sector = ((point.angle() / TAU + 0.5) * SECTORS as f64) as usize % SECTORS;
        sums[sector] += point.length();
        counts[sector] += 1.0;
    }
    std::array::from_fn(|sector| sums[sector] / f64::max(counts[sector], 1.0))
}
