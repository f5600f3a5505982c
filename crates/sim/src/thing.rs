//! The entries of `[[sim.things]]`.

use serde::{Deserialize, Serialize};
use tracebot_core::{InvalidSetting, Point};

use crate::shape::Shape;

const MAX_COORDINATE_M: f64 = 1e8;
const MIN_WIDTH_M: f64 = 0.005;

/// What a [`Thing`] is to the lidar and to the body.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ThingKind {
    /// Solid, and seen like a wall.
    #[default]
    Plain,
    /// Solid, and seen only from near by.
    Dark,
    /// Solid. A beam passes through, unless it is within 3 degrees of square on.
    Glass,
    /// Solid. A beam is reflected, unless it is within 3 degrees of square on.
    Mirror,
    /// Solid, and below the lidar.
    Low,
    /// A strip 6 mm high, which jolts and tips the robot that drives over it.
    Sill,
    /// A hole in the floor, such as stairs going down.
    Drop,
    /// Nothing in itself: the walls of the map are dark within it.
    DarkWalls,
}

/// Something that stands or lies in the world: a line with a width, or a round post.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Thing {
    #[serde(default)]
    pub(crate) kind: ThingKind,
    #[serde(default, skip_serializing_if = "Option::is_none", deserialize_with = "two_ends")]
    line: Option<[Point; 2]>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    at: Option<Point>,
    width_m: f64,
}

/// An array would silently drop a third point.
fn two_ends<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<[Point; 2]>, D::Error> {
    let wrong = |points: Vec<Point>| {
        serde::de::Error::custom(format!("found {} points; give the 2 ends", points.len()))
    };
    Option::<Vec<Point>>::deserialize(deserializer)?.map(TryInto::try_into).transpose().map_err(wrong)
}

impl Thing {
    /// A rectangle `width_m` wide, whose middle line runs from `a` to `b`.
    pub fn line(kind: ThingKind, a: impl Into<Point>, b: impl Into<Point>, width_m: f64) -> Self {
        Self { kind, line: Some([a.into(), b.into()]), at: None, width_m }
    }

    /// A circle whose diameter is `width_m`.
    pub fn post(kind: ThingKind, at: impl Into<Point>, width_m: f64) -> Self {
        Self { kind, line: None, at: Some(at.into()), width_m }
    }

    pub(crate) fn validate(&self) -> Result<(), InvalidSetting> {
        let check_place = |key, point: Point| {
            InvalidSetting::check_ranges(
                [point.x, point.y].map(|value| (key, value, -MAX_COORDINATE_M..=MAX_COORDINATE_M)),
            )
        };
        InvalidSetting::check_range("width_m", self.width_m, MIN_WIDTH_M..=1000.0)?;
        match (self.line, self.at) {
            (Some([a, b]), None) if a.distance(b) < MIN_WIDTH_M => {
                Err(InvalidSetting::new("line", format!("needs two points at least {MIN_WIDTH_M} m apart")))
            }
            (Some([a, b]), None) => check_place("line", a).and(check_place("line", b)),
            (None, Some(at)) => check_place("at", at),
            _ => Err(InvalidSetting::new("line", "or `at` is needed, and not both")),
        }
    }

    /// The shorter of its two sides.
    pub(crate) fn thickness_m(&self) -> f64 {
        self.line.map_or(self.width_m, |[a, b]| a.distance(b).min(self.width_m))
    }

    pub(crate) fn shape(&self) -> Shape {
        let half_width = self.width_m / 2.0;
        match self.line {
            Some([a, b]) => {
                let half = Point::new(a.distance(b) / 2.0, half_width);
                Shape::Bar { centre: a.lerp(b, 0.5), half, along: (b - a).unit() }
            }
            None => Shape::Disc { centre: self.at.unwrap_or_default(), radius: half_width },
        }
    }
}
