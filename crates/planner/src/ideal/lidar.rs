//! A perfect lidar at the centre of a cell: a ray in every direction, found by shadow casting.

use tracebot_core::Cell;

/// Calls `see` for each cell that some ray from the centre of `eye` reaches, and whose own centre is
/// within `range` cells. `see` says whether rays pass through that cell.
pub(super) fn scan(eye: Cell, range: f64, mut see: impl FnMut(Cell) -> bool) {
    see(eye);
    for out in Cell::SIDES {
        for across in [Cell::new(-out.y, out.x), Cell::new(out.y, -out.x)] {
            let cell = |depth: i32, side: i32| {
                eye + Cell::new(out.x * depth + across.x * side, out.y * depth + across.y * side)
            };
            scan_octant(range, |depth, side| see(cell(depth, side)));
        }
    }
}

/// Follows fans of rays outwards row by row. A fan is the slopes, side over depth, from `low` to `high`.
fn scan_octant(range: f64, mut see: impl FnMut(i32, i32) -> bool) {
    let mut fans = vec![(1, 0.0, 1.0)];
    while let Some((depth, mut low, high)) = fans.pop() {
        let (near, far) = (f64::from(depth) - 0.5, f64::from(depth) + 0.5);
        let widest = range * range - f64::from(depth).powi(2);
        if widest < 0.0 {
            continue;
        }
        let first = (low * near + 0.5) as i32;
        for side in (first..=depth).take_while(|&side| f64::from(side).powi(2) <= widest) {
            let (enters, leaves) = ((f64::from(side) - 0.5) / far, (f64::from(side) + 0.5) / near);
            if enters >= high || low >= high {
                break;
            }
            if leaves > low && !see(depth, side) {
                fans.extend((enters > low).then_some((depth + 1, low, enters)));
                low = leaves;
            }
        }
        fans.extend((low < high).then_some((depth + 1, low, high)));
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
