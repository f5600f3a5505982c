//! Finding the robot in a saved map from one scan.

use std::f64::consts::PI;

use tracebot_core::{Cell, Cloud, GridMap, Occupancy, Point, Pose};

use crate::gaussian::{Belief, position_sigma, separation};
use crate::matcher::{Demands, Fit, align_with};
use crate::search::{SAME_ANSWER_M, Wanted, Window, search};
use crate::surface_map::SurfaceMap;
use crate::surfel::{LEAST_SURFELS, Surfel, extent, extract, fit_line, placed};

/// The share of the scan that must lie on the map's surfaces.
const LEAST_SCORE: f64 = 0.55;
/// The share of beams that may pass through the map's walls, as through a door that has been opened.
const MOST_PIERCING: f64 = 0.15;
/// A second place whose merit comes this close to the best makes the answer ambiguous.
const LEAST_LEAD: f64 = 0.05;
/// A wider map takes too much memory to search. Only the hint is tried in it.
const WIDEST_M: f64 = 400.0;
/// A robot within this of its hint has not been moved.
const HINT_M: f64 = 0.3;

/// The answer to "where am I?".
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relocalisation {
    /// One place fits, and no other.
    Found(Pose),
    /// Several places fit, as in a bare rectangular room.
    Ambiguous,
    /// No place fits.
    NotFound,
}

/// Finds the pose in `map` from which `cloud` was seen, with no first guess.
pub fn relocalise(map: &GridMap, cloud: &Cloud) -> Relocalisation {
    SavedMap::new(map.clone()).locate(&extract(cloud), cloud.origin, None)
}

/// Like [`relocalise`], but of places that fit equally well it takes the one at `hint`.
///
/// Give the last saved pose, and a robot that has not been moved resumes even in a symmetric room. A
/// hint never beats a place that fits better. It does mislead if the robot was carried to its very twin.
pub fn relocalise_near(map: &GridMap, cloud: &Cloud, hint: Pose) -> Relocalisation {
    SavedMap::new(map.clone()).locate(
        &extract(cloud),
        cloud.origin,
        Some(hint).filter(|hint| hint.is_finite()),
    )
}

/// An occupancy grid made ready for matching.
#[derive(Clone, Debug)]
pub struct SavedMap {
    pub grid: GridMap,
    pub surfaces: SurfaceMap,
}

impl SavedMap {
    pub fn new(grid: GridMap) -> Self {
        let mut surfaces = SurfaceMap::default();
        if grid.origin.is_finite() && (1e-3..=10.0).contains(&grid.resolution) {
            surfaces.insert(&outline(&grid), grid.origin);
        }
        Self { grid, surfaces }
    }

    /// Searches the whole map. `origin` is the lidar's place in the frame of `scan`.
    pub fn locate(&self, scan: &[Surfel], origin: Point, hint: Option<Pose>) -> Relocalisation {
        if scan.len() < LEAST_SURFELS {
            return Relocalisation::NotFound;
        }
        let wanted = Wanted { least: LEAST_SCORE * 0.9, share_of_best: 0.85, count: 40 };
        let seeds =
            self.whole().into_iter().flat_map(|window| search(self.surfaces.surfels(), scan, window, wanted));
        let matches: Vec<(Fit, f64)> =
            hint.into_iter().chain(seeds).map(|seed| self.assess(scan, origin, seed)).collect();
        let places: Vec<(Fit, f64)> =
            matches.iter().copied().filter(|place| self.is_possible(place)).collect();
        let Some(&(best, top)) = places.iter().max_by(|a, b| a.1.total_cmp(&b.1)) else {
            return Relocalisation::NotFound;
        };
        let equals = places.iter().filter(|(_, merit)| *merit > top - LEAST_LEAD).map(|(fit, _)| fit.pose);
        if let Some(pose) = hint.and_then(|hint| equals.clone().find(|&pose| separation(pose, hint) < HINT_M))
        {
            return Relocalisation::Found(pose);
        }
        let pinned = position_sigma(&best.covariance()) < 0.03;
        // A place that only just failed a limit is still a rival.
        let mut rivals = matches.iter().filter(|(_, merit)| *merit > top - LEAST_LEAD);
        if pinned && rivals.all(|(fit, _)| separation(fit.pose, best.pose) < SAME_ANSWER_M / 2.0) {
            Relocalisation::Found(best.pose)
        } else {
            Relocalisation::Ambiguous
        }
    }

    /// The match nearest to `seed` and its merit, if the robot could be there.
    pub fn examine(&self, scan: &[Surfel], origin: Point, seed: Pose) -> Option<(Fit, f64)> {
        Some(self.assess(scan, origin, seed)).filter(|place| self.is_possible(place))
    }

    fn is_possible(&self, (fit, merit): &(Fit, f64)) -> bool {
        let in_wall = self.grid.cells.at(self.grid.cell_at(fit.pose.position())) == Occupancy::Occupied;
        fit.score >= LEAST_SCORE && fit.score - merit <= MOST_PIERCING && !in_wall
    }

    /// The match nearest to `seed`, and its score less the share of beams that pierce a wall.
    fn assess(&self, scan: &[Surfel], origin: Point, seed: Pose) -> (Fit, f64) {
        // Each wall is off by up to half a cell. A tolerant match averages that out; a strict one takes sides.
        let demands = Demands { tolerance_m: 1.6 * self.grid.resolution, ..Demands::default() };
        let fit = align_with(&self.surfaces, scan, &Belief::within(seed, 0.3, 0.1), demands);
        let in_grid = self.grid.origin.step_to(fit.pose);
        let lidar = in_grid.transform(origin);
        let piercing = placed(scan, in_grid).filter(|end| self.pierces(lidar, end)).count();
        (fit, fit.score - piercing as f64 / scan.len().max(1) as f64)
    }

    /// Whether a beam meets a wall well before the surface on which it ended, both in the grid's frame.
    fn pierces(&self, lidar: Point, end: &Surfel) -> bool {
        let size = self.grid.resolution;
        let clear_of_wall = end.at + end.normal * (0.1 + size);
        let steps = (lidar.distance(clear_of_wall) / size * 1.5) as u32;
        let solid = |step: &u32| {
            let point = lidar.lerp(clear_of_wall, f64::from(*step) / f64::from(steps));
            self.grid.cells.at(Cell::containing(point, size)) == Occupancy::Occupied
        };
        (0..steps).any(|step| solid(&step))
    }

    /// Every pose among the map's surfaces.
    fn whole(&self) -> Option<Window> {
        let (low, high) = extent(self.surfaces.surfels().map(|surfel| surfel.at))?;
        let reach_m = (high.x - low.x).max(high.y - low.y) / 2.0 + 2.0;
        (reach_m < WIDEST_M / 2.0).then(|| Window {
            centre: Pose::at(low.lerp(high, 0.5), 0.0),
            reach_m,
            turn: PI,
        })
    }
}

/// The surfaces between free and occupied cells, in the grid's own frame.
fn outline(map: &GridMap) -> Vec<Surfel> {
    let size = map.resolution;
    let mut faces = Vec::new();
    for (cell, _) in map.cells.iter().filter(|(_, value)| **value == Occupancy::Occupied) {
        for side in Cell::SIDES {
            let along = |steps: i32| map.cells.at(cell + Cell::new(side.x * steps, side.y * steps));
            if along(1) == Occupancy::Free || (along(1) == Occupancy::Unknown && along(2) == Occupancy::Free)
            {
                // Range noise spreads a mapped wall over a band of cells, with the surface in its middle.
                // Anything thicker was drawn, or seen from both sides, and its surface is near its face.
                let band = (1..=2).find(|&depth| along(-depth) != Occupancy::Occupied);
                let depth = match band {
                    Some(cells) if along(-cells) == Occupancy::Unknown => f64::from(cells) / 2.0,
                    _ => 0.25,
                };
                let normal = Point::new(side.x.into(), side.y.into());
                faces.push((
                    cell,
                    Surfel {
                        at: cell.centre(size) + normal * ((0.5 - depth) * size),
                        normal,
                        weight: 1.0,
                        length: size.max(0.1),
                    },
                ));
            }
        }
    }
    // Cells are in row order, so the faces round one of them are a few short runs of the list.
    let radius = (0.12 / size).round().clamp(1.0, 6.0) as i32;
    let smooth = |&(cell, face): &(Cell, Surfel)| {
        let row = |y: i32| {
            let start = faces.partition_point(|(other, _)| (other.y, other.x) < (y, cell.x - radius));
            faces[start..].iter().take_while(move |(other, _)| other.y == y && other.x <= cell.x + radius)
        };
        let near = (cell.y - radius..=cell.y + radius).flat_map(row).map(|(_, other)| other);
        let points: Vec<Point> =
            near.filter(|other| other.normal.dot(face.normal) >= 0.0).map(|other| other.at).collect();
        let (normal, _) = fit_line(&points);
        let agreement = normal.dot(face.normal);
        if agreement.abs() < 0.3 { face } else { Surfel { normal: normal * agreement.signum(), ..face } }
    };
    faces.iter().map(smooth).collect()
}
