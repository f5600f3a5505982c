//! Lays the tiling square to the walls.

use std::collections::BTreeSet;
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
        scene.reach.cells().filter(|&cell| scene.floor.clearance(cell) > sizes.band + sizes.cell / 2.0);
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

/// The angle below a quarter turn at which the points pile up most sharply along both axes.
fn wall_direction(points: &[Point], bin: f64) -> f64 {
    const STEPS: u32 = 360;
    let Some(&first) = points.first() else { return 0.0 };
    let radius = points.iter().map(|point| point.distance(first)).fold(0.0, f64::max);
    let sharpness = |step: u32| {
        let heading = Point::from_angle(FRAC_PI_2 * f64::from(step) / f64::from(STEPS));
        // Overlapping half bins, so that the result does not depend on where a wall falls in a bin.
        let mut piles = [(); 2].map(|()| vec![0_u64; (4.0 * radius / bin) as usize + 2]);
        for &point in points {
            let local = (point - first).unrotated(heading);
            for (pile, along) in piles.iter_mut().zip([local.x, local.y]) {
                pile[((along + radius) * 2.0 / bin) as usize] += 1;
            }
        }
        piles
            .iter()
            .flat_map(|pile| pile.windows(3))
            .map(|near| (near[0] + 2 * near[1] + near[2]).pow(2))
            .sum::<u64>()
    };
    let best = (0..STEPS).rev().max_by_key(|&step| sharpness(step)).unwrap_or(0);
    FRAC_PI_2 * f64::from(best) / f64::from(STEPS)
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
