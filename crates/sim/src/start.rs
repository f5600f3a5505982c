//! Where a simulated robot starts unless told.
//!
//! A map may have 64 million cells, so this works on runs of free cells and on whole rows.

use std::ops::Range;

use tracebot_core::{GridMap, Occupancy, Pose};

/// The clearest spot of the largest free region, facing +x.
pub fn default_start(world: &GridMap) -> Pose {
    let bounds = world.cells.bounds();
    let width = (bounds.width as usize).max(1);
    let vertical = vertical_clearance(largest_region(world.cells.values(), width), width);
    let mut clearest = 0;
    let mut best_squared = 0;
    for (y, row) in vertical.chunks(width).enumerate() {
        let mut x = 0;
        while x < row.len() {
            let squared = squared_clearance(row, x, best_squared);
            if squared > best_squared {
                clearest = y * width + x;
                best_squared = squared;
            }
            // Clearance grows by at most one with each cell, so those just ahead cannot be the clearest.
            x += (((best_squared as f64).sqrt() - (squared as f64).sqrt()) as usize).max(1);
        }
    }
    let cell = if vertical.is_empty() { bounds.min } else { bounds.cell(clearest) };
    Pose::at(world.centre(cell), 0.0)
}

/// The squared distance from a cell of `row` to the region's edge. If that is at most `enough`, it may give any
/// value between the two.
fn squared_clearance(row: &[u16], x: usize, enough: u64) -> u64 {
    let at = |x: Option<usize>| u64::from(x.and_then(|x| row.get(x)).copied().unwrap_or(0));
    let mut squared = at(Some(x)).pow(2);
    let mut offset = 1;
    while squared > enough && (offset as u64).pow(2) < squared {
        let beside = at(Some(x + offset)).min(at(x.checked_sub(offset)));
        squared = squared.min((offset as u64).pow(2) + beside.pow(2));
        offset += 1;
    }
    squared
}

/// The cells of the largest region as 1, and all others as 0. Of equal regions, the first.
fn largest_region(cells: &[Occupancy], width: usize) -> Vec<u16> {
    let runs = free_runs(cells, width);
    // Union-find: each run points to an earlier one of its region, and the first to itself.
    let mut parents: Vec<usize> = (0..runs.len()).collect();
    let mut below = 0;
    for (index, run) in runs.iter().enumerate() {
        while runs[below].end + width <= run.start {
            below += 1;
        }
        for other in (below..index).take_while(|&other| runs[other].start + width < run.end) {
            let a = find_root(&mut parents, index);
            let b = find_root(&mut parents, other);
            parents[a.max(b)] = a.min(b);
        }
    }
    let mut sizes = vec![0; runs.len()];
    for (index, run) in runs.iter().enumerate() {
        sizes[find_root(&mut parents, index)] += run.len();
    }
    let largest = (0..runs.len()).rev().max_by_key(|&index| sizes[index]);
    let mut region = vec![0; cells.len()];
    for (index, run) in runs.into_iter().enumerate() {
        let root = find_root(&mut parents, index);
        if Some(root) == largest {
            region[run].fill(1);
        }
    }
    region
}

/// The indices of each row's runs of free cells, in order.
fn free_runs(cells: &[Occupancy], width: usize) -> Vec<Range<usize>> {
    let mut runs = Vec::new();
    let mut start = 0;
    for run in cells.chunks(width).flat_map(|row| row.chunk_by(|a, b| a == b)) {
        if run[0] == Occupancy::Free {
            runs.push(start..start + run.len());
        }
        start += run.len();
    }
    runs
}

/// The first run of the region that `run` is in. It shortens the path on the way.
fn find_root(parents: &mut [usize], mut run: usize) -> usize {
    while parents[run] != run {
        parents[run] = parents[parents[run]];
        run = parents[run];
    }
    run
}

/// For each cell, the number of rows to the nearest cell of its column that is outside the region.
fn vertical_clearance(mut rows: Vec<u16>, width: usize) -> Vec<u16> {
    for index in width..rows.len() {
        rows[index] *= rows[index - width].saturating_add(1);
    }
    for index in (0..rows.len()).rev() {
        let above = rows.get(index + width).copied().unwrap_or(0);
        rows[index] = rows[index].min(above.saturating_add(1));
    }
    rows
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_pcg::Pcg32;
    use tracebot_core::{Bounds, Cell, Grid};

    use super::*;

    fn region_of(cells: &Grid<Occupancy>, first: Cell) -> Vec<Cell> {
        let mut region = vec![first];
        let mut next = 0;
        while let Some(&cell) = region.get(next) {
            for side in Cell::SIDES.map(|side| cell + side) {
                if cells.at(side) == Occupancy::Free && !region.contains(&side) {
                    region.push(side);
                }
            }
            next += 1;
        }
        region
    }

    #[test]
    fn it_agrees_with_trying_every_cell() {
        for seed in 0..40 {
            let mut rng = Pcg32::seed_from_u64(seed);
            let bounds = Bounds::sized(15, 11);
            let solid = rng.random_range(0.0..0.45);
            let cells = Grid::from_fn(bounds, |_| {
                if rng.random_bool(solid) { Occupancy::Occupied } else { Occupancy::Free }
            });
            let free: Vec<Cell> = bounds.cells().filter(|&cell| cells.at(cell) == Occupancy::Free).collect();
            let region = free.iter().rev().map(|&cell| region_of(&cells, cell)).max_by_key(Vec::len).unwrap();
            let outside: Vec<Cell> = bounds.padded(1).cells().filter(|cell| !region.contains(cell)).collect();
            let clearance = |cell: &&Cell| {
                outside.iter().map(|&edge| (edge - **cell).x.pow(2) + (edge - **cell).y.pow(2)).min()
            };
            let clearest = *free.iter().rev().max_by_key(clearance).unwrap();
            let world = GridMap { resolution: 1.0, origin: Pose::default(), cells };
            assert_eq!(default_start(&world).position(), world.centre(clearest), "seed {seed}");
        }
    }
}
