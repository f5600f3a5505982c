//! An occupancy grid drawn from the keyframes.

use tracebot_core::{Bounds, Cell, Grid, GridMap, Occupancy, Point, Pose};

use crate::atlas::Atlas;
use crate::surfel::{extent, placed};

const RESOLUTION_M: f64 = 0.05;
/// A map that would have more cells than this gets larger ones.
const MAX_CELLS: f64 = 3e7;
/// A cell is occupied unless this many beams pass it for each that ends in it.
const PASSES_PER_HIT: u16 = 3;
/// Half the length of a surfel.
const HALF_M: f64 = 0.025;

pub fn render(atlas: &Atlas) -> GridMap {
    let views = || atlas.keyframes.iter().zip(&atlas.graph.poses);
    let ends = views().flat_map(|(keyframe, &pose)| placed(&keyframe.surfels, pose)).map(|surfel| surfel.at);
    let (low, high) =
        extent(ends.chain(atlas.graph.poses.iter().map(|pose| pose.position()))).unwrap_or_default();
    let size = RESOLUTION_M
        * (((high.x - low.x + 1.0) * (high.y - low.y + 1.0) / MAX_CELLS).sqrt() / RESOLUTION_M).ceil();
    let origin = Pose::new((low.x / size - 4.0).floor() * size, (low.y / size - 4.0).floor() * size, 0.0);
    let far = Cell::containing(origin.to_local(high), size) + Cell::new(4, 4);

    let mut counts = Grid::new(Bounds::spanning(Cell::default(), far), [0_u16; 2]);
    let mut count = |point: Point, hit: bool| {
        if let Some(counts) = counts.get_mut(Cell::containing(point, size)) {
            counts[usize::from(hit)] = counts[usize::from(hit)].saturating_add(1);
        }
    };
    for (keyframe, &pose) in views() {
        let pose = origin.step_to(pose);
        let lidar = pose.transform(keyframe.origin);
        for surfel in placed(&keyframe.surfels, pose) {
            for side in [-HALF_M, HALF_M] {
                let end = surfel.at + Point::new(-surfel.normal.y, surfel.normal.x) * side;
                count(end, true);
                // Ending in front of the surface keeps a grazing beam from wearing it away.
                let clear = end + surfel.normal * size;
                let steps = (lidar.distance(clear) / size).ceil();
                (0..=steps as u32)
                    .for_each(|step| count(lidar.lerp(clear, f64::from(step) / steps.max(1.0)), false));
            }
        }
    }
    let classify = |&[passes, hits]: &[u16; 2]| match (passes, hits) {
        (0, 0) => Occupancy::Unknown,
        _ if passes / PASSES_PER_HIT < hits => Occupancy::Occupied,
        _ => Occupancy::Free,
    };
    GridMap { resolution: size, origin, cells: counts.map(classify) }
}
