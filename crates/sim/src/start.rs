//! Where a simulated robot starts unless told.

use tracebot_core::{Cell, Grid, GridMap, Occupancy, Pose};

/// The clearest spot of the largest free region, facing +x.
pub fn default_start(world: &GridMap) -> Pose {
    let region = largest_region(&world.cells);
    let headroom = vertical_clearance(&region);
    let (mut clearest, mut most) = (world.cells.bounds().min, 0);
    for (cell, &vertical) in headroom.iter() {
        let (mut squared, mut offset) = (i64::from(vertical).pow(2), 1);
        while squared > most && i64::from(offset).pow(2) < squared {
            let beside =
                headroom.at(cell + Cell::new(offset, 0)).min(headroom.at(cell - Cell::new(offset, 0)));
            squared = squared.min(i64::from(offset).pow(2) + i64::from(beside).pow(2));
            offset += 1;
        }
        if squared > most {
            (clearest, most) = (cell, squared);
        }
    }
    Pose::at(world.centre(clearest), 0.0)
}

fn largest_region(cells: &Grid<Occupancy>) -> Grid<bool> {
    let free = cells.map(|&value| value == Occupancy::Free);
    let mut unvisited = free.clone();
    let (mut first, mut most) = (cells.bounds().min, 0);
    for cell in cells.bounds().cells() {
        let size = erase_region(&mut unvisited, cell);
        if size > most {
            (first, most) = (cell, size);
        }
    }
    let mut others = free.clone();
    erase_region(&mut others, first);
    Grid::from_fn(cells.bounds(), |cell| free.at(cell) && !others.at(cell))
}

/// Clears the cells joined to `first`, and counts them.
fn erase_region(cells: &mut Grid<bool>, first: Cell) -> usize {
    let mut take = |cell| cells.get_mut(cell).is_some_and(std::mem::take);
    let mut open = std::collections::VecDeque::from_iter(take(first).then_some(first));
    let mut size = 0;
    while let Some(cell) = open.pop_front() {
        size += 1;
        open.extend(Cell::SIDES.map(|side| cell + side).into_iter().filter(|&next| take(next)));
    }
    size
}

/// For each cell, the number of rows to the nearest cell of its column that is outside the region.
fn vertical_clearance(region: &Grid<bool>) -> Grid<u16> {
    let bounds = region.bounds();
    let mut rows = region.map(|&inside| if inside { u16::MAX } else { 0 });
    let mut relax = |cell: Cell, from: i32| {
        rows.set(cell, rows.at(cell).min(rows.at(cell + Cell::new(0, from)).saturating_add(1)));
    };
    bounds.cells().for_each(|cell| relax(cell, -1));
    bounds.cells().for_each(|cell| relax(bounds.max() - (cell - bounds.min), 1));
    rows
}
