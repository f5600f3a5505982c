//! How well the robot knows where it is.

use tracebot_core::Point;

/// How much of its position the robot's sensors fix.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Footing {
    /// All of it.
    #[default]
    Fixed,
    /// Its heading, and its distance from walls that all run one way.
    Slides,
    /// None of it.
    Blind,
}

/// How well the robot knows where it is. The default is no doubt at all.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Doubt {
    /// The covariance of x and y in the world, where zones are drawn, in m².
    pub world: [[f64; 2]; 2],
    /// The same relative to the map nearby.
    pub drift: [[f64; 2]; 2],
    /// What the newest scan fixed.
    pub footing: Footing,
    /// How far the drift has got towards making the robot lost, from 0 to 1.
    pub share_of_lost: f64,
}

/// The standard deviation along a unit vector. A covariance that makes no sense gives 0.
pub(crate) fn sigma_along([[xx, xy], [_, yy]]: [[f64; 2]; 2], way: Point) -> f64 {
    (xx * way.x * way.x + 2.0 * xy * way.x * way.y + yy * way.y * way.y).max(0.0).sqrt()
}

/// The direction of most doubt.
pub(crate) fn worst_way([[xx, xy], [_, yy]]: [[f64; 2]; 2]) -> Point {
    Point::from_angle((2.0 * xy).atan2(xx - yy) / 2.0)
}
