//! Learns how the odometry misjudges turns: by a wrong track or gyro scale, and by unequal wheels.

use nalgebra::{Matrix2, Vector2};
use tracebot_core::{Pose, wrap_angle};

/// Before anything is learnt: the error in radians for each radian turned, and for each metre driven.
const FIRST_SIGMAS: [f64; 2] = [0.05, 0.01];
/// How far both may drift from one stretch to the next, as a share of those.
const DRIFT_SHARE: f64 = 0.002;
/// A stretch holds at least this many metres and radians together.
const MIN_STRETCH: f64 = 1.0;
/// It begins and ends at steps that turn less than this. Within a turn, a late scan looks like a wrong track.
const STRAIGHT_RAD: f64 = 0.005;
/// The heading error that chance leaves after a stretch, and what each radian turned adds to it.
const NOISE_RAD: f64 = 0.005;
const NOISE_PER_RADIAN: f64 = 0.005;
/// A stretch with this squared Mahalanobis distance counts half: a wheel slipped.
const OUTLIER_DISTANCE_SQUARED: f64 = 9.0;
/// The noise is known after this many stretches, and is their mean over about this many.
const MIN_STRETCHES: u32 = 4;
const NOISE_MEMORY: u32 = 20;

/// A Kalman filter on the two errors.
#[derive(Clone, Debug)]
pub struct Steering {
    errors: Vector2<f64>,
    covariance: Matrix2<f64>,
    stretch: Option<Stretch>,
    stretches: u32,
    /// The variance of the error that is left, as a share of the assumed one.
    noise_share: f64,
}

/// Sums over an unbroken run of measured steps.
#[derive(Clone, Copy, Debug, Default)]
struct Stretch {
    /// The turn and the distance by the odometry.
    reported: Vector2<f64>,
    /// How much further the scans turned.
    excess: f64,
    /// The turning to either side.
    turning: f64,
    assumed_variance: f64,
}

impl Default for Steering {
    fn default() -> Self {
        Self {
            errors: Vector2::zeros(),
            covariance: first_covariance(),
            stretch: None,
            stretches: 0,
            noise_share: 0.0,
        }
    }
}

impl Steering {
    /// The true turn for a step of the odometry.
    pub fn turn(&self, raw: Pose) -> f64 {
        raw.yaw + self.errors.dot(&Vector2::new(raw.yaw, raw.x))
    }

    /// The variance of a turn as a share of the assumed one, once enough stretches have shown it.
    ///
    /// Single steps cannot: they hold more of the scans' noise than of a gyro's, and too little of a wheel's slip.
    pub fn noise_share(&self) -> Option<f64> {
        (self.stretches >= MIN_STRETCHES).then_some(self.noise_share)
    }

    /// Takes a step of the odometry with the variance assumed for its turn, and the step as scans measured it.
    pub fn learn(&mut self, raw: Pose, assumed_variance: f64, measured: Pose) {
        let is_straight = raw.yaw.abs() < STRAIGHT_RAD && measured.yaw.abs() < 2.0 * STRAIGHT_RAD;
        let Some(stretch) = &mut self.stretch else {
            self.stretch = is_straight.then(Stretch::default);
            return;
        };
        stretch.reported += Vector2::new(raw.yaw, raw.x);
        stretch.excess += wrap_angle(measured.yaw - raw.yaw);
        stretch.turning += raw.yaw.abs();
        stretch.assumed_variance += assumed_variance;
        if is_straight && stretch.reported.abs().sum() >= MIN_STRETCH {
            let finished = std::mem::take(stretch);
            self.update(&finished);
        }
    }

    /// Notes a step that scans did not measure.
    pub fn interrupt(&mut self) {
        self.stretch = None;
    }

    fn update(&mut self, stretch: &Stretch) {
        self.covariance += first_covariance() * DRIFT_SHARE.powi(2);
        let spread = self.covariance * stretch.reported;
        let noise = NOISE_RAD + NOISE_PER_RADIAN * stretch.turning;
        let variance = stretch.reported.dot(&spread) + noise * noise;
        let innovation = stretch.excess - self.errors.dot(&stretch.reported);
        let gain = spread / (variance + innovation * innovation / OUTLIER_DISTANCE_SQUARED);
        self.errors += gain * innovation;
        self.covariance -= gain * spread.transpose();

        self.stretches = self.stretches.saturating_add(1);
        let left = stretch.excess - self.errors.dot(&stretch.reported);
        let share = (left * left / stretch.assumed_variance).min(OUTLIER_DISTANCE_SQUARED);
        self.noise_share += (share - self.noise_share) / f64::from(self.stretches.min(NOISE_MEMORY));
    }
}

fn first_covariance() -> Matrix2<f64> {
    Matrix2::from_diagonal(&Vector2::from(FIRST_SIGMAS).map(|sigma| sigma * sigma))
}
