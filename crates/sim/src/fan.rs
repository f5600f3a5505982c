//! Groups of neighbouring rays.

use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

use tracebot_core::{Point, Pose, wrap_angle};

use crate::shape::Shape;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Ray {
    pub origin: Point,
    /// A unit vector.
    pub direction: Point,
}

/// Evenly spaced rays from a sensor that moves evenly.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fan {
    pub first: Pose,
    /// The change in position from each ray to the next.
    pub shift: Point,
    /// The change in direction from each ray to the next.
    pub turn: f64,
}

impl Fan {
    #[inline]
    pub fn rays(self) -> impl Iterator<Item = Ray> {
        let turn = Point::from_angle(self.turn);
        let first = Ray { origin: self.first.position(), direction: self.first.heading() };
        let next = move |ray: &Ray| {
            Some(Ray { origin: ray.origin + self.shift, direction: ray.direction.rotated(turn) })
        };
        std::iter::successors(Some(first), next)
    }

    /// Those of the first `count` rays that may meet `shape` within `range_m`.
    pub fn towards(self, shape: Shape, count: usize, range_m: f64) -> Range<usize> {
        let offset = shape.centre() - self.first.position();
        let distance = offset.length();
        let radius = shape.outer_radius() + self.shift.length() * count as f64;
        if distance - radius > range_m {
            return 0..0;
        }
        let middle = count as f64 / 2.0;
        if distance <= radius || self.turn == 0.0 || self.turn.abs() * middle > FRAC_PI_2 {
            return 0..count;
        }
        let centre = middle + wrap_angle(offset.angle() - self.first.yaw - self.turn * middle) / self.turn;
        let half = (radius / distance).asin() / self.turn.abs();
        let index = |ray: f64| (ray as usize).min(count);
        index(centre - half)..index(centre + half + 1.0)
    }
}
