//! Cutting a fine map into a planner's cells.

use tracebot_core::{Bounds, Cell, Grid, GridMap, Occupancy, Point};

use crate::BenchError;

/// A planner keeps some hundred bytes for each cell.
const MAX_CELLS: usize = 4096 * 4096;
/// Edges that meet within this share of a map cell are the same edge.
const EDGE_TOLERANCE: f64 = 1e-6;

/// `map` in cells of `cell_m`, counted from its origin. A cell is free only if all of it is.
pub fn tile(map: GridMap, cell_m: f64) -> Result<GridMap, BenchError> {
    let ratio = cell_m / map.resolution;
    if (ratio - 1.0).abs() < EDGE_TOLERANCE {
        return check_size(map.cells.bounds(), cell_m).map(|()| map);
    }
    let floor = Bounds::enclosing(free_cells(&map));
    let [low, high] =
        [floor.min, floor.max() + Cell::new(1, 1)].map(|corner| Cell::containing(corner_of(corner), ratio));
    let bounds = Bounds::spanning(low, high).padded(1);
    check_size(bounds, cell_m)?;
    let cells = Grid::from_fn(bounds, |cell| {
        let inset = Point::new(EDGE_TOLERANCE, EDGE_TOLERANCE);
        let corners = [corner_of(cell) * ratio + inset, corner_of(cell + Cell::new(1, 1)) * ratio - inset];
        let [low, high] = corners.map(|corner| Cell::containing(corner, 1.0));
        let under = Bounds::spanning(low, high);
        let all = |value| under.cells().all(|cell| map.cells.at(cell) == value);
        // Far larger than the map, so not worth a look at every part.
        let is_huge = under.area() > map.cells.bounds().area();
        [Occupancy::Free, Occupancy::Unknown]
            .into_iter()
            .find(|&value| !is_huge && all(value))
            .unwrap_or(Occupancy::Occupied)
    });
    Ok(GridMap { resolution: cell_m, origin: map.origin, cells })
}

pub fn free_cells(map: &GridMap) -> impl Iterator<Item = Cell> {
    map.cells.iter().filter(|(_, value)| **value == Occupancy::Free).map(|(cell, _)| cell)
}

fn corner_of(cell: Cell) -> Point {
    Point::new(f64::from(cell.x), f64::from(cell.y))
}

fn check_size(bounds: Bounds, cell_m: f64) -> Result<(), BenchError> {
    let Bounds { width, height, .. } = bounds;
    if bounds.area() > MAX_CELLS {
        let problem =
            format!("at {cell_m} m the map has {width} x {height} cells, over the limit of {MAX_CELLS}");
        return Err(BenchError(problem + "; crop it or give a larger --cell"));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use tracebot_core::Pose;

    use super::*;

    #[test]
    fn one_solid_speck_blocks_exactly_the_cell_that_it_lies_in() {
        let mut cells = Grid::new(Bounds::sized(18, 12), Occupancy::Free);
        cells.set(Cell::new(6, 5), Occupancy::Occupied);
        let map = GridMap { resolution: 0.05, origin: Pose::new(1.0, 2.0, 0.5), cells };
        let tiled = tile(map.clone(), 0.3).unwrap();
        let free: Vec<_> = free_cells(&tiled).map(|cell| (cell.x, cell.y)).collect();
        assert_eq!(free, [(0, 0), (2, 0), (0, 1), (1, 1), (2, 1)]);
        assert_eq!(tiled.cell_at(map.centre(Cell::new(6, 5))), Cell::new(1, 0));
    }
}
