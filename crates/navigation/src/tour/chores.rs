//! When to leave the laps for an edge or a patch.
//!
//! A chore is done when it lies almost on the way to the next lap, or when no lap still to come will bring
//! the robot nearer to it than it is now. So each room is finished before the robot leaves it.

use tracebot_core::{Grid, Point};

use crate::itinerary::Role;
use crate::transit::Distances;
use crate::work::edges::Edge;
use crate::work::patches::Patch;
use crate::work::tiling::Tiling;

// Lengths here are in tiles, so that they scale with the robot.

/// A detour this short is as good as on the way.
const ON_THE_WAY: f64 = 1.6;
/// The laps are over at a place when none is left within this.
const LAPS_OVER: f64 = 3.0;
/// An edge that spans no more than this keeps the robot near, so it need not wait for the laps.
const NEARBY: f64 = 14.0;
/// Part of a longer edge is worth cutting out if it is this many times as long as its detour...
const WORTH_CUTTING: f64 = 6.0;
/// ...and at least this long.
const SHORTEST_CUT: f64 = 10.0;

pub(super) struct Chore {
    pub points: Vec<Point>,
    pub role: Role,
    /// The distance to its first point.
    pub approach: f64,
    /// The points of a patch that this should sweep.
    pub aimed_at: Vec<Point>,
}

/// Distances from the end of the route, to the next lap, and to the laps after that.
pub(super) struct Outlook<'a> {
    pub from_here: Distances,
    /// With the distance from here to there.
    pub to_next: Option<(Distances, f64)>,
    pub tiling: &'a Tiling,
    pub steps_to_laps: Grid<u32>,
}

impl Outlook<'_> {
    fn tiles(&self, count: f64) -> f64 {
        count * self.tiling.size
    }

    /// How much longer the way to the next lap gets by entering a chore at `a` and leaving it at `b`.
    fn detour(&self, a: Point, b: Point) -> f64 {
        self.to_next
            .as_ref()
            .map_or(f64::INFINITY, |(next, direct)| self.from_here.to(a) + next.to(b) - direct)
    }

    pub fn to_laps(&self, point: Point) -> f64 {
        let steps = self.steps_to_laps.get(self.tiling.tile_at(point)).filter(|&&steps| steps < u32::MAX);
        steps.map_or(f64::INFINITY, |&steps| self.tiles(f64::from(steps)))
    }

    fn is_last_chance(&self, points: &[Point], distance: f64) -> bool {
        let to_laps = points.iter().map(|&point| self.to_laps(point)).fold(f64::INFINITY, f64::min);
        to_laps > self.tiles(LAPS_OVER) && distance <= to_laps + self.tiles(1.0)
    }

    fn chore(&self, points: Vec<Point>, role: Role, approach: f64) -> Option<Chore> {
        approach.is_finite().then_some(Chore { points, role, approach, aimed_at: Vec::new() })
    }

    pub fn patch(&self, patch: &Patch, mut spine: Vec<Point>) -> Option<Chore> {
        let (a, b) = (*spine.first()?, *spine.last()?);
        let (forwards, backwards) = (self.detour(a, b), self.detour(b, a));
        if (backwards, self.from_here.to(b)) < (forwards, self.from_here.to(a)) {
            spine.reverse();
        }
        let approach = self.from_here.to(spine[0]);
        let due = forwards.min(backwards) <= self.tiles(ON_THE_WAY)
            || self.is_last_chance(&[patch.middle()], approach);
        self.chore(spine, Role::Transit, approach).filter(|_| due)
    }

    pub fn edge(&self, edge: &Edge, heading: Point) -> Option<Chore> {
        let distances = edge.points.iter().map(|&point| self.from_here.to(point));
        let (nearest, distance) = distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1))?;
        if !distance.is_finite() {
            return None;
        }
        let mut points = edge.points.clone();
        if edge.is_loop {
            points.rotate_left(nearest);
            points.push(points[0]);
        }
        let (a, b) = (points[0], points[points.len() - 1]);
        // An end beyond the search is at most as far as the way along the edge.
        let via_edge = |part: &[Point]| distance + length(part);
        let [to_a, to_b] = if edge.is_loop {
            [distance; 2]
        } else {
            [
                self.from_here.to(a).min(via_edge(&points[..=nearest])),
                self.from_here.to(b).min(via_edge(&points[nearest..])),
            ]
        };
        let (forwards, backwards) = (self.detour(a, b), self.detour(b, a));
        let is_nearby =
            !edge.is_growing && points.iter().all(|point| point.distance(a) <= self.tiles(NEARBY));
        let on_the_way =
            is_nearby && forwards.min(backwards) <= self.tiles(ON_THE_WAY) + 0.03 * length(&points);
        if !on_the_way && !self.is_last_chance(&points, distance) {
            return self.part_of(edge);
        }
        // Nearly a loop, with its gap far away: begin here with the longer part, and the rest will be next.
        if !on_the_way && distance + 1.5 * a.distance(b) < to_a.min(to_b) {
            let longer = if 2 * nearest < points.len() {
                points.split_off(nearest)
            } else {
                points[..=nearest].iter().rev().copied().collect()
            };
            return self.chore(longer, Role::Edge, distance);
        }
        let against = (points[points.len().min(4) - 1] - a).dot(heading) < 0.0;
        let reversed = if edge.is_loop { against } else { (backwards, to_b) < (forwards, to_a) };
        if reversed {
            points.reverse();
        }
        self.chore(points, Role::Edge, if reversed { to_b } else { to_a })
    }

    /// The best stretch of a long edge that starts near here, ends near the next lap, and has no lap left
    /// beside it: the walls of a finished room, from one side of its door to the other.
    fn part_of(&self, edge: &Edge) -> Option<Chore> {
        let (next, direct) = self.to_next.as_ref()?;
        let mut points = edge.points.clone();
        if edge.is_loop {
            let furthest =
                |index: &usize| self.to_laps(points[*index]) - self.from_here.to(points[*index]).min(1e3);
            let start = (0..points.len()).min_by(|a, b| furthest(a).total_cmp(&furthest(b)))?;
            points.rotate_left(start);
        }
        let mut best: Option<(f64, Vec<Point>)> = None;
        for _ in 0..2 {
            // The best entry so far, as its index and what it adds to a stretch's worth.
            let (mut entry, mut along) = ((0, f64::NEG_INFINITY), 0.0);
            let mut stretch = (self.tiles(SHORTEST_CUT), 0, 0);
            for (index, &point) in points.iter().enumerate() {
                along += point.distance(points[index.saturating_sub(1)]);
                let from_here = self.from_here.to(point);
                if self.to_laps(point) <= self.tiles(LAPS_OVER)
                    && from_here.min(next.to(point)) > self.tiles(LAPS_OVER)
                {
                    entry.1 = f64::NEG_INFINITY;
                    continue;
                }
                if -along - WORTH_CUTTING * from_here > entry.1 {
                    entry = (index, -along - WORTH_CUTTING * from_here);
                }
                let worth = entry.1 + along - WORTH_CUTTING * (next.to(point) - direct);
                // What the cut leaves behind has a gap, which some later pass must cross.
                let worth = worth - 2.0 * point.distance(points[entry.0]);
                if worth > stretch.0 {
                    stretch = (worth, entry.0, index);
                }
            }
            if stretch.2 > stretch.1 && best.as_ref().is_none_or(|best| stretch.0 > best.0) {
                best = Some((stretch.0, points[stretch.1..=stretch.2].to_vec()));
            }
            points.reverse();
        }
        let (_, points) = best?;
        let approach = self.from_here.to(points[0]);
        self.chore(points, Role::Edge, approach)
    }
}

fn length(points: &[Point]) -> f64 {
    points.windows(2).map(|pair| pair[0].distance(pair[1])).sum()
}
