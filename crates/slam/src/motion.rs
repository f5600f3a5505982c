//! What odometry says about the step between two scans, and how far to believe it.
//!
//! Both are learnt from the scans that fix the pose well, for use where they do not.

use tracebot_core::{Point, Pose};

use crate::gaussian::{Belief, Matrix, Vector, difference};
use crate::sight::Sight;
use crate::steering::Steering;

/// A longer step between two scans is a reset or a glitch of the odometry.
const MAX_STEP_M: f64 = 5.0;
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
const MIN_SHARE: f64 = 0.003;
/// The calibration forgets over this distance.
const MEMORY_M: f64 = 30.0;

/// The errors of a step in which the odometry stood still.
const STILL_SIGMA_M: f64 = 0.001;
const STILL_SIGMA_RAD: f64 = 0.0003;
/// A step of fewer metres and radians together is mostly the scans' noise, and teaches nothing.
const MIN_LEARNT_STEP: f64 = 0.005;
/// One step counts as at most this many times the assumed variance: three standard deviations.
const MAX_SHARE: f64 = 9.0;
/// How far each step moves the observed variance.
const SHARE_GAIN: f64 = 0.02;
/// A step whose length is wrong by more than this share is slip, and says nothing about the scale.
const MAX_SCALE_ERROR: f64 = 0.3;
/// The first scale of 1 weighs as much as this distance of measured steps.
const SCALE_PRIOR_M: f64 = 0.3;
/// Odometry that shows this share of the assumed variance is not trusted at all.
const UNTRUSTED_SHARE: f64 = 0.3;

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
    variance_shares: Vector,
    steering: Steering,
    /// The way that no scan has checked.
    unchecked: Displacement,
    /// The part of that since the last keyframe.
    unmapped: Displacement,
}

/// A displacement, along the robot's axes. An error of scale grows with it, and not with the distance driven:
/// what it gains on the way out, it loses on the way back.
#[derive(Clone, Copy, Debug, Default)]
struct Displacement {
    now: Point,
    /// The longest that it has been.
    furthest: Point,
}

impl Displacement {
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
            variance_shares: Vector::repeat(1.0),
            steering: Steering::default(),
            unchecked: Displacement::default(),
            unmapped: Displacement::default(),
        }
    }
}

impl Motion {
    /// The step since the last call, in the robot's frame then.
    pub fn step(&mut self, odometry: Pose) -> Belief {
        self.raw = Pose::default();
        if odometry.is_finite() {
            if let Some(last) = self.odometry {
                let step = last.step_to(odometry);
                if step.position().length() < MAX_STEP_M {
                    self.raw = step;
                }
            }
            self.odometry = Some(odometry);
        }

        let pose = self.calibrated();
        let mut variance = self.assumed_variance().component_mul(&self.variance_shares);
        // An error of scale does not average out: its variance grows with the square of the displacement.
        self.unchecked.extend(pose);
        let growth = self.unmapped.extend(pose);
        variance.x += self.scale_variance() * growth;
        Belief { pose, covariance: Matrix::from_diagonal(&variance) }
    }

    pub fn expect_gyro(&mut self) {
        self.variance_shares.z = self.variance_shares.z.min(GYRO_SHARE);
    }

    /// Notes how much of the position the newest scan fixed, with the robot facing along `heading`.
    pub fn check(&mut self, sight: Sight, heading: Point) {
        self.unchecked.check(sight, heading);
        self.unmapped.check(sight, heading);
    }

    /// Learns from the newest step as scans measured it. `precision` says how well they fixed both its ends.
    pub fn learn(&mut self, measured: Pose, precision: Precision) {
        if precision == Precision::None {
            self.steering.interrupt();
            return;
        }
        let error = difference(measured, self.calibrated());
        self.steering.learn(self.raw, self.assumed_variance().z, measured);
        let distance = self.raw.position().length();
        if distance + self.raw.yaw.abs() < MIN_LEARNT_STEP {
            return;
        }
        let variance_shares = error.component_mul(&error).component_div(&self.assumed_variance());
        let variance_shares = self
            .variance_shares
            .lerp(&variance_shares.map(|share| share.clamp(MIN_SHARE, MAX_SHARE)), SHARE_GAIN);
        if precision == Precision::Fine {
            self.variance_shares = variance_shares;
        }
        if let Some(share) = self.steering.noise_share() {
            self.variance_shares.z = share.max(MIN_SHARE);
        }

        let excess = Point::new(error.x, error.y).dot(self.raw.position().unit());
        if precision >= Precision::Position && excess.abs() < MAX_SCALE_ERROR * distance {
            self.calibrated_m = (self.calibrated_m + distance).min(MEMORY_M);
            self.scale += excess / (self.calibrated_m + SCALE_PRIOR_M);
        }
    }

    /// Notes a keyframe. Returns the variance that the way to it adds to the robot's place in the world,
    /// beyond that of its steps, by sharing one error of scale with the blind stretch before it.
    pub fn pass_keyframe(&mut self) -> f64 {
        let way = self.unmapped.furthest;
        self.unmapped = Displacement::default();
        self.scale_variance() * 2.0 * way.dot(self.unchecked.furthest - way).max(0.0)
    }

    /// From 0 for odometry that scans keep correcting, to 1 for odometry that they keep confirming.
    pub fn trust(&self) -> f64 {
        (1.0 - self.variance_shares.x / UNTRUSTED_SHARE).max(0.0)
    }

    /// The newest step, corrected by what has been learnt so far.
    fn calibrated(&self) -> Pose {
        Pose::at(self.raw.position() * self.scale, self.steering.turn(self.raw))
    }

    fn scale_variance(&self) -> f64 {
        (LAST_SCALE_ERROR + (FIRST_SCALE_ERROR - LAST_SCALE_ERROR) / (1.0 + self.calibrated_m)).powi(2)
    }

    fn assumed_variance(&self) -> Vector {
        let distance = self.raw.position().length();
        let turn = self.raw.yaw.abs();
        let metres = STILL_SIGMA_M + METRES_PER_METRE * distance + METRES_PER_RADIAN * turn;
        let radians = STILL_SIGMA_RAD + RADIANS_PER_METRE * distance + RADIANS_PER_RADIAN * turn;
        Vector::new(metres * metres, metres * metres, radians * radians)
    }
}
