//! How well each offset and sweep explains the turns that the scans have shown.

use nalgebra::{Matrix2, Vector2};
use tracebot_core::wrap_angle;

use super::sweep::{Stamps, Sweep};
use super::turn::Turn;
use crate::Track;

pub const MAX_OFFSET_S: f64 = 0.8;
const STEP_S: f64 = 0.01;
/// The offsets that are tried: every step from `-MAX_OFFSET_S` to `MAX_OFFSET_S`.
const OFFSETS: usize = 2 * (MAX_OFFSET_S / STEP_S + 0.5) as usize + 1;
const NO_OFFSET: usize = OFFSETS / 2;
/// The true turn over the odometry's. Wheels that skid, or a wrong track, must not pass for an offset.
const GAINS: [f64; 12] = [0.55, 0.62, 0.69, 0.76, 0.83, 0.9, 0.95, 1.0, 1.05, 1.1, 1.18, 1.28];
/// The odometry is read this far to each side of the middle of a sweep. Two points there give the line that
/// best fits the whole sweep: 1 / √12.
const SAMPLE_PHASE: f64 = 0.2887;
/// Offsets cannot be told apart unless the rate of turn differs by this much among them, in rad/s.
const MIN_RATE_CHANGE: f64 = 0.1;
/// What odometry and uneven stamps add to the error of a turn and of its change: radians, and shares.
const TURN_NOISE_RAD: f64 = 0.002;
const TURN_NOISE_SHARE: f64 = 0.06;
const CHANGE_NOISE_RAD: f64 = 0.003;
const CHANGE_NOISE_SHARE: f64 = 0.3;
/// Errors follow a Student's t with these degrees of freedom, so that a slip or a false match counts little.
const DEGREES_OF_FREEDOM: f64 = 3.0;
/// What is left of older evidence after each pair of scans. Some dozens of turns are remembered.
const MEMORY: f64 = 0.999;
/// One explanation is believed over another when its log likelihood is higher by this much.
const MARGIN: f64 = 6.0;
/// The offset is known once all that are more than this many steps from the best are ruled out.
const KNOWN_STEPS: usize = 5;
/// And once it leaves no more than this share of the cost of taking the odometry to be still.
const MAX_UNEXPLAINED: f64 = 0.7;

fn offset_at(index: usize) -> f64 {
    (index as f64 - NO_OFFSET as f64) * STEP_S
}

/// The turn between two scans by the odometry, for each sweep and then each offset. Stretched sweeps are left
/// out when they are the same as the others.
pub struct Prediction(Vec<Vector2<f64>>);

impl Prediction {
    /// `None` if the track does not reach, or turns too steadily to tell offsets apart.
    pub fn new(first: Stamps, second: Stamps, track: &Track) -> Option<Self> {
        let turn = |phase: f64, sweep: Sweep, offset: f64| {
            let yaw = |stamps: Stamps| Some(track.at(stamps.time(phase, sweep) - offset)?.yaw);
            Some(wrap_angle(yaw(second)? - yaw(first)?))
        };
        let mut least = f64::INFINITY;
        let mut most = f64::NEG_INFINITY;
        for index in (0..OFFSETS).step_by(KNOWN_STEPS) {
            let turn = turn(0.5, Sweep::ALL[0], offset_at(index))?;
            least = least.min(turn);
            most = most.max(turn);
        }
        if most - least < MIN_RATE_CHANGE * (second.end - first.end) {
            return None;
        }
        let mut turns = Vec::with_capacity(Sweep::ALL.len() * OFFSETS);
        let may_stretch = first.may_be_stretched() || second.may_be_stretched();
        for sweep in Sweep::ALL.into_iter().filter(|sweep| may_stretch || !sweep.stretched) {
            for offset in (0..OFFSETS).map(offset_at) {
                let early = turn(0.5 - SAMPLE_PHASE, sweep, offset)?;
                let late = turn(0.5 + SAMPLE_PHASE, sweep, offset)?;
                turns.push(Vector2::new((early + late) / 2.0, (late - early) / (2.0 * SAMPLE_PHASE)));
            }
        }
        Some(Self(turns))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct TimingEstimate {
    pub offset: f64,
    pub sweep: Sweep,
}

/// Costs are negative log likelihoods.
#[derive(Clone, Debug)]
pub struct Evidence {
    /// In the order of a [`Prediction`], and then for each gain.
    costs: Vec<[f64; GAINS.len()]>,
    /// The cost if the odometry never turned.
    still_cost: f64,
}

impl Default for Evidence {
    fn default() -> Self {
        Self { costs: vec![[0.0; GAINS.len()]; Sweep::ALL.len() * OFFSETS], still_cost: 0.0 }
    }
}

impl Evidence {
    pub fn add(&mut self, turn: &Turn, prediction: &Prediction) {
        let noise = Vector2::new(
            TURN_NOISE_RAD.hypot(TURN_NOISE_SHARE * turn.angles[0]),
            CHANGE_NOISE_RAD.hypot(CHANGE_NOISE_SHARE * turn.angles[1]),
        );
        let covariance = turn.covariance + Matrix2::from_diagonal(&noise.component_mul(&noise));
        let Some(information) = covariance.try_inverse() else { return };
        let cost = |predicted: Vector2<f64>| {
            let error = turn.angles - predicted;
            (DEGREES_OF_FREEDOM / 2.0 + 1.0)
                * (1.0 + error.dot(&(information * error)) / DEGREES_OF_FREEDOM).ln()
        };
        self.still_cost = MEMORY * self.still_cost + cost(Vector2::zeros());
        let at_each_gain = |predicted: &Vector2<f64>| GAINS.map(|gain| cost(predicted * gain));
        let added: Vec<_> = prediction.0.iter().map(at_each_gain).collect();
        for (sums, added) in self.costs.iter_mut().zip(added.iter().cycle()) {
            for (sum, cost) in sums.iter_mut().zip(added) {
                *sum = MEMORY * *sum + cost;
            }
        }
    }

    /// The best explanation, if it is good and has no rival. What the scans state holds until it is ruled out,
    /// and their stamps are not believed again once the `last` estimate has moved them.
    pub fn estimate(&self, last: Option<TimingEstimate>) -> Option<TimingEstimate> {
        let at_best_gain: Vec<f64> = self.costs.iter().map(|costs| least(costs.iter().copied())).collect();
        let penalised_cost = |(sweep, curve): &(Sweep, &[f64])| {
            least(curve.iter().copied()) + MARGIN * f64::from(sweep.departures())
        };
        let (sweep, curve) = Sweep::ALL
            .into_iter()
            .zip(at_best_gain.chunks(OFFSETS))
            .min_by(|a, b| penalised_cost(a).total_cmp(&penalised_cost(b)))?;
        let best = (0..OFFSETS).min_by(|&a, &b| curve[a].total_cmp(&curve[b]))?;
        let rivals = (0..OFFSETS).filter(|index| index.abs_diff(best) > KNOWN_STEPS);
        let has_rival = least(rivals.map(|index| curve[index])) < curve[best] + MARGIN;
        let is_at_edge = best == 0 || best == OFFSETS - 1;
        if has_rival || is_at_edge || curve[best] > MAX_UNEXPLAINED * self.still_cost {
            return None;
        }
        let were_believed = last.is_none_or(|last| last.offset == 0.0);
        if were_believed && curve[NO_OFFSET] < curve[best] + MARGIN {
            return Some(TimingEstimate { offset: 0.0, sweep });
        }
        // The lowest point of a parabola through the best step and its neighbours.
        let before = curve[best - 1] - curve[best];
        let after = curve[best + 1] - curve[best];
        let fraction = (before - after) / (2.0 * (before + after)).max(f64::MIN_POSITIVE);
        Some(TimingEstimate { offset: offset_at(best) + fraction * STEP_S, sweep })
    }
}

fn least(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(f64::INFINITY, f64::min)
}
