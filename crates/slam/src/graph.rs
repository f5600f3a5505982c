//! Keyframe poses, the measured steps between them, and the poses that fit those steps best.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use tracebot_core::Pose;

use crate::gaussian::{
    Belief, Matrix, Vector, difference, inverse, lever_jacobian, mahalanobis_squared, position_sigma,
    propagated, rotated, shifted,
};
use crate::matcher::PRECISE_M;
use crate::solver::Equations;

/// The pose that never moves, and so fixes the world's frame.
pub const ORIGIN: usize = 0;
/// A match that has this squared Mahalanobis distance counts half, so that a wrong one cannot bend the map.
const OUTLIER_DISTANCE_SQUARED: f64 = 12.0;

const MAX_ITERATIONS: usize = 12;
const CONVERGED_M: f64 = 0.005;
/// A new loop starts far from its measurement, so it is not treated as a possible outlier in these first iterations.
const UNWEIGHTED_ITERATIONS: usize = 3;

/// A measured step from one pose to another.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub step: Belief,
    pub kind: Kind,
}

/// How a step was measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// By the tracker.
    Tracked,
    /// By matching the scans of the two keyframes.
    Matched,
    /// By finding a place again after a long way round.
    Loop,
    /// By dead reckoning, a saved map or half a match: too roughly to lay the two scans over each other.
    Rough,
}

impl Edge {
    fn other_end(&self, index: usize) -> usize {
        if index == self.from { self.to } else { self.from }
    }
}

/// The cheapest way found to a pose.
#[derive(Clone, Copy)]
struct Reached<'a> {
    index: usize,
    cost: f64,
    /// The last edge of the way. The source has none.
    via: Option<&'a Edge>,
}

/// An edge's error and information along the world's axes.
struct Residual {
    error: Vector,
    information: Matrix,
}

#[derive(Clone, Debug)]
pub struct Graph {
    pub poses: Vec<Pose>,
    edges: Vec<Edge>,
    /// For each pose, the edges that touch it.
    touching: Vec<Vec<usize>>,
}

impl Graph {
    pub fn new(origin: Pose) -> Self {
        Self { poses: vec![origin], edges: Vec::new(), touching: vec![Vec::new()] }
    }

    /// Adds the pose that lies one `step` from another, and returns its index.
    pub fn extend(&mut self, from: usize, step: Belief, kind: Kind) -> usize {
        let to = self.poses.len();
        self.poses.push(self.poses[from].compose(step.pose));
        self.touching.push(Vec::new());
        self.connect(Edge { from, to, step, kind });
        to
    }

    pub fn connect(&mut self, edge: Edge) {
        self.touching[edge.from].push(self.edges.len());
        self.touching[edge.to].push(self.edges.len());
        self.edges.push(edge);
    }

    /// Whether the scans of two keyframes have been matched with each other.
    pub fn matched(&self, a: usize, b: usize) -> bool {
        self.edges_at(a).any(|edge| edge.kind == Kind::Matched && (edge.from == b || edge.to == b))
    }

    pub fn loops(&self) -> usize {
        self.edges.iter().filter(|edge| edge.kind == Kind::Loop).count()
    }

    /// The poses within `limit_m` of `source` along precise edges, with the length of the way.
    pub fn around(&self, source: usize, limit_m: f64) -> BTreeMap<usize, f64> {
        let length = |edge: &Edge| match edge.kind {
            Kind::Rough => f64::INFINITY,
            Kind::Matched if position_sigma(&edge.step.covariance) > PRECISE_M => f64::INFINITY,
            _ => edge.step.pose.position().length(),
        };
        self.walk(source, limit_m, length).into_iter().map(|reached| (reached.index, reached.cost)).collect()
    }

    /// How uncertain `source` is as seen from each pose, along the surest chain of edges between them.
    pub fn relative_covariances(&self, source: usize) -> Vec<RelativeCovariance> {
        let headings: Vec<_> = self.poses.iter().map(|pose| pose.heading()).collect();
        let here = self.poses[source].position();
        let arm = |edge: &Edge| here - self.poses[edge.to].position();
        let variance = |edge: &Edge| {
            let covariance = propagated(&edge.step.covariance, arm(edge).unrotated(headings[edge.from]));
            covariance.m11 + covariance.m22 + covariance.m33
        };
        let mut relative_covariances = vec![RelativeCovariance::default(); self.poses.len()];
        for Reached { index, via, .. } in self.walk(source, f64::MAX, variance) {
            let Some(edge) = via else { continue };
            let nearer = edge.other_end(index);
            let own = rotated(&edge.step.covariance, self.poses[edge.from].yaw);
            relative_covariances[index] = RelativeCovariance {
                whole: relative_covariances[nearer].whole + propagated(&own, arm(edge)),
                nearer: Some(nearer),
                step: own,
            };
        }
        relative_covariances
    }

    /// Dijkstra's search: each pose in the order reached.
    fn walk(&self, source: usize, limit: f64, cost: impl Fn(&Edge) -> f64) -> Vec<Reached<'_>> {
        let unreached = |index| Reached { index, cost: f64::INFINITY, via: None };
        let mut best: Vec<Reached> = (0..self.poses.len()).map(unreached).collect();
        best[source].cost = 0.0;
        // The bits of floats that are not negative sort as the floats do.
        let mut queue = BinaryHeap::from([Reverse((0, source))]);
        let mut reached = Vec::new();
        while let Some(Reverse((bits, index))) = queue.pop() {
            let so_far = best[index].cost;
            if bits != so_far.to_bits() {
                continue;
            }
            reached.push(best[index]);
            for edge in self.edges_at(index) {
                let other = edge.other_end(index);
                if best[other].cost > so_far {
                    let total = so_far + cost(edge).abs();
                    if total <= limit && total < best[other].cost {
                        best[other] = Reached { index: other, cost: total, via: Some(edge) };
                        queue.push(Reverse((total.to_bits(), other)));
                    }
                }
            }
        }
        reached
    }

    fn edges_at(&self, index: usize) -> impl Iterator<Item = &Edge> {
        self.touching[index].iter().map(|&edge| &self.edges[edge])
    }

    /// Moves the poses from `first` on to fit their edges best, by Gauss-Newton. Earlier ones stay.
    pub fn optimise(&mut self, first: usize) {
        let first = first.max(ORIGIN + 1);
        for iteration in 0..MAX_ITERATIONS {
            let mut equations = Equations::new(self.poses.len().saturating_sub(first));
            for edge in self.edges.iter().filter(|edge| edge.from.max(edge.to) >= first) {
                let robust =
                    matches!(edge.kind, Kind::Tracked | Kind::Matched) || iteration >= UNWEIGHTED_ITERATIONS;
                let Residual { error, information } = self.residual(edge, robust);
                let jacobian =
                    lever_jacobian(self.poses[edge.to].position() - self.poses[edge.from].position());
                let from = edge.from.checked_sub(first);
                let to = edge.to.checked_sub(first);
                let weighted_jacobian = jacobian.transpose() * information;
                if let Some(to) = to {
                    equations.add(to, information, -information * error);
                }
                if let Some(from) = from {
                    equations.add(from, weighted_jacobian * jacobian, weighted_jacobian * error);
                }
                if let Some((from, to)) = from.zip(to) {
                    equations.couple(from, to, -weighted_jacobian);
                }
            }
            let steps = equations.solve();
            let largest: f64 = steps.iter().map(Vector::amax).fold(0.0, f64::max);
            if steps.iter().any(|step| !step.sum().is_finite()) {
                return;
            }
            for (pose, step) in self.poses.iter_mut().skip(first).zip(&steps) {
                *pose = shifted(*pose, step);
            }
            if largest < CONVERGED_M {
                return;
            }
        }
    }

    fn residual(&self, edge: &Edge, robust: bool) -> Residual {
        let from = self.poses[edge.from];
        let error = difference(self.poses[edge.to], from.compose(edge.step.pose));
        let information = rotated(&inverse(&edge.step.covariance), from.yaw);
        let weight = if robust {
            1.0 / (1.0 + mahalanobis_squared(&error, &information) / OUTLIER_DISTANCE_SQUARED)
        } else {
            1.0
        };
        Residual { error, information: information * weight }
    }
}

/// The covariance of one pose relative to another, along the world's axes.
#[derive(Clone, Copy, Debug, Default)]
pub struct RelativeCovariance {
    pub whole: Matrix,
    /// The next pose along the chain towards the uncertain one.
    pub nearer: Option<usize>,
    /// The covariance of the step to that alone.
    pub step: Matrix,
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;

    #[test]
    fn closing_a_ring_removes_the_drift_all_round_it() {
        let side = Pose::new(1.0, 0.0, TAU / 40.0);
        let drifting = Belief::within(Pose { yaw: side.yaw + 0.005, ..side }, 0.01, 0.01);
        let mut graph = Graph::new(Pose::default());
        for from in 0..40 {
            graph.extend(from, drifting, Kind::Tracked);
        }
        assert!(graph.poses[40].position().length() > 1.0);
        let open = graph.relative_covariances(40)[ORIGIN].whole.m11;
        graph.connect(Edge { from: ORIGIN, to: 40, step: Belief::exact(Pose::default()), kind: Kind::Loop });
        graph.optimise(ORIGIN);
        let mut truth = Pose::default();
        for pose in &graph.poses {
            assert!(pose.position().distance(truth.position()) < 1e-3, "{pose:?} is not {truth:?}");
            truth = truth.compose(side);
        }
        assert!(graph.relative_covariances(40)[ORIGIN].whole.m11 < open / 1000.0);
    }
}
