//! Where the robot may go: a boundary, no-go polygons and a keep-out mask.

use tracebot_core::{Cell, GridMap, InvalidSetting, Occupancy, Point, Polygon};

const MAX_POLYGONS: usize = 256;
const MAX_CORNERS: usize = 4096;
const MAX_OUTLINE_M: f64 = 10_000.0;
const MAX_COORDINATE_M: f64 = 100_000.0;
/// Corners that span no more area than this with the first lie on one line.
const COLLINEAR_M2: f64 = 1e-9;

/// Limits on where the body may be. The default allows everywhere.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Zones {
    /// The robot stays inside this.
    pub boundary: Option<Polygon>,
    /// It stays outside each of these.
    pub no_go: Vec<Polygon>,
    /// It stays off the occupied cells of this Nav2 keep-out mask.
    pub keep_out: Option<GridMap>,
}

impl Zones {
    /// Zones of polygons alone.
    pub fn new(boundary: Option<Polygon>, no_go: Vec<Polygon>) -> Self {
        Self { boundary, no_go, keep_out: None }
    }

    /// Refuses polygons that enclose nothing or pass the limits on size.
    pub fn validate(&self) -> Result<(), InvalidSetting> {
        if self.no_go.len() > MAX_POLYGONS {
            let problem = format!("has {} polygons; give at most {MAX_POLYGONS}", self.no_go.len());
            return Err(InvalidSetting::new("no_go", problem));
        }
        let mut corners = 0;
        let mut outline = 0.0;
        let boundary = self.boundary.iter().map(|polygon| ("boundary", polygon));
        for (key, polygon) in boundary.chain(self.no_go.iter().map(|polygon| ("no_go", polygon))) {
            corners += polygon.0.len();
            outline += polygon.sides().map(|(a, b)| a.distance(b)).sum::<f64>();
            let problem = if polygon.0.len() < 3 {
                format!("has a polygon of {} corners; give at least 3, as [[x, y], …]", polygon.0.len())
            } else if corners > MAX_CORNERS {
                format!("brings the corners of all zones past {MAX_CORNERS}; simplify the outlines")
            } else if !polygon.0.iter().all(|corner| corner.length() <= MAX_COORDINATE_M) {
                format!(
                    "has a corner that is not a number within {MAX_COORDINATE_M} m of the origin; give metres"
                )
            } else if outline > MAX_OUTLINE_M {
                format!("brings the outlines of all zones past {MAX_OUTLINE_M} m; give corners in metres")
            } else if polygon
                .sides()
                .all(|(a, b)| (a - polygon.0[0]).cross(b - polygon.0[0]).abs() < COLLINEAR_M2)
            {
                "has a polygon whose corners lie on one line; give it some area".to_owned()
            } else {
                continue;
            };
            return Err(InvalidSetting::new(key, problem));
        }
        Ok(())
    }

    /// Whether `point` is within the boundary, if there is one.
    pub fn encloses(&self, point: Point) -> bool {
        self.boundary.as_ref().is_none_or(|boundary| boundary.contains(point))
    }

    /// Whether any part of the robot may be at `point`.
    pub fn allows(&self, point: Point) -> bool {
        self.encloses(point)
            && !self.no_go.iter().any(|zone| zone.contains(point))
            && self
                .keep_out
                .as_ref()
                .is_none_or(|mask| mask.cells.at(mask.cell_at(point)) != Occupancy::Occupied)
    }

    /// Points along every edge of every zone, at most `spacing_m` apart.
    pub fn fence(&self, spacing_m: f64) -> Vec<Point> {
        let polygons = self.boundary.iter().chain(&self.no_go).flat_map(Polygon::sides);
        let edges = polygons.chain(self.keep_out.iter().flat_map(mask_edges));
        edges
            .flat_map(|(a, b)| {
                let steps = (a.distance(b) / spacing_m).ceil().max(1.0);
                (0..steps as u32).map(move |step| a.lerp(b, f64::from(step) / steps))
            })
            .collect()
    }
}

/// The cell sides between the mask's occupied cells and the rest, each with the occupied cell on its left.
fn mask_edges(mask: &GridMap) -> impl Iterator<Item = (Point, Point)> + '_ {
    let masked = |cell: Cell| mask.cells.at(cell) == Occupancy::Occupied;
    mask.cells.bounds().cells().filter(move |&cell| masked(cell)).flat_map(move |cell| {
        Cell::SIDES.into_iter().filter(move |&side| !masked(cell + side)).map(move |side| {
            let out = Point::new(f64::from(side.x), f64::from(side.y)) * (mask.resolution / 2.0);
            let middle = cell.centre(mask.resolution) + out;
            let along = Point::new(-out.y, out.x);
            (mask.origin.transform(middle - along), mask.origin.transform(middle + along))
        })
    })
}

#[cfg(test)]
mod tests {
    use tracebot_core::{Bounds, Grid, Pose};

    use super::*;

    fn refusal(corners: &[[f64; 2]]) -> String {
        let no_go = vec![Polygon(corners.iter().copied().map(Point::from).collect())];
        Zones::new(None, no_go).validate().unwrap_err().to_string()
    }

    #[test]
    fn polygons_that_enclose_nothing_or_are_too_large_are_refused() {
        assert!(refusal(&[[0.0, 0.0], [1.0, 1.0]]).contains("`no_go` has a polygon of 2 corners"));
        assert!(refusal(&[[0.0, 0.0], [1.0, 1.0], [2.0, 2.0]]).contains("one line"));
        assert!(refusal(&[[0.0, 0.0], [1.0, f64::NAN], [2.0, 0.0]]).contains("not a number"));
        assert!(refusal(&[[0.0, 0.0], [9000.0, 0.0], [0.0, 9000.0]]).contains("give corners in metres"));
        assert!(refusal(&[[0.0, 0.0]; 5000]).contains("simplify"));
    }

    #[test]
    fn a_turned_mask_is_fenced_along_its_outline_only() {
        let cells = Grid::new(Bounds::sized(2, 2), Occupancy::Occupied);
        let origin = Pose::new(5.0, 0.0, std::f64::consts::FRAC_PI_2);
        let zones = Zones { keep_out: Some(GridMap { resolution: 0.5, origin, cells }), ..Zones::default() };
        assert!(!zones.allows(Point::new(4.5, 0.5)) && zones.allows(Point::new(5.5, 0.5)));
        let outline = Polygon::rectangle(Point::new(4.0, 0.0), Point::new(5.0, 1.0));
        assert!(
            zones.fence(0.11).len() == 40
                && zones.fence(0.11).iter().all(|&point| outline.distance(point) < 1e-9)
        );
    }
}
