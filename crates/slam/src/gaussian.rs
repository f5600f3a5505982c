//! Covariance and information matrices over (x, y, yaw).

use nalgebra::{Matrix3, Vector3};
use tracebot_core::{Point, Pose, wrap_angle};

pub type Matrix = Matrix3<f64>;
pub type Vector = Vector3<f64>;

/// A difference of heading is weighed by how far it moves a point at this distance from the robot.
const TYPICAL_RANGE_M: f64 = 2.0;

/// A pose with its covariance, along the axes of the frame that the pose is given in.
#[derive(Clone, Copy, Debug)]
pub struct Belief {
    pub pose: Pose,
    pub covariance: Matrix,
}

impl Belief {
    /// A pose with next to no uncertainty. A little is kept so that the covariance can be inverted.
    pub fn exact(pose: Pose) -> Self {
        const SIGMA_M: f64 = 5e-4;
        const SIGMA_RAD: f64 = 1e-4;
        Self::within(pose, SIGMA_M, SIGMA_RAD)
    }

    /// A pose from a coarse search, for the matcher to refine.
    pub fn guess(pose: Pose) -> Self {
        const SIGMA_M: f64 = 0.3;
        const SIGMA_RAD: f64 = 0.1;
        Self::within(pose, SIGMA_M, SIGMA_RAD)
    }

    /// A pose matched to an occupancy grid, which is only as true as its cells.
    pub fn found_in_grid(pose: Pose) -> Self {
        const SIGMA_M: f64 = 0.03;
        const SIGMA_RAD: f64 = 0.01;
        Self::within(pose, SIGMA_M, SIGMA_RAD)
    }

    /// A pose with independent errors of the given standard deviations.
    pub fn within(pose: Pose, metres: f64, radians: f64) -> Self {
        Self { pose, covariance: covariance(metres, radians) }
    }

    /// This belief after a `step` in its own frame.
    pub fn then(&self, step: &Self) -> Self {
        let pose = self.pose.compose(step.pose);
        let propagated = propagated(&self.covariance, pose.position() - self.pose.position());
        Self { pose, covariance: propagated + rotated(&step.covariance, self.pose.yaw) }
    }

    /// This belief as a step from `frame`.
    pub fn relative_to(&self, frame: Pose) -> Self {
        Self { pose: frame.step_to(self.pose), covariance: rotated(&self.covariance, -frame.yaw) }
    }
}

/// Independent errors with the given standard deviations.
pub fn covariance(metres: f64, radians: f64) -> Matrix {
    Matrix::from_diagonal(&Vector::new(metres * metres, metres * metres, radians * radians))
}

/// Turns covariance into information, or the reverse. What cannot be inverted says nothing.
pub fn inverse(matrix: &Matrix) -> Matrix {
    matrix.try_inverse().map_or_else(Matrix::zeros, |inverse| (inverse + inverse.transpose()) / 2.0)
}

/// `information` after `noise` is added to what it measures. It may be singular.
pub fn with_added_noise(information: &Matrix, noise: &Matrix) -> Matrix {
    let noise_information = inverse(noise);
    noise_information - noise_information * inverse(&(information + noise_information)) * noise_information
}

fn rotation(yaw: f64) -> Matrix {
    let (sin, cos) = yaw.sin_cos();
    Matrix::new(cos, -sin, 0.0, sin, cos, 0.0, 0.0, 0.0, 1.0)
}

/// A covariance or information matrix rotated by `yaw`.
pub fn rotated(matrix: &Matrix, yaw: f64) -> Matrix {
    let rotation = rotation(yaw);
    rotation * matrix * rotation.transpose()
}

/// The Jacobian of a pose with respect to another that is rigidly joined to it, `arm` away.
pub fn lever_jacobian(arm: Point) -> Matrix {
    Matrix::new(1.0, 0.0, -arm.y, 0.0, 1.0, arm.x, 0.0, 0.0, 1.0)
}

/// The covariance of a pose that is rigidly joined to an uncertain one, `arm` away.
pub fn propagated(covariance: &Matrix, arm: Point) -> Matrix {
    lever_jacobian(arm) * covariance * lever_jacobian(arm).transpose()
}

/// The standard deviation of position along its worst direction.
pub fn position_sigma(covariance: &Matrix) -> f64 {
    let xx = covariance.m11;
    let xy = covariance.m12;
    let yy = covariance.m22;
    ((xx + yy) / 2.0 + (((xx - yy) / 2.0).powi(2) + xy * xy).sqrt()).sqrt()
}

/// The standard deviation of position along a unit vector.
pub fn sigma_along(covariance: &Matrix, direction: Point) -> f64 {
    let direction = Vector::new(direction.x, direction.y, 0.0);
    direction.dot(&(covariance * direction)).max(0.0).sqrt()
}

/// The ellipse of a position's covariance.
pub struct Axes {
    /// The worst direction, as a unit vector.
    pub major: Point,
    pub major_sigma: f64,
    pub minor_sigma: f64,
}

pub fn principal_axes(covariance: &Matrix) -> Axes {
    let major = Point::from_angle((2.0 * covariance.m12).atan2(covariance.m11 - covariance.m22) / 2.0);
    Axes {
        major,
        major_sigma: sigma_along(covariance, major),
        minor_sigma: sigma_along(covariance, Point::new(-major.y, major.x)),
    }
}

/// The part of a covariance that concerns x and y.
pub fn position_block(covariance: &Matrix) -> [[f64; 2]; 2] {
    [[covariance.m11, covariance.m12], [covariance.m12, covariance.m22]]
}

pub fn difference(pose: Pose, from: Pose) -> Vector {
    Vector::new(pose.x - from.x, pose.y - from.y, wrap_angle(pose.yaw - from.yaw))
}

pub fn shifted(pose: Pose, by: &Vector) -> Pose {
    Pose::new(pose.x + by.x, pose.y + by.y, wrap_angle(pose.yaw + by.z))
}

/// How far apart two poses put things a couple of metres from the robot.
pub fn separation(a: Pose, b: Pose) -> f64 {
    a.position().distance(b.position()) + TYPICAL_RANGE_M * wrap_angle(a.yaw - b.yaw).abs()
}

/// The squared length of `error` in standard deviations.
pub fn mahalanobis_squared(error: &Vector, information: &Matrix) -> f64 {
    error.dot(&(information * error))
}
