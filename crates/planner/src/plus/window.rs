//! Decides which cells the tour holds. The rest, the far field, waits in the coverage tree.

use tracebot_core::{Bounds, Cell};

use super::tour::Tour;
use crate::grid::{Index, Query, SIDE, Tiling};
use crate::rover::Rover;
use crate::trace::{Adjacent, CoverageTree, NodeId, TreeUpdate};

/// If no more cells than this are left, the tour holds them all.
const CAPACITY: usize = 16_000;
/// Otherwise it takes in a block whenever it has fewer than this.
const LOW_WATER: usize = 1000;
/// The longest side of a block.
const BLOCK: u32 = 64;

/// Orders sibling leaves so that the largest comes last, and nothing small is left behind.
pub(super) fn smallest_first(
    tree: &CoverageTree,
    _: &mut Rover,
    _: Adjacent,
    mut children: Vec<NodeId>,
) -> Vec<NodeId> {
    children.sort_by_key(|&leaf| tree.size(leaf));
    children
}

/// The cells that should join the tour now, in a good order to lay them. `leaves` is the global tour.
pub(super) fn cells_to_admit(
    tour: &Tour,
    rover: &mut Rover,
    tree: &CoverageTree,
    leaves: &[NodeId],
    update: &TreeUpdate,
) -> Vec<Index> {
    let left: usize = leaves.iter().map(|&leaf| tree.size(leaf)).sum();
    let tail = tour.cells().next_back().unwrap_or(rover.at);
    if left == tour.len() {
        Vec::new()
    } else if left <= CAPACITY {
        all_the_rest(tour, rover, left - tour.len())
    } else if tour.len() < LOW_WATER {
        let mut held = vec![0; tree.node_count()];
        for leaf in tour.cells().filter_map(|index| tree.leaf_of(index)) {
            held[leaf] += 1;
        }
        let next = leaves.iter().copied().find(|&leaf| held[leaf] < tree.size(leaf));
        let is_seed = |index| tree.leaf_of(index) == next && tour.stop_at(index).is_none();
        let seed = rover.search.nearest(&rover.tiling, Query::from(tail), is_seed);
        seed.map_or_else(Vec::new, |seed| block_around(tour, rover, seed))
    } else {
        pockets(tour, rover, tree, update)
    }
}

fn all_the_rest(tour: &Tour, rover: &mut Rover, count: usize) -> Vec<Index> {
    let mut cells = Vec::with_capacity(count);
    rover.search.nearest(&rover.tiling, Query::from(rover.at), |index| {
        if is_outside_tour(tour, &rover.tiling, index) {
            cells.push(index);
        }
        cells.len() == count
    });
    cells
}

fn is_outside_tour(tour: &Tour, tiling: &Tiling, index: Index) -> bool {
    tiling.is_residual(index) && tour.stop_at(index).is_none()
}

/// The block that the robot's `next` move breaks into, since a lone track across it would be wasted.
pub(super) fn block_entered(tour: &Tour, rover: &Rover, next: Index) -> Vec<Index> {
    if is_outside_tour(tour, &rover.tiling, next) && tour.len() < CAPACITY {
        block_around(tour, rover, next)
    } else {
        Vec::new()
    }
}

/// Small leaves that have just been cut off near the robot, which would cost a long trip later.
fn pockets(tour: &Tour, rover: &Rover, tree: &CoverageTree, update: &TreeUpdate) -> Vec<Index> {
    let tiling = &rover.tiling;
    let mut cells = Vec::new();
    for &leaf in update.expansions.iter().flat_map(|expansion| &expansion.children) {
        if tree.is_active(leaf) && tree.size(leaf) <= LOW_WATER && tour.len() + cells.len() < CAPACITY {
            let near = tree
                .centre(tiling, leaf)
                .filter(|&centre| tiling.octile(centre, rover.at) < BLOCK as i32 * SIDE);
            let pocket =
                near.map_or_else(Vec::new, |centre| tiling.flood(centre, |index| tiling.is_residual(index)));
            cells.extend(pocket.into_iter().filter(|&index| tour.stop_at(index).is_none()));
        }
    }
    cells
}

/// The cells outside the tour that are joined to `seed` within its block.
fn block_around(tour: &Tour, rover: &Rover, seed: Index) -> Vec<Index> {
    let tiling = &rover.tiling;
    let Bounds { min, width, height } = tiling.bounds();
    let side = |length: u32| length.div_ceil(length.div_ceil(BLOCK)) as i32;
    let block_of = |index| {
        let Cell { x, y } = tiling.cell(index) - min;
        (x / side(width), y / side(height))
    };
    let block = block_of(seed);
    tiling.flood(seed, |index| is_outside_tour(tour, tiling, index) && block_of(index) == block)
}
