//! Cuts cells into straight laps, and works each lap into the tour where it costs least.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use super::tour::{Stop, Tour};
use crate::grid::{Cost, Direction, Query};
use crate::rover::Rover;

/// A lap is tried beside this many of the stops nearest to each of its ends.
const NEAR_STOPS: usize = 4;
const NEAR_CELLS: usize = 150;

/// Gives detached `stops` their places, as laps along any of `axes`. Those listed first go in first.
pub(super) fn lay(tour: &mut Tour, rover: &mut Rover, stops: &[Stop], axes: &[Direction]) {
    for mut lap in cut_into_laps(tour, rover, stops, axes) {
        let (place, reversed) = cheapest_place(tour, rover, &lap);
        if reversed {
            lap.reverse();
        }
        tour.insert(rover, place, &lap);
    }
}

/// Takes the longest straight run that is left, again and again.
fn cut_into_laps(tour: &Tour, rover: &Rover, stops: &[Stop], axes: &[Direction]) -> Vec<Vec<Stop>> {
    let mut ranks = vec![None; tour.sequence.places.len()];
    stops.iter().enumerate().for_each(|(rank, &stop)| ranks[stop] = Some(rank));
    let beside = |stop: Stop, direction| {
        tour.stop_at(rover.tiling.beside(tour.index(stop), direction)).filter(|&next| ranks[next].is_some())
    };
    let mut runs = BinaryHeap::new();
    for (preference, &axis) in axes.iter().enumerate() {
        for &first in stops.iter().filter(|&&stop| beside(stop, axis.reversed()).is_none()) {
            let run: Vec<Stop> = std::iter::successors(Some(first), |&stop| beside(stop, axis)).collect();
            runs.push((run.len(), Reverse(preference), run));
        }
    }
    let mut laps = Vec::new();
    while let Some((_, preference, run)) = runs.pop() {
        if run.iter().all(|&stop| ranks[stop].is_some()) {
            laps.push((run.iter().filter_map(|&stop| ranks[stop].take()).min(), run));
        } else {
            let pieces = run.split(|&stop| ranks[stop].is_none()).filter(|piece| !piece.is_empty());
            runs.extend(pieces.map(|piece| (piece.len(), preference, piece.to_vec())));
        }
    }
    laps.sort_unstable();
    laps.into_iter().map(|(_, lap)| lap).collect()
}

/// The place after which a lap adds least, and whether it should be driven backwards.
fn cheapest_place(tour: &mut Tour, rover: &mut Rover, lap: &[Stop]) -> (usize, bool) {
    let ends = [lap[0], lap[lap.len() - 1]];
    let axis =
        lap.get(1).map_or(Direction::ANY, |&second| Direction::of(tour.cell(second) - tour.cell(lap[0])));
    let options = [(false, ends, axis), (true, [ends[1], ends[0]], axis.reversed())];
    let mut ranked = Vec::new();
    for place in nearby_places(tour, rover, ends) {
        let exit = tour.exit(place);
        for (reversed, ends, along) in options {
            let bound = tour.least_cost(exit / 2, ends[0]) + tour.least_cost(ends[1], tour.mate(exit) / 2);
            ranked.push((bound - tour.saving(exit), place, reversed, ends, along));
        }
    }
    ranked.sort_by_key(|&(bound, ..)| bound);

    let mut best = (Cost::MAX, (tour.len(), false));
    for (bound, place, reversed, [first, last], along) in ranked {
        if bound >= best.0 {
            break;
        }
        let (exit, entry) = (tour.exit(place), tour.mate(tour.exit(place)));
        let (onto, off) = (tour.link(rover, exit / 2, first), tour.link(rover, last, entry / 2));
        let joins = tour.turn_if(exit, onto.leaves[0]) + tour.turn_if(entry, off.leaves[1]);
        let turns = if first == last {
            tour.turn_between(onto.leaves[1], off.leaves[0])
        } else {
            tour.turn_between(onto.leaves[1], along) + tour.turn_between(along.reversed(), off.leaves[0])
        };
        best = best.min((onto.cost + off.cost + joins + turns - tour.saving(exit), (place, reversed)));
    }
    best.1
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
            let nearest = |&place: &usize| tour.least_cost(end, tour.sequence.order[place] as Stop);
            places.extend((0..=tour.len()).min_by_key(nearest));
        }
    }
    places
}
