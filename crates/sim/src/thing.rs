//! The entries of `[[sim.things]]`.

use serde::{Deserialize, Serialize};
use tracebot_core::{Bounds, Cell, GridMap, InvalidSetting, Occupancy, Point};

use crate::shape::Shape;

const FARTHEST_M: f64 = 1e8;
const THINNEST_M: f64 = 0.005;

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

/// An array would drop a third point in silence.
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
                [point.x, point.y].map(|value| (key, value, -FARTHEST_M..=FARTHEST_M)),
            )
        };
        InvalidSetting::check_range("width_m", self.width_m, THINNEST_M..=1000.0)?;
        match (self.line, self.at) {
            (Some([a, b]), None) if a.distance(b) < THINNEST_M => {
                Err(InvalidSetting::new("line", format!("needs two points at least {THINNEST_M} m apart")))
            }
            (Some([a, b]), None) => check_place("line", a).and(check_place("line", b)),
            (None, Some(at)) => check_place("at", at),
            _ => Err(InvalidSetting::new("line", "or `at` is needed, and not both")),
        }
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

/// `world` with its solid things and drops drawn in: the floor on which to choose a start and score a job.
///
/// A cell is occupied if a thing covers its middle. A thing that is thinner than a cell still marks the
/// cells along it.
pub fn floor_map(world: &GridMap, things: &[Thing]) -> GridMap {
    let mut floor = world.clone();
    let blocks = |thing: &&Thing| !matches!(thing.kind, ThingKind::Sill | ThingKind::DarkWalls);
    for thing in things.iter().filter(blocks).filter(|thing| thing.validate().is_ok()) {
        let shape = thing.shape();
        let thickness = thing.line.map_or(thing.width_m, |[a, b]| a.distance(b).min(thing.width_m));
        let margin = (world.resolution * std::f64::consts::SQRT_2 - thickness).max(0.0) / 2.0;
        for cell in cells_near(world, shape.centre(), shape.outer_radius() + margin).cells() {
            if shape.gap_to(world.centre(cell)) <= margin {
                floor.cells.set(cell, Occupancy::Occupied);
            }
        }
    }
    floor
}

/// The cells of the map that may lie within `radius` of `centre`.
fn cells_near(world: &GridMap, centre: Point, radius: f64) -> Bounds {
    let (local, all) = (world.origin.to_local(centre), world.cells.bounds());
    let corner = |sign: f64| {
        let cell = Cell::containing(local + Point::new(sign, sign) * radius, world.resolution);
        Cell::new(cell.x.min(all.max().x).max(all.min.x), cell.y.min(all.max().y).max(all.min.y))
    };
    Bounds::spanning(corner(-1.0), corner(1.0))
}
