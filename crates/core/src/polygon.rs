//! Closed outlines, for boundaries and no-go zones.

use serde::{Deserialize, Serialize};

use crate::Point;

/// A closed outline, in either winding. Serialised as `[[x, y], …]`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Polygon(pub Vec<Point>);

impl Polygon {
    /// The axis-aligned rectangle with opposite corners `a` and `b`.
    pub fn rectangle(a: Point, b: Point) -> Self {
        Self(vec![a, Point::new(b.x, a.y), b, Point::new(a.x, b.y)])
    }

    /// Each side as its two ends, the closing side included.
    pub fn sides(&self) -> impl Iterator<Item = (Point, Point)> + '_ {
        self.0.iter().copied().zip(self.0.iter().copied().cycle().skip(1))
    }

    /// Whether `point` is inside, by the even-odd rule.
    pub fn contains(&self, point: Point) -> bool {
        let crosses = |&(a, b): &(Point, Point)| {
            (a.y > point.y) != (b.y > point.y) && point.x < a.x + (point.y - a.y) / (b.y - a.y) * (b.x - a.x)
        };
        self.sides().filter(crosses).count() % 2 == 1
    }

    /// The distance from `point` to the outline, from inside or outside.
    pub fn distance(&self, point: Point) -> f64 {
        self.sides()
            .map(|(a, b)| point.distance(point.nearest_on_segment(a, b)))
            .fold(f64::INFINITY, f64::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_notch_of_an_l_is_outside() {
        let corners = [[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [1.0, 1.0], [1.0, 2.0], [0.0, 2.0]];
        let l = Polygon(corners.map(Point::from).to_vec());
        assert!(l.contains(Point::new(0.5, 1.5)) && !l.contains(Point::new(1.5, 1.5)));
        assert_eq!(l.distance(Point::new(1.25, 1.5)), 0.25);
    }
}
