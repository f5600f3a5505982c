//! The map that scans are matched against. Copies share every tile that neither has changed.

use std::sync::Arc;

use tracebot_core::{Bounds, Cell, Grid, Point, Pose};

use crate::surfel::{Surfel, placed};

/// How far [`SurfaceMap::nearest`] looks.
pub const REACH_M: f64 = 0.25;
const BUCKET_M: f64 = 2.0 * REACH_M;
/// A tile is `1 << TILE_BITS` buckets wide.
const TILE_BITS: i32 = 2;
/// A map grows to a square of about 2 km. Only wild input reaches further, and is left out.
const MAX_TILES: usize = 1 << 20;
/// The grid grows by this many spare tiles, so that it is not copied for each new one.
const SPARE_TILES: u32 = 4;
/// Surfels closer than this are one.
const MERGE_M: f64 = 0.05;
/// The cosine of the largest angle between two views of one surface.
const SAME_FACING: f64 = 0.7;

type Tile = [Vec<Surfel>; 1 << (2 * TILE_BITS)];

/// Surfels in world coordinates. Cloning copies one pointer.
#[derive(Clone, Debug, Default)]
pub struct SurfaceMap {
    tiles: Arc<Grid<Option<Arc<Tile>>>>,
}

impl SurfaceMap {
    /// A map of one set of surfels, in their own frame.
    pub fn of(surfels: &[Surfel]) -> Self {
        let mut map = Self::default();
        map.insert(surfels, Pose::default());
        map
    }

    /// Adds a scan taken at `pose`, averaging it with what is there.
    pub fn insert(&mut self, surfels: &[Surfel], pose: Pose) {
        let tiles = Arc::make_mut(&mut self.tiles);
        for new in placed(surfels, pose) {
            let Address { tile, slot } = address(Cell::containing(new.at, BUCKET_M));
            let wanted = Bounds::around(tile, 0);
            if !tiles.bounds().contains(tile) && tiles.bounds().union(wanted).area() <= MAX_TILES {
                tiles.grow(wanted, SPARE_TILES, None);
            }
            let Some(tile) = tiles.get_mut(tile) else { continue };
            let bucket = &mut Arc::make_mut(tile.get_or_insert_default())[slot];
            match closest(bucket, &new, MERGE_M * MERGE_M) {
                Some(Closest { index, .. }) => {
                    let old = &mut bucket[index];
                    old.weight += new.weight;
                    old.at = old.at.lerp(new.at, new.weight / old.weight);
                    old.normal = old.normal.lerp(new.normal, new.weight / old.weight).unit();
                }
                None => bucket.push(new),
            }
        }
    }

    /// The nearest surfel within reach that faces the same way as `probe`.
    pub fn nearest(&self, probe: &Surfel) -> Option<&Surfel> {
        let home = Cell::containing(probe.at, BUCKET_M);
        let offset = probe.at - home.centre(BUCKET_M);
        let side = Cell::new(if offset.x < 0.0 { -1 } else { 1 }, if offset.y < 0.0 { -1 } else { 1 });
        let gap = Point::new(REACH_M - offset.x.abs(), REACH_M - offset.y.abs());
        // The four buckets in reach, each with the least squared distance to anything in it.
        let buckets = [
            (home, 0.0),
            (home + Cell::new(side.x, 0), gap.x * gap.x),
            (home + Cell::new(0, side.y), gap.y * gap.y),
            (home + side, gap.dot(gap)),
        ];
        let mut best = None;
        let mut limit = REACH_M * REACH_M;
        for (bucket, least) in buckets {
            let Address { tile, slot } = address(bucket);
            if least < limit
                && let Some(Some(tile)) = self.tiles.get(tile)
                && let Some(Closest { index, distance_squared }) = closest(&tile[slot], probe, limit)
            {
                best = Some(&tile[slot][index]);
                limit = distance_squared;
            }
        }
        best
    }

    /// Every surfel.
    pub fn surfels(&self) -> impl Iterator<Item = &Surfel> {
        self.tiles.values().iter().flatten().flat_map(|tile| tile.iter().flatten())
    }
}

/// Where a bucket is kept.
struct Address {
    tile: Cell,
    slot: usize,
}

fn address(bucket: Cell) -> Address {
    let mask = (1 << TILE_BITS) - 1;
    let slot = ((bucket.y & mask) << TILE_BITS) | (bucket.x & mask);
    Address { tile: Cell::new(bucket.x >> TILE_BITS, bucket.y >> TILE_BITS), slot: slot as usize }
}

struct Closest {
    index: usize,
    distance_squared: f64,
}

/// The closest like-facing surfel, if its squared distance is below `limit`.
#[inline]
fn closest(bucket: &[Surfel], probe: &Surfel, mut limit: f64) -> Option<Closest> {
    let mut best = None;
    for (index, surfel) in bucket.iter().enumerate() {
        let offset = surfel.at - probe.at;
        if offset.dot(offset) < limit && surfel.normal.dot(probe.normal) > SAME_FACING {
            limit = offset.dot(offset);
            best = Some(Closest { index, distance_squared: limit });
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    fn facing_up(x: f64, y: f64) -> Surfel {
        Surfel { at: Point::new(x, y), normal: Point::new(0.0, 1.0), weight: 1.0, length: 0.1 }
    }

    #[test]
    fn a_copy_owns_only_the_tile_it_changes() {
        let wall: Vec<_> = (0..200).map(|step| facing_up(f64::from(step) * 0.1, 0.0)).collect();
        let parent = SurfaceMap::of(&wall);
        let mut child = parent.clone();
        assert!(Arc::ptr_eq(&parent.tiles, &child.tiles));
        child.insert(&[facing_up(1.0, 1.0)], Pose::default());
        let owners: Vec<_> = child.tiles.values().iter().flatten().map(Arc::strong_count).collect();
        assert_eq!(owners, [1, 2, 2, 2, 2, 2, 2, 2, 2, 2]);
        assert!(parent.nearest(&facing_up(1.0, 1.0)).is_none());
    }

    #[test]
    fn the_back_of_a_thin_wall_is_not_its_front() {
        let map = SurfaceMap::of(&[facing_up(-0.01, -0.01)]);
        assert!(map.nearest(&facing_up(0.1, 0.1)).is_some());
        assert!(map.nearest(&Surfel { normal: Point::new(0.0, -1.0), ..facing_up(0.0, -0.03) }).is_none());
    }
}
