//! Points, poses and velocities in the plane.

use std::f64::consts::{PI, TAU};
use std::ops::{Add, Mul, Sub};

use serde::Serialize;

/// The same angle in `[-π, π)`.
#[inline]
pub fn wrap_angle(angle: f64) -> f64 {
    if (-PI..PI).contains(&angle) { angle } else { (angle + PI).rem_euclid(TAU) - PI }
}

/// A position or a displacement in metres. Serialised as `[x, y]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(into = "[f64; 2]")]
pub struct Point {
    /// Forward, or east on a map.
    pub x: f64,
    /// Left, or north on a map.
    pub y: f64,
}

impl Point {
    /// The point at `(x, y)`.
    #[inline]
    pub const fn new(x: f64, y: f64) -> Self {
        Self { x, y }
    }

    /// The unit vector at `angle`.
    #[inline]
    pub fn from_angle(angle: f64) -> Self {
        let (y, x) = angle.sin_cos();
        Self { x, y }
    }

    /// Distance from the origin.
    #[inline]
    pub fn length(self) -> f64 {
        self.dot(self).sqrt()
    }

    /// Distance to `other`.
    #[inline]
    pub fn distance(self, other: Self) -> f64 {
        (self - other).length()
    }

    /// Direction from the origin.
    #[inline]
    pub fn angle(self) -> f64 {
        self.y.atan2(self.x)
    }

    /// The dot product.
    #[inline]
    pub fn dot(self, other: Self) -> f64 {
        self.x * other.x + self.y * other.y
    }

    /// The cross product: positive when `other` lies to the left.
    #[inline]
    pub fn cross(self, other: Self) -> f64 {
        self.x * other.y - self.y * other.x
    }

    /// The same direction at length 1. The origin stays where it is.
    #[inline]
    pub fn unit(self) -> Self {
        let length = self.length();
        if length > 0.0 { self * (1.0 / length) } else { self }
    }

    /// Rotated by the angle of the unit vector `heading`, with no trigonometry.
    #[inline]
    pub fn rotated(self, heading: Self) -> Self {
        Self::new(self.x * heading.x - self.y * heading.y, self.x * heading.y + self.y * heading.x)
    }

    /// The inverse of [`rotated`](Self::rotated).
    #[inline]
    pub fn unrotated(self, heading: Self) -> Self {
        Self::new(heading.dot(self), heading.cross(self))
    }

    /// The point `fraction` of the way to `other`.
    #[inline]
    pub fn lerp(self, other: Self, fraction: f64) -> Self {
        self + (other - self) * fraction
    }

    /// The nearest point of the segment from `a` to `b`.
    #[inline]
    pub fn nearest_on_segment(self, a: Self, b: Self) -> Self {
        let along = b - a;
        let squared = along.dot(along);
        if squared > 0.0 { a.lerp(b, ((self - a).dot(along) / squared).clamp(0.0, 1.0)) } else { a }
    }

    /// Whether both coordinates are finite.
    #[inline]
    pub fn is_finite(self) -> bool {
        self.x.is_finite() && self.y.is_finite()
    }
}

impl Add for Point {
    type Output = Self;
    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.x + other.x, self.y + other.y)
    }
}

impl Sub for Point {
    type Output = Self;
    #[inline]
    fn sub(self, other: Self) -> Self {
        Self::new(self.x - other.x, self.y - other.y)
    }
}

impl Mul<f64> for Point {
    type Output = Self;
    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self::new(self.x * factor, self.y * factor)
    }
}

impl From<[f64; 2]> for Point {
    fn from([x, y]: [f64; 2]) -> Self {
        Self { x, y }
    }
}

impl From<Point> for [f64; 2] {
    fn from(point: Point) -> Self {
        [point.x, point.y]
    }
}

/// A position and a heading, which is also a rigid transform. Serialised as `[x, y, yaw]`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[serde(into = "[f64; 3]")]
pub struct Pose {
    /// Metres.
    pub x: f64,
    /// Metres.
    pub y: f64,
    /// Radians, counter-clockwise from +x.
    pub yaw: f64,
}

impl Pose {
    /// The pose at `(x, y)` facing `yaw`.
    #[inline]
    pub const fn new(x: f64, y: f64, yaw: f64) -> Self {
        Self { x, y, yaw }
    }

    /// The pose at `position` facing `yaw`.
    #[inline]
    pub const fn at(position: Point, yaw: f64) -> Self {
        Self::new(position.x, position.y, yaw)
    }

    /// Where the pose is.
    #[inline]
    pub const fn position(self) -> Point {
        Point::new(self.x, self.y)
    }

    /// The unit vector that the pose faces along.
    #[inline]
    pub fn heading(self) -> Point {
        Point::from_angle(self.yaw)
    }

    /// Takes a point from this pose's frame to the frame that the pose is given in.
    #[inline]
    pub fn transform(self, local: Point) -> Point {
        self.position() + local.rotated(self.heading())
    }

    /// The inverse of [`transform`](Self::transform).
    #[inline]
    pub fn to_local(self, point: Point) -> Point {
        (point - self.position()).unrotated(self.heading())
    }

    /// This pose followed by `step`, which is given in this pose's frame.
    #[inline]
    pub fn compose(self, step: Self) -> Self {
        Self::at(self.transform(step.position()), wrap_angle(self.yaw + step.yaw))
    }

    /// The step that [`compose`](Self::compose) needs to get from here to `other`.
    #[inline]
    pub fn step_to(self, other: Self) -> Self {
        Self::at(self.to_local(other.position()), wrap_angle(other.yaw - self.yaw))
    }

    /// The transform that undoes this one.
    #[inline]
    pub fn inverse(self) -> Self {
        self.step_to(Self::default())
    }

    /// The pose `fraction` of the way to `other`, turning the short way.
    #[inline]
    pub fn lerp(self, other: Self, fraction: f64) -> Self {
        let yaw = wrap_angle(self.yaw + wrap_angle(other.yaw - self.yaw) * fraction);
        Self::at(self.position().lerp(other.position(), fraction), yaw)
    }

    /// The pose after driving an arc of `distance` metres that turns by `turn` radians.
    #[inline]
    pub fn advanced(self, distance: f64, turn: f64) -> Self {
        let half = turn / 2.0;
        let chord = if half.abs() < 1e-6 { distance } else { distance * half.sin() / half };
        Self::at(self.position() + Point::from_angle(self.yaw + half) * chord, wrap_angle(self.yaw + turn))
    }

    /// Whether all three values are finite.
    #[inline]
    pub fn is_finite(self) -> bool {
        self.position().is_finite() && self.yaw.is_finite()
    }
}

impl From<[f64; 3]> for Pose {
    fn from([x, y, yaw]: [f64; 3]) -> Self {
        Self { x, y, yaw }
    }
}

impl From<Pose> for [f64; 3] {
    fn from(pose: Pose) -> Self {
        [pose.x, pose.y, pose.yaw]
    }
}

/// The velocity of a differential-drive robot.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Twist {
    /// Metres a second, forward.
    pub linear: f64,
    /// Radians a second, counter-clockwise.
    pub angular: f64,
}

impl Twist {
    /// Standing still.
    pub const ZERO: Self = Self::new(0.0, 0.0);

    /// A velocity from its two parts.
    #[inline]
    pub const fn new(linear: f64, angular: f64) -> Self {
        Self { linear, angular }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_between_poses_composes_back() {
        let (a, b) = (Pose::new(1.0, -2.0, 3.0), Pose::new(-0.5, 4.0, -2.9));
        let back = a.compose(a.step_to(b));
        assert!(back.position().distance(b.position()) < 1e-12 && (back.yaw - b.yaw).abs() < 1e-12);
        assert!(a.compose(a.inverse()).position().length() < 1e-12);
    }

    #[test]
    fn a_quarter_circle_ends_where_geometry_says() {
        let end = Pose::default().advanced(PI / 2.0, PI / 2.0);
        assert!(end.position().distance(Point::new(1.0, 1.0)) < 1e-12);
    }

    #[test]
    fn interpolation_turns_the_short_way() {
        let middle = Pose::new(0.0, 0.0, 3.0).lerp(Pose::new(0.0, 0.0, -3.0), 0.5);
        assert!((middle.yaw.abs() - PI).abs() < 1e-12);
    }
}
