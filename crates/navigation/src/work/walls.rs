//! Lays the tiling square to the walls.

use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::FRAC_PI_2;

use tracebot_core::{Cell, Point, Pose};

use super::Scene;

/// The pose of a tiling whose laps, along its y axis, follow the walls seen so far.
pub(crate) fn tiling_frame(scene: Scene<'_>) -> Pose {
    let sizes = scene.floor.sizes;
    let spots = scene.floor.spots.iter();
    let mut surfaces: Vec<Point> =
        spots.filter_map(|(cell, spot)| spot.seen.surface_point(cell, sizes.cell)).collect();
    surfaces.retain(|&point| scene.floor.zones().allows(point));
    surfaces.extend(scene.floor.fence().iter());
    let mut yaw = wall_direction(&thinned(surfaces), sizes.cell);

    let inner =
        scene.reach.cells().filter(|&cell| scene.floor.clearance(cell) > sizes.band - sizes.cell / 2.0);
    let open = thinned(inner.map(|cell| scene.floor.centre(cell)).collect());
    let in_frame = |yaw: f64| open.iter().map(move |point| point.unrotated(Point::from_angle(yaw)));
    let strips =
        |yaw: f64| in_frame(yaw).map(|point| Cell::containing(point, sizes.tile).x).collect::<BTreeSet<_>>();
    if strips(yaw + FRAC_PI_2).len() < strips(yaw).len() {
        yaw += FRAC_PI_2;
    }

    // The offset with the fewest tiles wastes the fewest laps on slivers beside walls.
    const OFFSETS: i32 = 6;
    let offsets = (0..OFFSETS * OFFSETS).map(|index| {
        Point::new(f64::from(index % OFFSETS), f64::from(index / OFFSETS)) * (sizes.tile / f64::from(OFFSETS))
    });
    let local: Vec<Point> = in_frame(yaw).collect();
    let tiles = |offset: &Point| {
        local
            .iter()
            .map(|&point| Cell::containing(point - *offset, sizes.tile))
            .collect::<BTreeSet<_>>()
            .len()
    };
    Pose::at(offsets.min_by_key(tiles).unwrap_or_default().rotated(Point::from_angle(yaw)), yaw)
}

fn thinned(points: Vec<Point>) -> Vec<Point> {
    const ENOUGH: usize = 20_000;
    let stride = points.len().div_ceil(ENOUGH).max(1);
    points.into_iter().step_by(stride).collect()
}

/// The angle below a quarter turn along which most walls run.
fn wall_direction(points: &[Point], bin: f64) -> f64 {
    const STEPS: u32 = 450;
    /// Points count as one wall only within a square of this many bins: far things line up by chance.
    const NEIGHBOURHOOD: f64 = 60.0;
    let mut groups: BTreeMap<Cell, Vec<Point>> = BTreeMap::new();
    for &point in points {
        let square = Cell::containing(point, NEIGHBOURHOOD * bin);
        groups.entry(square).or_default().push((point - square.centre(NEIGHBOURHOOD * bin)) * (1.0 / bin));
    }
    let angle = |step: u32| FRAC_PI_2 * f64::from(step) / f64::from(STEPS);
    let sharpness = |step: &u32| {
        let heading = Point::from_angle(angle(*step));
        let axes = [heading, Point::new(-heading.y, heading.x)];
        groups.values().flat_map(|group| axes.map(|axis| pile_up(group, axis, NEIGHBOURHOOD))).sum::<u64>()
    };
    angle((0..STEPS).rev().max_by_key(sharpness).unwrap_or(0))
}

/// How sharply points within `radius` pile up along `axis`. Bins overlap, so that it does not matter where in
/// one a wall falls.
fn pile_up(points: &[Point], axis: Point, radius: f64) -> u64 {
    const SPLIT: f64 = 6.0;
    let mut pile = vec![0_u64; (2.0 * radius * SPLIT) as usize];
    points.iter().for_each(|point| pile[((point.dot(axis) + radius) * SPLIT) as usize] += 1);
    pile.windows(5).map(|near| (near[0] + 2 * near[1] + 3 * near[2] + 2 * near[3] + near[4]).pow(2)).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_direction_of_a_turned_room_is_found() {
        for degrees in [0.0_f64, 17.0, 45.0, 83.5] {
            let walls = (0..80).map(|step| f64::from(step) * 0.05).flat_map(|along| {
                [Point::new(along, 0.0), Point::new(along, 3.0), Point::new(0.0, along * 0.75)]
            });
            let points: Vec<Point> =
                walls.map(|point| point.rotated(Point::from_angle(degrees.to_radians()))).collect();
            let error = (wall_direction(&points, 0.05).to_degrees() - degrees + 45.0).rem_euclid(90.0) - 45.0;
            assert!(error.abs() <= 0.5, "{degrees}: off by {error}");
        }
    }
}
