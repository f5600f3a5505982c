//! Turns what a beam truly met into the range that the lidar reads.

use std::f64::consts::TAU;

use rand::Rng;
use rand::distr::Bernoulli;
use rand_distr::Exp1;

use crate::SimSettings;
use crate::noise::{Generator, Stream, gaussian};
use crate::optics::Hit;

/// Two neighbouring beams whose lengths differ by more than this straddle an edge.
const EDGE_M: f64 = 0.15;
/// Beams farther apart than this are not neighbours. The sparsest scan has 0.35 rad between its beams.
const NEIGHBOURS_RAD: f64 = 0.4;
/// In recordings, nearly every ghost is farther than this.
const FAR_GHOST_M: f64 = 1.0;

/// The lidar's receiver. It reads beams in the order in which they are taken.
pub(crate) struct Receiver {
    reach_m: f64,
    /// The cosine of incidence below which a beam only grazes a surface.
    min_facing: f64,
    dropout: Option<Bernoulli>,
    /// The true length of the beam before.
    previous_m: f64,
    in_dropout_run: bool,
    /// The angle left to turn until a dropout run begins or ends.
    until_run_changes: f64,
    /// The angle left to turn until the next false return.
    until_ghost: f64,
    /// For what every beam draws.
    pub rng: Generator,
    /// For runs, ghosts and mixed returns.
    artefact_rng: Generator,
}

impl Receiver {
    pub fn new(settings: &SimSettings, reach_m: f64, seed: u64) -> Self {
        let mut receiver = Self {
            reach_m,
            min_facing: settings.grazing_deg.to_radians().sin(),
            dropout: Bernoulli::new(settings.dropout).ok(),
            previous_m: f64::INFINITY,
            in_dropout_run: false,
            until_run_changes: 0.0,
            until_ghost: 0.0,
            rng: Stream::Lidar.rng(seed),
            artefact_rng: Stream::Echoes.rng(seed),
        };
        receiver.until_run_changes = receiver.draw_run(settings);
        receiver.until_ghost = receiver.draw_angle(TAU / settings.ghosts_per_turn.abs());
        receiver
    }

    /// The range read by a beam `turned` radians on from the one before; 0 for no return.
    #[inline]
    pub fn read(&mut self, hit: &Hit, turned: f64, settings: &SimSettings) -> f32 {
        let previous_m = self.previous_m;
        self.previous_m = hit.length_m;
        let mut length_m = self.gives_return(hit, settings).then_some(hit.length_m);
        let at_edge = (previous_m - hit.length_m).abs() > EDGE_M && previous_m < self.reach_m;
        if at_edge && turned < NEIGHBOURS_RAD && length_m.is_some() {
            let is_mixed = self.artefact_rng.random_bool(settings.mixed_edges);
            if is_mixed {
                length_m = Some(self.draw_between(previous_m, hit.length_m));
            }
        }
        self.until_ghost -= turned;
        if self.until_ghost < 0.0 {
            self.until_ghost = self.draw_angle(TAU / settings.ghosts_per_turn);
            if let Some(ghost_m) = self.draw_ghost(hit, settings) {
                length_m = Some(ghost_m);
            }
        }
        self.advance_dropout_runs(turned, settings);

        // Every beam draws the same numbers, so one flaw does not change the noise of other beams.
        let true_m = length_m.unwrap_or(0.0);
        let noise = gaussian(&mut self.rng, settings.range_noise_m + settings.range_noise_share * true_m);
        let dropped = match self.dropout {
            Some(dropout) => self.rng.sample(dropout),
            None => false,
        };
        let range = (true_m * (1.0 + settings.range_scale_error)) as f32 + noise as f32;
        let in_reach = (settings.blind_m as f32..self.reach_m as f32).contains(&range);
        if length_m.is_some() && in_reach && !dropped && !self.in_dropout_run { range } else { 0.0 }
    }

    #[inline]
    fn gives_return(&self, hit: &Hit, settings: &SimSettings) -> bool {
        let too_dark = hit.is_dark && hit.length_m > settings.dark_range_m * hit.facing;
        (settings.blind_m..self.reach_m).contains(&hit.length_m) && hit.facing >= self.min_facing && !too_dark
    }

    /// A return from the empty space before `hit`, if there is room for one.
    fn draw_ghost(&mut self, hit: &Hit, settings: &SimSettings) -> Option<f64> {
        let open_m = hit.length_m.min(self.reach_m);
        let is_near = self.artefact_rng.random_bool(settings.near_ghost_share);
        let from = if is_near { settings.blind_m } else { FAR_GHOST_M };
        let to = if is_near { open_m.min(FAR_GHOST_M) } else { open_m };
        if from < to { Some(self.draw_between(from, to)) } else { None }
    }

    #[inline]
    fn advance_dropout_runs(&mut self, turned: f64, settings: &SimSettings) {
        self.until_run_changes -= turned;
        while self.until_run_changes < 0.0 {
            self.in_dropout_run = !self.in_dropout_run;
            self.until_run_changes += self.draw_run(settings);
        }
    }

    /// The length of the dropout run that now begins, or of the stretch before the next.
    fn draw_run(&mut self, settings: &SimSettings) -> f64 {
        let mean_run = settings.dropout_run_deg.to_radians();
        let share = settings.dropout_runs.abs();
        self.draw_angle(if self.in_dropout_run { mean_run } else { mean_run * (1.0 - share) / share })
    }

    /// The angle to the next of some events that come at random, `mean` apart. That may be infinite.
    fn draw_angle(&mut self, mean: f64) -> f64 {
        mean * self.artefact_rng.sample::<f64, _>(Exp1)
    }

    fn draw_between(&mut self, from: f64, to: f64) -> f64 {
        from + (to - from) * self.artefact_rng.random::<f64>()
    }
}
