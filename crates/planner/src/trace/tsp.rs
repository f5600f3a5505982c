//! The travelling-salesman solver of paper IV-C and IV-D: nearest neighbour, then 2-opt on A* distances.

use std::collections::HashMap;

use tracebot_core::Cell;

use crate::grid::{Cost, Index, Query, octile};
use crate::rover::Rover;

/// 2-opt joins a stop only to this many of its nearest.
const NEIGHBOURS: usize = 10;
/// An A* that settles this many cells answers with its lower bound, so a far centre cannot stall a step.
const SEARCH_CELLS: usize = 2048;
/// The distance between stops with no path. It leaves room to add two without overflow.
const UNREACHABLE: Cost = Cost::MAX / 4;

/// A short order in which to visit `stops`, from `start` to `end` or to a free end, as indices into `stops`.
pub(crate) fn solve(rover: &mut Rover, start: Index, stops: &[Index], end: Option<Index>) -> Vec<usize> {
    let points: Vec<Index> = stops.iter().copied().chain([start]).chain(end).collect();
    let cells = points.iter().map(|&point| rover.tiling.cell(point)).collect();
    let mut problem = Problem { rover, points, cells, known: HashMap::new() };
    let neighbours: Vec<Vec<usize>> =
        (0..=stops.len()).map(|point| problem.neighbours(point, stops.len())).collect();
    let mut path = problem.nearest_neighbour_path(stops.len());
    let mut improved = true;
    while improved {
        improved = problem.two_opt_pass(&mut path, &neighbours);
    }
    path[1..=stops.len()].to_vec()
}

/// Points are numbered: the stops, the start, then the end. A free end has a number but no place.
struct Problem<'a> {
    rover: &'a mut Rover,
    points: Vec<Index>,
    cells: Vec<Cell>,
    known: HashMap<(usize, usize), Cost>,
}

impl Problem<'_> {
    fn lower_bound(&self, a: usize, b: usize) -> Cost {
        self.cells.get(a).zip(self.cells.get(b)).map_or(0, |(&a, &b)| octile(a - b))
    }

    fn distance(&mut self, a: usize, b: usize) -> Cost {
        let (a, b) = (a.min(b), a.max(b));
        let Some(&goal) = self.points.get(b) else { return 0 };
        let query = Query { max_cells: SEARCH_CELLS, ..Query::from(self.points[a]) };
        let Rover { search, tiling, .. } = self.rover;
        let measure = || search.cost_to(tiling, query, goal).unwrap_or_else(|bound| bound.min(UNREACHABLE));
        *self.known.entry((a, b)).or_insert_with(measure)
    }

    fn neighbours(&self, point: usize, stops: usize) -> Vec<usize> {
        let mut others: Vec<(Cost, usize)> = (0..stops)
            .filter(|&other| other != point)
            .map(|other| (self.lower_bound(point, other), other))
            .collect();
        if others.len() > NEIGHBOURS {
            others.select_nth_unstable(NEIGHBOURS);
            others.truncate(NEIGHBOURS);
        }
        others.sort_unstable();
        others.iter().map(|&(_, other)| other).collect()
    }

    fn nearest_neighbour_path(&mut self, stops: usize) -> Vec<usize> {
        let mut path = vec![stops];
        let mut left: Vec<usize> = (0..stops).collect();
        while !left.is_empty() {
            let here = path[path.len() - 1];
            // Ties go to the leftmost stop, which keeps the sweep's direction.
            let rank = |cost: Cost, cell: Cell| (cost, cell.x, cell.y);
            let guess = |&slot: &usize| rank(self.lower_bound(here, left[slot]), self.cells[left[slot]]);
            let mut nearest = (0..left.len()).min_by_key(guess).unwrap_or(0);
            let mut least = self.distance(here, left[nearest]);
            for (slot, &stop) in left.iter().enumerate() {
                if self.lower_bound(here, stop) < least && self.distance(here, stop) < least {
                    nearest = slot;
                    least = self.distance(here, stop);
                }
            }
            path.push(left.swap_remove(nearest));
        }
        path.push(stops + 1);
        path
    }

    /// Tries to join each point to each of its neighbours, by reversing what lies between.
    fn two_opt_pass(&mut self, path: &mut [usize], neighbours: &[Vec<usize>]) -> bool {
        let mut place = vec![0; path.len()];
        for (at, &point) in path.iter().enumerate() {
            place[point] = at;
        }
        let mut improved = false;
        for (point, near) in neighbours.iter().enumerate() {
            for &other in near.iter().chain(&[neighbours.len()]) {
                let low = place[point].min(place[other]);
                let high = place[point].max(place[other]);
                let inner =
                    |&(first, last): &(usize, usize)| 0 < first && first < last && last < neighbours.len();
                let mut spans = [(low + 1, high), (low, high - 1)].into_iter().filter(inner);
                if let Some((first, last)) =
                    spans.find(|&(first, last)| self.reversal_helps(path, first, last))
                {
                    path[first..=last].reverse();
                    for at in first..=last {
                        place[path[at]] = at;
                    }
                    improved = true;
                }
            }
        }
        improved
    }

    fn reversal_helps(&mut self, path: &[usize], first: usize, last: usize) -> bool {
        let [a, b, c, d] = [path[first - 1], path[first], path[last], path[last + 1]];
        let old = self.distance(a, b) + self.distance(c, d);
        self.lower_bound(a, c) + self.lower_bound(b, d) < old
            && self.distance(a, c) + self.distance(b, d) < old
    }
}

#[cfg(test)]
mod tests {
    use tracebot_core::Bounds;

    use super::*;
    use crate::CellState;

    /// A floor with pillars, which leave every free cell reachable.
    fn pillared_floor() -> Rover {
        let bounds = Bounds::sized(24, 24);
        let mut rover = Rover::new(bounds);
        let pillars = bounds.cells().filter(|cell| cell.x % 4 == 1 && cell.y % 6 > 1);
        for cell in pillars {
            rover.observe(cell, CellState::Obstacle);
        }
        rover
    }

    #[test]
    fn a_fixed_end_decides_which_way_the_stops_are_taken() {
        let mut rover = pillared_floor();
        let [west, start, east, far_west, far_east] =
            [8, 10, 13, 0, 23].map(|x| rover.tiling.index(Cell::new(x, 0)).unwrap());
        assert_eq!(solve(&mut rover, start, &[west, east], Some(far_east)), [0, 1]);
        assert_eq!(solve(&mut rover, start, &[west, east], Some(far_west)), [1, 0]);
        assert_eq!(solve(&mut rover, start, &[west, east], None), [0, 1]);
    }
}
