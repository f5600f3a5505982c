//! Random furnished rooms. The proportions here are arbitrary: they only have to give varied rooms.

use std::ops::Range;

use rand::Rng;
use tracebot_core::{GridMap, Point};

use crate::Floorplan;
use crate::noise::Stream;

const MIN_SIZE_M: f64 = 1.6;
const MAX_SIZE_M: f64 = 50.0;
/// The room's sides, as shares of the size asked for.
const WIDTH_SHARE: Range<f64> = 0.95..1.1;
const HEIGHT_SHARE: Range<f64> = 0.7..0.88;
/// Where the cut-off far corner begins, as a share of each side.
const CUT_CORNER_SHARE: Range<f64> = 0.65..0.8;
/// A cupboard in the near corner: its depth, and its length as a share of the room's height.
const CUPBOARD_DEPTH_M: Range<f64> = 0.1..0.25;
const CUPBOARD_SHARE: Range<f64> = 0.25..0.5;
/// The floor that is kept free for the start: its centre as a share of each side, and its radius.
const CLEARING_SHARE: Range<f64> = 0.4..0.5;
const CLEARING_RADIUS_M: f64 = 0.45;
/// How much furniture there is, half the side of each piece, and the share of pieces that are round.
const FLOOR_PER_PIECE_M2: f64 = 2.5;
const EXTRA_PIECES: Range<f64> = 0.0..2.0;
const PIECE_HALF_SIDE_M: Range<f64> = 0.05..0.35;
const ROUND_SHARE: f64 = 0.3;

/// A furnished room, different for each seed, whose longer side is about `size_m` (from 1.6 to 50).
///
/// No two corners are alike, and there is always room for the default robot to start.
pub fn random_room(seed: u64, size_m: f64) -> GridMap {
    let mut rng = Stream::Room.rng(seed);
    let mut draw = |range: Range<f64>| range.start + (range.end - range.start) * rng.random::<f64>();
    let size_m = if size_m > MIN_SIZE_M { size_m.min(MAX_SIZE_M) } else { MIN_SIZE_M };
    let width = size_m * draw(WIDTH_SHARE);
    let height = size_m * draw(HEIGHT_SHARE);
    let cut_corner = [width * draw(CUT_CORNER_SHARE), height * draw(CUT_CORNER_SHARE)];
    let cupboard = [draw(CUPBOARD_DEPTH_M), height * draw(CUPBOARD_SHARE)];
    let beyond_walls = [width + 1.0, height + 1.0];
    let mut plan = Floorplan::new(width, height).block(cut_corner, beyond_walls).block([0.0, 0.0], cupboard);

    let clearing = Point::new(width * draw(CLEARING_SHARE), height * draw(CLEARING_SHARE));
    let pieces = (width * height / FLOOR_PER_PIECE_M2 + draw(EXTRA_PIECES)) as usize;
    for _ in 0..pieces {
        let centre = Point::new(draw(0.0..width), draw(0.0..height));
        let half = Point::new(draw(PIECE_HALF_SIDE_M), draw(PIECE_HALF_SIDE_M));
        if centre.distance(clearing) > half.length() + CLEARING_RADIUS_M {
            let round = draw(0.0..1.0) < ROUND_SHARE;
            plan = if round { plan.pillar(centre, half.x) } else { plan.block(centre - half, centre + half) };
        }
    }
    plan.build()
}
