//! Sub-cell scan matching: robust Gauss-Newton on the distances between surfels, along their normals.

use tracebot_core::{Point, Pose};

use crate::gaussian::{
    Belief, Matrix, Vector, covariance, difference, inverse, rotated, separation, shifted,
};
use crate::surface_map::SurfaceMap;
use crate::surfel::{Surfel, placed};

/// A match that is less sure than this has left a direction open.
pub const PRECISE_M: f64 = 0.04;
/// The residual at which a pair counts half, in each round: wide to pull in, then narrow to shed outliers.
const KERNELS_M: [f64; 3] = [0.12, 0.05, 0.0];
const MAX_STEPS_PER_KERNEL: usize = 6;
/// Pairs are chosen afresh once the pose has moved this far.
const REASSOCIATE_M: f64 = 0.02;
/// The residual at which a pair adds half to the score.
const SCORE_M: f64 = 0.05;

/// Neighbouring residuals are not independent: this many count as one.
const CORRELATION: f64 = 4.0;
/// No surface is known better than this.
const MIN_NOISE_M: f64 = 0.005;

/// A round ends when a step moves the pose by less than one part in this many of its kernel.
const CONVERGENCE_DIVISOR: f64 = 30.0;
/// The standard deviations that stand for "not measured".
const UNMEASURED_M: f64 = 3.0;
const UNMEASURED_RAD: f64 = 1.0;
/// Two poses disagree on a surface if more than this share of the shift between them is across it.
const MIN_ACROSS_SHARE: f64 = 0.2;
/// The least distance by which a rotation is scaled, so that it stays finite among very near surfaces.
const MIN_ARM_M: f64 = 0.1;
/// Information counts only as far as it exceeds this many times what noisy normals alone would give.
const NOISE_MARGIN: f64 = 1.5;
const EIGEN_TOLERANCE: f64 = 1e-9;
const MAX_EIGEN_ITERATIONS: usize = 50;

/// The result of matching a scan.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// The most likely pose, given the scan and the prior.
    pub pose: Pose,
    /// What the scan alone says about the pose. Zero along a bare corridor.
    pub information: Matrix,
    /// The share of the scan that lies on the map's surfaces.
    pub score: f64,
}

impl Fit {
    /// This match as a step from `frame`.
    pub fn relative_to(&self, frame: Pose) -> Self {
        Self { pose: frame.step_to(self.pose), information: rotated(&self.information, -frame.yaw), ..*self }
    }

    /// The uncertainty that the scan alone leaves: some metres in a direction that it does not measure.
    pub fn covariance(&self) -> Matrix {
        inverse(&(self.information + inverse(&covariance(UNMEASURED_M, UNMEASURED_RAD))))
    }
}

/// How strict a match is.
#[derive(Clone, Copy, Debug)]
pub struct MatchOptions {
    /// A direction needs more than this many surfels facing along it to count as measured.
    pub support: f64,
    /// The residual at which a pair counts half in the last round.
    pub tolerance_m: f64,
}

impl Default for MatchOptions {
    fn default() -> Self {
        Self { support: 0.7, tolerance_m: 0.025 }
    }
}

/// Matches `scan` to `map`, descending from the prior, which also settles what the scan leaves open.
pub fn align(map: &SurfaceMap, scan: &[Surfel], prior: &Belief) -> Fit {
    align_with(map, scan, prior, MatchOptions::default())
}

pub fn align_with(map: &SurfaceMap, scan: &[Surfel], prior: &Belief, options: MatchOptions) -> Fit {
    let prior_information = inverse(&prior.covariance);
    let mut pose = prior.pose;
    let mut paired_at = prior.pose;
    let mut pairs = pair(map, scan, pose);
    let mut information = Matrix::zeros();
    for kernel in KERNELS_M.map(|kernel| kernel.max(options.tolerance_m)) {
        for _ in 0..MAX_STEPS_PER_KERNEL {
            if separation(pose, paired_at) > REASSOCIATE_M {
                pairs = pair(map, scan, pose);
                paired_at = pose;
            }
            let linear = linearise(&pairs, pose, kernel, options.support);
            information = linear.information;
            let gradient = linear.gradient + prior_information * difference(pose, prior.pose);
            let before = pose;
            pose = shifted(pose, &-(inverse(&(information + prior_information)) * gradient));
            if separation(pose, before) < kernel / CONVERGENCE_DIVISOR {
                break;
            }
        }
    }
    let heading = pose.heading();
    let hits: f64 = pairs.iter().map(|pair| closeness(pair.residual(pose, pair.arm(heading)), SCORE_M)).sum();
    Fit { pose, information, score: hits / scan.len().max(1) as f64 }
}

/// By how many surfels a scan supports one pose in `map` rather than another.
///
/// Only surfaces that the two poses put in different places count. Otherwise the pose further back
/// along a corridor would always win, merely because more of what it sees has been mapped.
pub fn advantage(map: &SurfaceMap, scan: &[Surfel], this: Pose, other: Pose) -> f64 {
    let hit = |probe: &Surfel| {
        map.nearest(probe).map_or(0.0, |target| closeness(target.normal.dot(probe.at - target.at), SCORE_M))
    };
    let vote = |(here, there): (Surfel, Surfel)| {
        let apart = here.at - there.at;
        let across = here.normal.dot(apart).abs() - MIN_ACROSS_SHARE * apart.length();
        if across > 0.0 { here.weight * (hit(&here) - hit(&there)) } else { 0.0 }
    };
    placed(scan, this).zip(placed(scan, other)).map(vote).sum()
}

/// A surfel of the scan, in the robot's frame, and its partner on the map.
struct Pair {
    local: Point,
    target: Point,
    /// The mean of the two normals, which makes the residual vanish on curves too.
    normal: Point,
    /// Half their difference: a sample of the noise in `normal`.
    normal_noise: Point,
    weight: f64,
}

impl Pair {
    /// From the robot to the surfel, along the map's axes.
    fn arm(&self, heading: Point) -> Point {
        self.local.rotated(heading)
    }

    /// The distance from the surface.
    fn residual(&self, pose: Pose, arm: Point) -> f64 {
        self.normal.dot(pose.position() + arm - self.target)
    }
}

fn pair(map: &SurfaceMap, scan: &[Surfel], pose: Pose) -> Vec<Pair> {
    let mut pairs = Vec::with_capacity(scan.len());
    pairs.extend(placed(scan, pose).zip(scan).filter_map(|(probe, local)| {
        let target = map.nearest(&probe)?;
        // The further apart along the surface, the more any error of the normal tells.
        let slide = (probe.at - target.at).cross(target.normal) / probe.length;
        Some(Pair {
            local: local.at,
            target: target.at,
            normal: (probe.normal + target.normal).unit(),
            normal_noise: (probe.normal - target.normal) * 0.5,
            weight: probe.weight * target.weight.min(1.0).sqrt() / (1.0 + slide * slide),
        })
    }));
    pairs
}

/// 1 for no residual, a half at `scale`, and falling with the fourth power beyond.
fn closeness(residual: f64, scale: f64) -> f64 {
    (1.0 + (std::f64::consts::SQRT_2 - 1.0) * (residual / scale).powi(2)).powi(-2)
}

/// The robust cost near one pose.
#[derive(Default)]
struct Linearised {
    information: Matrix,
    gradient: Vector,
}

fn linearise(pairs: &[Pair], pose: Pose, kernel: f64, least_support: f64) -> Linearised {
    let heading = pose.heading();
    let mut signal = Scatter::default();
    let mut noise = Scatter::default();
    let mut gradient = [0.0; 3];
    let mut squares = 0.0;
    let mut arms = 0.0;
    let mut total = 0.0;
    for pair in pairs {
        let arm = pair.arm(heading);
        let residual = pair.residual(pose, arm);
        let weight = pair.weight * closeness(residual, kernel);
        let jacobian = |normal: Point| [normal.x, normal.y, arm.cross(normal)];
        signal.add(jacobian(pair.normal), weight);
        noise.add(jacobian(pair.normal_noise), weight);
        for (sum, jacobian) in gradient.iter_mut().zip(jacobian(pair.normal)) {
            *sum += weight * residual * jacobian;
        }
        squares += weight * residual * residual;
        arms += weight * arm.dot(arm);
        total += weight;
    }
    // Measure rotation by how far it moves a typical surfel, to make it comparable with translation.
    let arm_m = (0.5 * arms / total).sqrt().max(MIN_ARM_M);
    let scale = Matrix::from_diagonal(&Vector::new(1.0, 1.0, 1.0 / arm_m));
    let Some(eigen) = (scale * signal.matrix() * scale)
        .try_symmetric_eigen(EIGEN_TOLERANCE, MAX_EIGEN_ITERATIONS)
        .filter(|_| total > 0.0)
    else {
        return Linearised::default();
    };
    // Noisy normals make a bare corridor seem to fix the position along it. Keep, in each principal
    // direction, only the information that stands clear of that noise.
    let noise = scale * noise.matrix() * scale;
    let gradient = scale * Vector::from(gradient);
    let precision = 1.0 / (CORRELATION * (squares / total + MIN_NOISE_M * MIN_NOISE_M));
    let mut kept = Linearised::default();
    for (index, &strength) in eigen.eigenvalues.iter().enumerate() {
        let axis: Vector = eigen.eigenvectors.column(index).into();
        let support = strength - NOISE_MARGIN * axis.dot(&(noise * axis)) - least_support;
        if support > 0.0 {
            let unscaled = Vector::new(axis.x, axis.y, axis.z * arm_m);
            kept.information += unscaled * unscaled.transpose() * (support * precision);
            kept.gradient += unscaled * (axis.dot(&gradient) * support / strength * precision);
        }
    }
    kept
}

/// A weighted sum of outer products, kept as its upper triangle because this is the innermost loop.
#[derive(Default)]
struct Scatter([f64; 6]);

impl Scatter {
    #[inline]
    fn add(&mut self, [x, y, z]: [f64; 3], weight: f64) {
        let [xx, xy, xz, yy, yz, zz] = self.0;
        let wx = weight * x;
        let wy = weight * y;
        self.0 = [xx + wx * x, xy + wx * y, xz + wx * z, yy + wy * y, yz + wy * z, zz + weight * z * z];
    }

    fn matrix(&self) -> Matrix {
        let [xx, xy, xz, yy, yz, zz] = self.0;
        Matrix::new(xx, xy, xz, xy, yy, yz, xz, yz, zz)
    }
}
