//! The Rao-Blackwellised particle filter: each particle is a path with the map that follows from it.
//!
//! The population follows the doubt. It is one particle while the proposal is a single narrow peak, and
//! grows when the proposal has rival peaks or is wider than the matcher can pull in.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg32;
use tracebot_core::Pose;

use crate::gaussian::{Belief, Matrix, Vector, carried, position_sigma, separation, shifted};
use crate::matcher::{PRECISE_M, advantage};
use crate::proposal::{EVIDENCE_PER_SURFEL, Experience, Mode, propose};
use crate::sight::Sight;
use crate::surface_map::{REACH_M, SurfaceMap};
use crate::surfel::{LEAST_SURFELS, Surfel};

/// A proposal wider than this is sampled.
pub const WIDE_SIGMA_M: f64 = REACH_M / 3.0;
/// One particle is drawn for each such length of the proposal's standard deviation.
const SIGMA_PER_PARTICLE_M: f64 = 0.015;
/// A second peak within this log-likelihood of the first gets a particle of its own.
const RIVAL: f64 = 1.0;
/// The log-weight by which a particle must beat the leader to replace it.
const TAKEOVER: f64 = 2.0;
/// A particle this far behind in log-weight is dropped.
const HOPELESS: f64 = 9.0;
/// Particles closer than this have become one.
const SAME_M: f64 = 0.03;
/// Wheels can change direction only below this step.
const REST_M: f64 = 0.01;

#[derive(Clone, Debug)]
pub struct Particle {
    /// Its pose, with the doubt relative to its own map.
    pub belief: Belief,
    pub map: SurfaceMap,
    /// Where it put each scan that it has added to the map it was given.
    pub path: Vec<Belief>,
    /// The share of the newest scan that lay on its map.
    pub score: f64,
    /// How well that scan alone fixed its position.
    pub scan_sigma_m: f64,
    pub sight: Sight,
    log_weight: f64,
    /// How many scans have lately shown the odometry to have the wrong sign. It fades without fresh proof.
    contrary: f64,
}

#[derive(Clone, Debug)]
pub struct Filter {
    /// Never empty. The first leads: it stays on the peak, and gives the pose.
    particles: Vec<Particle>,
    most: usize,
    random: Pcg32,
}

impl Filter {
    pub fn new(belief: Belief, most: usize, seed: u64) -> Self {
        let map = SurfaceMap::default();
        let first = Particle {
            belief,
            map,
            path: Vec::new(),
            score: 0.0,
            scan_sigma_m: f64::INFINITY,
            sight: Sight::Blind,
            log_weight: 0.0,
            contrary: 0.0,
        };
        Self { particles: vec![first], most: most.max(1), random: Pcg32::seed_from_u64(seed) }
    }

    pub fn leader(&self) -> &Particle {
        &self.particles[0]
    }

    pub fn population(&self) -> usize {
        self.particles.len()
    }

    /// Keeps only the leader, and puts it at `belief` in `map`.
    pub fn restart(&mut self, belief: Belief, map: SurfaceMap) {
        self.particles.truncate(1);
        let leader = &mut self.particles[0];
        (leader.belief, leader.map, leader.path) = (belief, map, Vec::new());
    }

    /// Adds a scan to every particle's map, each at its own pose.
    ///
    /// The step to it gets `extra_variance` in whichever direction it is least sure.
    pub fn record(&mut self, scan: &[Surfel], extra_variance: f64) {
        for particle in &mut self.particles {
            particle.map.insert(scan, particle.belief.pose);
            let Belief { pose, mut covariance } = particle.belief;
            let mut position = covariance.fixed_view_mut::<2, 2>(0, 0);
            let shape = position.clone_owned().pow(2);
            position += shape * (extra_variance / shape.trace());
            particle.path.push(Belief { pose, covariance });
            particle.belief = Belief::exact(particle.belief.pose);
        }
    }

    /// Moves, weighs and resamples the particles. If the lead changes, returns the old leader's pose.
    pub fn advance(&mut self, scan: &[Surfel], step: &Belief, mut experience: Experience) -> Option<Pose> {
        let mut rivals = Vec::new();
        let weights: Vec<f64> = self.particles.iter().map(|particle| particle.log_weight).collect();
        for particle in &mut self.particles {
            if step.pose.position().length() < REST_M {
                particle.contrary = 0.0;
            }
            let sign = if particle.is_reversing() { -1.0 } else { 1.0 };
            let step = Belief { pose: Pose::at(step.pose.position() * sign, step.pose.yaw), ..*step };
            let modes = propose(&particle.map, scan, &particle.belief, &step, experience);
            // One exhaustive search is enough.
            experience.usual_score = 0.0;
            let close =
                modes[1..].iter().filter(|mode| mode.log_likelihood > modes[0].log_likelihood - RIVAL);
            rivals.extend(close.map(|mode| particle.moved_to(mode)));
            *particle = particle.moved_to(&modes[0]);
        }
        self.particles.append(&mut rivals);
        self.weigh(scan);
        self.ignore_roughness(&weights);
        self.merge();
        let deposed = self.elect();
        self.resample();

        let sigma_m = position_sigma(&self.leader().belief.covariance);
        if self.particles.len() == 1 && sigma_m > WIDE_SIGMA_M && scan.len() >= LEAST_SURFELS {
            for _ in 1..self.most.min((sigma_m / SIGMA_PER_PARTICLE_M) as usize) {
                let drawn = self.particles[0].drawn(&mut self.random);
                self.particles.push(drawn);
            }
        }
        deposed
    }

    fn weigh(&mut self, scan: &[Surfel]) {
        let Some((leader, others)) = self.particles.split_first_mut() else { return };
        for other in others {
            let lead = advantage(scan, (&other.map, other.belief.pose), (&leader.map, leader.belief.pose));
            other.log_weight += EVIDENCE_PER_SURFEL * lead;
        }
    }

    /// Between particles that slide along the same walls, only the roughness of the map could choose, and in
    /// time it would, at random. So they keep the `weights` that they had, relative to the leader.
    fn ignore_roughness(&mut self, weights: &[f64]) {
        let leader = self.leader();
        let Sight::Slides { along } = leader.sight else { return };
        let (pose, gain) = (leader.belief.pose, leader.log_weight - weights[0]);
        for (particle, weight) in self.particles.iter_mut().zip(weights) {
            let offset = particle.belief.pose.position() - pose.position();
            if matches!(particle.sight, Sight::Slides { .. }) && offset.cross(along).abs() < PRECISE_M {
                particle.log_weight = weight + gain;
            }
        }
    }

    fn merge(&mut self) {
        let mut kept: Vec<Particle> = Vec::new();
        for particle in self.particles.drain(..) {
            match kept.iter_mut().find(|other| separation(other.belief.pose, particle.belief.pose) < SAME_M) {
                Some(twin) => twin.log_weight = twin.log_weight.max(particle.log_weight),
                None => kept.push(particle),
            }
        }
        self.particles = kept;
    }

    /// Changes the leader only for a clearly better one, so that the pose does not hop between equals.
    fn elect(&mut self) -> Option<Pose> {
        self.particles[1..].sort_by(|a, b| b.log_weight.total_cmp(&a.log_weight));
        let (leader, pose) = (self.leader().log_weight, self.leader().belief.pose);
        let beaten = self.particles.get(1).is_some_and(|next| next.log_weight > leader + TAKEOVER);
        if beaten {
            self.particles.swap(0, 1);
        }
        let base = self.leader().log_weight;
        for particle in &mut self.particles {
            particle.log_weight -= base;
        }
        let alive = self.particles.split_off(1).into_iter().filter(|other| other.log_weight > -HOPELESS);
        self.particles.extend(alive.take(self.most - 1));
        beaten.then_some(pose)
    }

    /// Systematic resampling, only once the effective number of particles has fallen below half.
    fn resample(&mut self) {
        let weights: Vec<f64> = self.particles.iter().map(|particle| particle.log_weight.exp()).collect();
        let (total, count) = (weights.iter().sum::<f64>(), weights.len() as f64);
        if total * total / weights.iter().map(|weight| weight * weight).sum::<f64>() >= count / 2.0 {
            return;
        }
        let mut owed: f64 = self.random.random();
        for (index, (mut parent, weight)) in
            std::mem::take(&mut self.particles).into_iter().zip(weights).enumerate()
        {
            owed += weight / total * count;
            let children = (owed as usize).max(usize::from(index == 0));
            owed -= children as f64;
            parent.log_weight = 0.0;
            for child in 0..children {
                self.particles.push(if child == 0 { parent.clone() } else { parent.drawn(&mut self.random) });
            }
        }
    }
}

impl Particle {
    /// The covariance of its pose relative to the map that it was given.
    pub fn drift(&self) -> Matrix {
        let arm = |from: &Belief| self.belief.pose.position() - from.pose.position();
        self.path.iter().chain([&self.belief]).map(|belief| carried(&belief.covariance, arm(belief))).sum()
    }

    fn is_reversing(&self) -> bool {
        self.contrary > 1.0
    }

    fn moved_to(&self, mode: &Mode) -> Self {
        let contrary = match (self.is_reversing() != mode.reversed, mode.scan_sigma_m < PRECISE_M) {
            (false, _) => 0.0,
            (true, true) => (self.contrary + 1.0).min(4.0),
            (true, false) => (self.contrary - 0.5).max(0.0),
        };
        Self {
            belief: mode.belief,
            score: mode.score,
            scan_sigma_m: mode.scan_sigma_m,
            sight: mode.sight,
            log_weight: self.log_weight + mode.log_prior,
            contrary,
            ..self.clone()
        }
    }

    /// A copy whose pose is drawn from this particle's proposal.
    fn drawn(&self, random: &mut Pcg32) -> Self {
        let noise = Vector::from_fn(|_, _| random.sample(StandardNormal));
        let offset = self.belief.covariance.cholesky().map_or_else(Vector::zeros, |root| root.l() * noise);
        Self { belief: Belief { pose: shifted(self.belief.pose, &offset), ..self.belief }, ..self.clone() }
    }
}
