//! Solid things, and whether the body or a beam meets them.

use tracebot_core::{Body, Point, Pose, Robot};

#[derive(Clone, Copy, Debug)]
pub(crate) enum Shape {
    Disc {
        centre: Point,
        radius: f64,
    },
    /// Square to the axes, reaching `half` each way from its centre.
    Block {
        centre: Point,
        half: Point,
    },
}

impl Shape {
    pub fn between([a, b]: [Point; 2]) -> Self {
        Self::Block { centre: a.lerp(b, 0.5), half: absolute(b - a) * 0.5 }
    }

    /// Whether it comes within `margin` of the body at `pose`.
    pub fn touches(self, robot: &Robot, pose: Pose, margin: f64) -> bool {
        match self {
            Self::Disc { centre, radius } => robot.gap_to(pose.to_local(centre)) < radius + margin,
            Self::Block { centre, half } => {
                let offset = centre - pose.position();
                let gap = absolute(offset) - half;
                if Point::new(gap.x.max(0.0), gap.y.max(0.0)).length() >= robot.outer_radius() + margin {
                    return false;
                }
                // Two rectangles overlap unless a side of one of them separates them.
                robot.body != Body::Rectangle || {
                    let heading = pose.heading();
                    let body = Point::new(robot.length_m / 2.0 + margin, robot.width_m / 2.0 + margin);
                    let within = |gap: Point, turned: Point| {
                        let slant = absolute(heading);
                        gap.x < turned.dot(slant) && gap.y < turned.x * slant.y + turned.y * slant.x
                    };
                    within(gap, body) && within(absolute(offset.unrotated(heading)) - body, half)
                }
            }
        }
    }

    /// How far a ray travels before it enters, or infinity.
    #[inline]
    pub fn distance_along(self, origin: Point, direction: Point) -> f64 {
        let (enters, leaves) = match self {
            Self::Disc { centre, radius } => {
                let (along, aside) = (direction.dot(centre - origin), direction.cross(centre - origin));
                if aside.abs() >= radius {
                    return f64::INFINITY;
                }
                let depth = (radius * radius - aside * aside).sqrt();
                (along - depth, along + depth)
            }
            Self::Block { centre, half } => {
                let offset = centre - origin;
                let slab = |offset: f64, half: f64, rate: f64| {
                    let half = half.copysign(rate);
                    ((offset - half) / rate, (offset + half) / rate)
                };
                let (x, y) = (slab(offset.x, half.x, direction.x), slab(offset.y, half.y, direction.y));
                (x.0.max(y.0), x.1.min(y.1))
            }
        };
        if enters <= leaves && leaves > 0.0 { enters.max(0.0) } else { f64::INFINITY }
    }
}

fn absolute(point: Point) -> Point {
    Point::new(point.x.abs(), point.y.abs())
}
