//! What odometry says about the step between two scans, and how far to believe it.
//!
//! Both are learnt from the scans that fix the pose well, for use where they do not.

use tracebot_core::{Point, Pose};

use crate::gaussian::{Belief, Matrix, Vector, difference};
use crate::sight::Sight;
use crate::steering::Steering;

/// A longer step between two scans is a reset or a glitch of the odometry.
const LONGEST_STEP_M: f64 = 5.0;
/// Errors of a step before anything is learnt: per metre driven, and per radian turned.
const METRES_PER_METRE: f64 = 0.15;
const METRES_PER_RADIAN: f64 = 0.08;
const RADIANS_PER_METRE: f64 = 0.15;
const RADIANS_PER_RADIAN: f64 = 0.15;
/// The wheels' scale error before calibration, and what slip and changing floors leave of it after.
const FIRST_SCALE_ERROR: f64 = 0.05;
const LAST_SCALE_ERROR: f64 = 0.012;
/// The share of the assumed variance of a turn that is left with a gyro.
const GYRO_SHARE: f64 = 0.02;
/// No odometry is taken to be better than this share of the assumed variance.
const LEAST_SHARE: f64 = 0.003;
/// The calibration forgets over this distance.
const MEMORY_M: f64 = 30.0;

/// How well scans measured a step, from worst to best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    None,
    /// Only its turn.
    Heading,
    /// Its length too, well enough over many steps.
    Position,
    /// Better than the odometry did.
    Fine,
}

#[derive(Clone, Debug)]
pub struct Motion {
    odometry: Option<Pose>,
    /// The newest step, as the odometry gave it.
    raw: Pose,
    /// The true distance for each metre that the wheels count, and the distance that this rests on.
    scale: f64,
    calibrated_m: f64,
    /// The observed variance of each component as a share of the assumed one.
    shares: Vector,
    steering: Steering,
    /// The way that no scan has checked.
    unchecked: Way,
    /// The part of that since the last keyframe.
    unmapped: Way,
}

/// A displacement, along the robot's axes. An error of scale grows with it, and not with the distance driven:
/// what it gains on the way out, it loses on the way back.
#[derive(Clone, Copy, Debug, Default)]
struct Way {
    now: Point,
    /// The longest that it has been.
    furthest: Point,
}

impl Way {
    /// Adds a step, and returns how much the square of the furthest displacement grew.
    fn extend(&mut self, step: Pose) -> f64 {
        self.now = (self.now + step.position()).unrotated(step.heading());
        self.furthest = self.furthest.unrotated(step.heading());
        let growth = self.now.dot(self.now) - self.furthest.dot(self.furthest);
        if growth > 0.0 {
            self.furthest = self.now;
        }
        growth.max(0.0)
    }

    /// Keeps what a scan taken at `heading` could not check.
    fn check(&mut self, sight: Sight, heading: Point) {
        for part in [&mut self.now, &mut self.furthest] {
            *part = sight.unchecked(part.rotated(heading)).unrotated(heading);
        }
    }
}

impl Default for Motion {
    fn default() -> Self {
        Self {
            odometry: None,
            raw: Pose::default(),
            scale: 1.0,
            calibrated_m: 0.0,
            shares: Vector::repeat(1.0),
            steering: Steering::default(),
            unchecked: Way::default(),
            unmapped: Way::default(),
        }
    }
}

impl Motion {
    /// The step since the last call, in the robot's frame then.
    pub fn step(&mut self, odometry: Pose) -> Belief {
        let last = if odometry.is_finite() { self.odometry.replace(odometry) } else { None };
        let step = last.map(|last| last.step_to(odometry));
        self.raw = step.filter(|step| step.position().length() < LONGEST_STEP_M).unwrap_or_default();

        let pose = self.calibrated();
        let mut variance = self.assumed_variance().component_mul(&self.shares);
        // An error of scale does not average out: its variance grows with the square of the displacement.
        self.unchecked.extend(pose);
        let growth = self.unmapped.extend(pose);
        variance.x += self.scale_variance() * growth;
        Belief { pose, covariance: Matrix::from_diagonal(&variance) }
    }

    pub fn expect_gyro(&mut self) {
        self.shares.z = self.shares.z.min(GYRO_SHARE);
    }

    /// Notes how much of the position the newest scan fixed, with the robot facing along `heading`.
    pub fn check(&mut self, sight: Sight, heading: Point) {
        self.unchecked.check(sight, heading);
        self.unmapped.check(sight, heading);
    }

    /// Learns from the newest step as scans measured it. `precision` says how well they fixed both its ends.
    pub fn learn(&mut self, measured: Pose, precision: Precision) {
        if precision == Precision::None {
            return self.steering.interrupt();
        }
        let error = difference(measured, self.calibrated());
        self.steering.learn(self.raw, self.assumed_variance().z, measured);
        let distance = self.raw.position().length();
        if distance + self.raw.yaw.abs() < 0.005 {
            return;
        }
        let shares = error.component_mul(&error).component_div(&self.assumed_variance());
        let shares = self.shares.lerp(&shares.map(|share| share.clamp(LEAST_SHARE, 9.0)), 0.02);
        if precision == Precision::Fine {
            self.shares = shares;
        }
        if let Some(share) = self.steering.noise_share() {
            self.shares.z = share.max(LEAST_SHARE);
        }

        let excess = Point::new(error.x, error.y).dot(self.raw.position().unit());
        if precision >= Precision::Position && excess.abs() < 0.3 * distance {
            self.calibrated_m = (self.calibrated_m + distance).min(MEMORY_M);
            self.scale += excess / (self.calibrated_m + 0.3);
        }
    }

    /// Notes a keyframe. Returns the variance that the way to it adds to the robot's place in the world,
    /// beyond that of its steps, by sharing one error of scale with the blind stretch before it.
    pub fn pass_keyframe(&mut self) -> f64 {
        let way = std::mem::take(&mut self.unmapped).furthest;
        self.scale_variance() * 2.0 * way.dot(self.unchecked.furthest - way).max(0.0)
    }

    /// From 0 for odometry that scans keep correcting, to 1 for odometry that they keep confirming.
    pub fn trust(&self) -> f64 {
        (1.0 - self.shares.x / 0.3).max(0.0)
    }

    /// The newest step, corrected by what has been learnt so far.
    fn calibrated(&self) -> Pose {
        Pose::at(self.raw.position() * self.scale, self.steering.turn(self.raw))
    }

    fn scale_variance(&self) -> f64 {
        (LAST_SCALE_ERROR + (FIRST_SCALE_ERROR - LAST_SCALE_ERROR) / (1.0 + self.calibrated_m)).powi(2)
    }

    fn assumed_variance(&self) -> Vector {
        let (distance, turn) = (self.raw.position().length(), self.raw.yaw.abs());
        let metres = 0.001 + METRES_PER_METRE * distance + METRES_PER_RADIAN * turn;
        let radians = 0.0003 + RADIANS_PER_METRE * distance + RADIANS_PER_RADIAN * turn;
        Vector::new(metres * metres, metres * metres, radians * radians)
    }
}
