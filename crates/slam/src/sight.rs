//! How much of the position a scan fixes, and so which part of the uncertainty matters.

use tracebot_core::Point;

use crate::gaussian::{Matrix, Vector, position_sigma, principal_axes, sigma_along};
use crate::matcher::PRECISE_M;

/// A match that is less sure of the heading than this could swing, as round a lone pillar.
const PRECISE_RAD: f64 = 0.03;
/// The sine of the largest angle between two views of one slide.
const SAME_DIRECTION_SINE: f64 = 0.1;
/// An ellipse that is this many times as long as wide has a clear direction.
const MIN_ELONGATION: f64 = 3.0;

/// How much of the position a scan fixes.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Sight {
    /// All of it.
    #[default]
    Fixed,
    /// The heading and the distance from the walls, which all run one way, as in a bare corridor.
    Slides {
        /// The direction of the walls in the world, as a unit vector.
        along: Point,
    },
    /// Too little that is mapped is in sight. The robot is dead-reckoning.
    Blind,
}

impl Sight {
    /// From the covariance that a scan alone leaves.
    pub(crate) fn of(covariance: &Matrix) -> Self {
        let axes = principal_axes(covariance);
        if axes.major_sigma < PRECISE_M {
            Self::Fixed
        } else if axes.minor_sigma < PRECISE_M && covariance.m33.sqrt() < PRECISE_RAD {
            Self::Slides { along: axes.major }
        } else {
            Self::Blind
        }
    }

    /// The part of a displacement in the world that the scan cannot check.
    pub(crate) fn unchecked(self, displacement: Point) -> Point {
        match self {
            Self::Fixed => Point::default(),
            Self::Slides { along } => along * along.dot(displacement),
            Self::Blind => displacement,
        }
    }

    /// A scan's `information`, without what it seems to say along a slide in which the `prior` has grown long.
    ///
    /// Each scan sees the walls at a slightly different angle. Taken at their word, those angles would soon fix
    /// the position along the walls, anywhere.
    pub(crate) fn trimmed(self, information: &Matrix, prior: &Matrix) -> Matrix {
        let Self::Slides { along } = self else { return *information };
        let axes = principal_axes(prior);
        if axes.major.cross(along).abs() > SAME_DIRECTION_SINE
            || axes.major_sigma < MIN_ELONGATION * axes.minor_sigma
        {
            return *information;
        }
        let slide = Vector::new(axes.major.x, axes.major.y, 0.0);
        let across = Matrix::identity() - slide * slide.transpose();
        across * information * across
    }

    /// The standard deviation that matters here. To slide along bare walls brings the robot no nearer to them.
    pub(crate) fn relevant_sigma(self, covariance: &Matrix) -> f64 {
        match self {
            Self::Slides { along } => sigma_along(covariance, Point::new(-along.y, along.x)),
            Self::Fixed | Self::Blind => position_sigma(covariance),
        }
    }
}
