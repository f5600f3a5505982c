//! A perfect lidar at the centre of a cell: a ray in every direction, found by shadow casting.

use tracebot_core::Cell;

/// Calls `see` for each cell that some ray from the centre of `origin` reaches, and whose own centre is
/// within `range` cells. `see` says whether rays pass through that cell.
pub(super) fn scan(origin: Cell, range: f64, mut see: impl FnMut(Cell) -> bool) {
    see(origin);
    for out in Cell::SIDES {
        for across in [Cell::new(-out.y, out.x), Cell::new(out.y, -out.x)] {
            let cell = |depth: i32, side: i32| {
                origin + Cell::new(out.x * depth + across.x * side, out.y * depth + across.y * side)
            };
            scan_octant(range, |depth, side| see(cell(depth, side)));
        }
    }
}

/// The rays that reach row `depth` with slopes, side over depth, from `low` to `high`.
struct Fan {
    depth: i32,
    low: f64,
    high: f64,
}

/// Follows fans of rays outwards row by row.
fn scan_octant(range: f64, mut see: impl FnMut(i32, i32) -> bool) {
    let mut fans = vec![Fan { depth: 1, low: 0.0, high: 1.0 }];
    while let Some(Fan { depth, mut low, high }) = fans.pop() {
        let near = f64::from(depth) - 0.5;
        let far = f64::from(depth) + 0.5;
        let widest = range * range - f64::from(depth).powi(2);
        if widest < 0.0 {
            continue;
        }
        let first = (low * near + 0.5) as i32;
        for side in (first..=depth).take_while(|&side| f64::from(side).powi(2) <= widest) {
            let enters = (f64::from(side) - 0.5) / far;
            let leaves = (f64::from(side) + 0.5) / near;
            if enters >= high || low >= high {
                break;
            }
            if leaves <= low {
                continue;
            }
            let is_clear = see(depth, side);
            if !is_clear {
                if enters > low {
                    fans.push(Fan { depth: depth + 1, low, high: enters });
                }
                low = leaves;
            }
        }
        if low < high {
            fans.push(Fan { depth: depth + 1, low, high });
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    fn seen(range: f64, solid: impl Fn(Cell) -> bool) -> BTreeSet<Cell> {
        let mut seen = BTreeSet::new();
        scan(Cell::new(0, 0), range, |cell| {
            seen.insert(cell);
            !solid(cell)
        });
        seen
    }

    #[test]
    fn open_floor_is_seen_as_a_disc() {
        assert_eq!(seen(4.0, |_| false).len(), 49);
    }

    #[test]
    fn a_wall_is_seen_along_its_length_and_hides_what_is_behind() {
        let seen = seen(6.0, |cell| cell.x == 1);
        assert!(seen.contains(&Cell::new(1, 5)));
        assert!(seen.iter().all(|cell| cell.x <= 1));
    }

    #[test]
    fn no_ray_slips_between_cells_that_touch_at_a_corner() {
        assert!(seen(6.0, |cell| cell.x + cell.y == 1).iter().all(|cell| cell.x + cell.y <= 1));
    }
}
