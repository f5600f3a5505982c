//! Sub-cell scan matching: robust Gauss-Newton on the distances between surfels, along their normals.

use tracebot_core::{Point, Pose};

use crate::gaussian::{Belief, Matrix, Vector, covariance, difference, inverse, separation, shifted, turned};
use crate::surface_map::SurfaceMap;
use crate::surfel::{Surfel, placed};

/// A match that is less sure than this has left a direction open.
pub const PRECISE_M: f64 = 0.04;
/// The residual at which a pair counts half, in each round: wide to pull in, then narrow to shed outliers.
const KERNELS_M: [f64; 3] = [0.12, 0.05, 0.0];
const MAX_STEPS_PER_KERNEL: usize = 6;
/// Pairs are chosen afresh once the pose has moved this far.
const REPAIR_M: f64 = 0.02;
/// The residual at which a pair adds half to the score.
const SCORE_M: f64 = 0.05;

/// Neighbouring residuals are not independent: this many count as one.
const CORRELATION: f64 = 4.0;
/// No surface is known better than this.
const LEAST_NOISE_M: f64 = 0.005;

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
        Self { pose: frame.step_to(self.pose), information: turned(&self.information, -frame.yaw), ..*self }
    }

    /// The doubt that the scan alone leaves: some metres in a direction that it does not measure.
    pub fn covariance(&self) -> Matrix {
        inverse(&(self.information + inverse(&covariance(3.0, 1.0))))
    }
}

/// How much to ask of a match.
#[derive(Clone, Copy, Debug)]
pub struct Demands {
    /// A direction needs more than this many surfels facing along it to count as measured.
    pub support: f64,
    /// The residual at which a pair counts half in the last round.
    pub tolerance_m: f64,
}

impl Default for Demands {
    fn default() -> Self {
        Self { support: 0.7, tolerance_m: 0.025 }
    }
}

/// Matches `scan` to `map`, descending from the prior, which also settles what the scan leaves open.
pub fn align(map: &SurfaceMap, scan: &[Surfel], prior: &Belief) -> Fit {
    align_with(map, scan, prior, Demands::default())
}

pub fn align_with(map: &SurfaceMap, scan: &[Surfel], prior: &Belief, demands: Demands) -> Fit {
    let stiffness = inverse(&prior.covariance);
    let (mut pose, mut paired_at) = (prior.pose, prior.pose);
    let mut pairs = pair(map, scan, pose);
    let mut information = Matrix::zeros();
    for kernel in KERNELS_M.map(|kernel| kernel.max(demands.tolerance_m)) {
        for _ in 0..MAX_STEPS_PER_KERNEL {
            if separation(pose, paired_at) > REPAIR_M {
                (pairs, paired_at) = (pair(map, scan, pose), pose);
            }
            let gradient;
            (information, gradient) = linearise(&pairs, pose, kernel, demands.support);
            let pull = gradient + stiffness * difference(pose, prior.pose);
            let before = pose;
            pose = shifted(pose, &-(inverse(&(information + stiffness)) * pull));
            if separation(pose, before) < kernel / 30.0 {
                break;
            }
        }
    }
    let heading = pose.heading();
    let hits: f64 = pairs.iter().map(|pair| closeness(pair.residual(pose, heading).0, SCORE_M)).sum();
    Fit { pose, information, score: hits / scan.len().max(1) as f64 }
}

/// By how many surfels a scan speaks for one pose, in its map, rather than for another.
///
/// Only surfaces that the two poses put in different places have a say. Otherwise the pose further back
/// along a corridor would always win, merely because more of what it sees has been mapped.
pub fn advantage(scan: &[Surfel], this: (&SurfaceMap, Pose), other: (&SurfaceMap, Pose)) -> f64 {
    let hit = |map: &SurfaceMap, probe: &Surfel| {
        map.nearest(probe).map_or(0.0, |target| closeness(target.normal.dot(probe.at - target.at), SCORE_M))
    };
    let vote = |(here, there): (Surfel, Surfel)| {
        let apart = here.at - there.at;
        let across = here.normal.dot(apart).abs() - 0.2 * apart.length();
        if across > 0.0 { here.weight * (hit(this.0, &here) - hit(other.0, &there)) } else { 0.0 }
    };
    placed(scan, this.1).zip(placed(scan, other.1)).map(vote).sum()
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
    /// The distance from the surface, and the arm from the robot to the surfel.
    fn residual(&self, pose: Pose, heading: Point) -> (f64, Point) {
        let arm = self.local.rotated(heading);
        (self.normal.dot(pose.position() + arm - self.target), arm)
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

/// The information and the gradient of the robust cost at `pose`.
fn linearise(pairs: &[Pair], pose: Pose, kernel: f64, least_support: f64) -> (Matrix, Vector) {
    let heading = pose.heading();
    let (mut signal, mut noise, mut gradient) = (Scatter::default(), Scatter::default(), [0.0; 3]);
    let (mut squares, mut arms, mut total) = (0.0, 0.0, 0.0);
    for pair in pairs {
        let (residual, arm) = pair.residual(pose, heading);
        let weight = pair.weight * closeness(residual, kernel);
        let slope = |normal: Point| [normal.x, normal.y, arm.cross(normal)];
        signal.add(slope(pair.normal), weight);
        noise.add(slope(pair.normal_noise), weight);
        for (sum, slope) in gradient.iter_mut().zip(slope(pair.normal)) {
            *sum += weight * residual * slope;
        }
        squares += weight * residual * residual;
        arms += weight * arm.dot(arm);
        total += weight;
    }
    // Measure rotation by how far it moves a typical surfel, to make it comparable with translation.
    let arm_m = (0.5 * arms / total).sqrt().max(0.1);
    let scale = Matrix::from_diagonal(&Vector::new(1.0, 1.0, 1.0 / arm_m));
    let Some(eigen) = (scale * signal.matrix() * scale).try_symmetric_eigen(1e-9, 50).filter(|_| total > 0.0)
    else {
        return (Matrix::zeros(), Vector::zeros());
    };
    // Noisy normals make a bare corridor seem to fix the position along it. Keep, in each principal
    // direction, only the information that stands clear of that noise.
    let (noise, gradient) = (scale * noise.matrix() * scale, scale * Vector::from(gradient));
    let precision = 1.0 / (CORRELATION * (squares / total + LEAST_NOISE_M * LEAST_NOISE_M));
    let mut kept = (Matrix::zeros(), Vector::zeros());
    for (index, &strength) in eigen.eigenvalues.iter().enumerate() {
        let axis: Vector = eigen.eigenvectors.column(index).into();
        let support = strength - 1.5 * axis.dot(&(noise * axis)) - least_support;
        if support > 0.0 {
            let unscaled = Vector::new(axis.x, axis.y, axis.z * arm_m);
            kept.0 += unscaled * unscaled.transpose() * (support * precision);
            kept.1 += unscaled * (axis.dot(&gradient) * support / strength * precision);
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
        let ([xx, xy, xz, yy, yz, zz], wx, wy) = (self.0, weight * x, weight * y);
        self.0 = [xx + wx * x, xy + wx * y, xz + wx * z, yy + wy * y, yz + wy * z, zz + weight * z * z];
    }

    fn matrix(&self) -> Matrix {
        let [xx, xy, xz, yy, yz, zz] = self.0;
        Matrix::new(xx, xy, xz, xy, yy, yz, xz, yz, zz)
    }
}
