//! Cuts cells into straight laps, and works each lap into the tour where it costs least.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use super::tour::{Stop, Tour, stop_of};
use crate::grid::{Cost, Direction, Query};
use crate::rover::Rover;

/// A lap is tried beside this many of the stops nearest to each of its ends.
const NEAR_STOPS: usize = 4;
/// The search for those stops gives up after this many cells.
const NEAR_CELLS: usize = 150;

/// Where a lap goes in the tour. Ties between equal costs go to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Insertion {
    /// The place of the stop that it follows.
    place: usize,
    reversed: bool,
}

/// An insertion whose links have not been measured yet.
struct Candidate {
    insertion: Insertion,
    /// A lower bound on what it adds to the tour's cost.
    bound: Cost,
}

/// A straight run of stops. The greatest is the longest, and then the one along the earlier axis.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Run {
    length: usize,
    axis_rank: Reverse<usize>,
    stops: Vec<Stop>,
}

impl Run {
    fn new(stops: Vec<Stop>, axis_rank: usize) -> Self {
        Self { length: stops.len(), axis_rank: Reverse(axis_rank), stops }
    }
}

/// Gives detached `stops` their places, as laps along any of `axes`. Those listed first go in first.
pub(super) fn lay(tour: &mut Tour, rover: &mut Rover, stops: &[Stop], axes: &[Direction]) {
    for mut lap in cut_into_laps(tour, rover, stops, axes) {
        let Insertion { place, reversed } = cheapest_insertion(tour, rover, &lap);
        if reversed {
            lap.reverse();
        }
        tour.insert(rover, place, &lap);
    }
}

/// Takes the longest straight run that is left, again and again.
fn cut_into_laps(tour: &Tour, rover: &Rover, stops: &[Stop], axes: &[Direction]) -> Vec<Vec<Stop>> {
    let mut ranks = vec![None; tour.sequence.places.len()];
    for (rank, &stop) in stops.iter().enumerate() {
        ranks[stop] = Some(rank);
    }
    let beside = |stop: Stop, direction| {
        tour.stop_at(rover.tiling.beside(tour.index(stop), direction)).filter(|&next| ranks[next].is_some())
    };
    let mut runs = BinaryHeap::new();
    for (axis_rank, &axis) in axes.iter().enumerate() {
        for &first in stops.iter().filter(|&&stop| beside(stop, axis.reversed()).is_none()) {
            let run: Vec<Stop> = std::iter::successors(Some(first), |&stop| beside(stop, axis)).collect();
            runs.push(Run::new(run, axis_rank));
        }
    }
    let mut laps = Vec::new();
    while let Some(Run { axis_rank: Reverse(axis_rank), stops: run, .. }) = runs.pop() {
        if run.iter().all(|&stop| ranks[stop].is_some()) {
            let first_rank = run.iter().filter_map(|&stop| ranks[stop]).min();
            for &stop in &run {
                ranks[stop] = None;
            }
            laps.push((first_rank, run));
        } else {
            let pieces = run.split(|&stop| ranks[stop].is_none()).filter(|piece| !piece.is_empty());
            runs.extend(pieces.map(|piece| Run::new(piece.to_vec(), axis_rank)));
        }
    }
    laps.sort_unstable();
    laps.into_iter().map(|(_, lap)| lap).collect()
}

/// Where, and in which direction, a lap adds least to the tour's cost.
fn cheapest_insertion(tour: &mut Tour, rover: &mut Rover, lap: &[Stop]) -> Insertion {
    let ends = [lap[0], lap[lap.len() - 1]];
    let axis =
        lap.get(1).map_or(Direction::ANY, |&second| Direction::of(tour.cell(second) - tour.cell(lap[0])));
    let ends_when = |reversed| if reversed { [ends[1], ends[0]] } else { ends };
    let mut candidates = Vec::new();
    for place in nearby_places(tour, rover, ends) {
        let exit = tour.exit(place);
        for reversed in [false, true] {
            let [first, last] = ends_when(reversed);
            let links =
                tour.lower_bound(stop_of(exit), first) + tour.lower_bound(last, stop_of(tour.mate(exit)));
            candidates.push(Candidate {
                insertion: Insertion { place, reversed },
                bound: links - tour.saving(exit),
            });
        }
    }
    candidates.sort_by_key(|candidate| candidate.bound);

    let mut best = Insertion { place: tour.len(), reversed: false };
    let mut best_cost = Cost::MAX;
    for Candidate { insertion, bound } in candidates {
        if bound >= best_cost {
            break;
        }
        let [first, last] = ends_when(insertion.reversed);
        let along = if insertion.reversed { axis.reversed() } else { axis };
        let exit = tour.exit(insertion.place);
        let entry = tour.mate(exit);
        let onto = tour.link(rover, stop_of(exit), first);
        let off = tour.link(rover, last, stop_of(entry));
        let joins = tour.turn_cost_at(exit, onto.headings[0]) + tour.turn_cost_at(entry, off.headings[1]);
        let turns = if first == last {
            tour.turn_between(onto.headings[1], off.headings[0])
        } else {
            tour.turn_between(onto.headings[1], along) + tour.turn_between(along.reversed(), off.headings[0])
        };
        let cost = onto.cost + off.cost + joins + turns - tour.saving(exit);
        if (cost, insertion) < (best_cost, best) {
            best = insertion;
            best_cost = cost;
        }
    }
    best
}

/// The links at the stops near either end of a lap, and the end of the tour.
fn nearby_places(tour: &Tour, rover: &mut Rover, ends: [Stop; 2]) -> BTreeSet<usize> {
    let mut places = BTreeSet::from([tour.len()]);
    for end in ends {
        let mut found = 0;
        let query = Query { max_cells: NEAR_CELLS, ..Query::from(tour.index(end)) };
        rover.search.nearest(&rover.tiling, query, |index| {
            if let Some(stop) = tour.placed_at(index) {
                places.extend([tour.place(stop).saturating_sub(1), tour.place(stop)]);
                found += 1;
            }
            found == NEAR_STOPS
        });
        if found == 0 {
            let nearest = |&place: &usize| tour.lower_bound(end, tour.sequence.order[place] as Stop);
            places.extend((0..=tour.len()).min_by_key(nearest));
        }
    }
    places
}
