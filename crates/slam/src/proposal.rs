//! Where the robot may be after a step, given the newest scan.

use tracebot_core::Pose;

use crate::gaussian::{
    Belief, Vector, covariance, difference, inverse, mahalanobis_squared, position_sigma, separation,
    shifted, with_added_noise,
};
use crate::matcher::{Fit, MatchOptions, advantage, align, align_with};
use crate::search::{Criteria, Window, search};
use crate::sight::Sight;
use crate::surface_map::SurfaceMap;
use crate::surfel::{MIN_SURFELS, Surfel};

/// The log-likelihood that one surfel on the map is worth. Neighbours err together, so it is small.
const EVIDENCE_PER_SURFEL: f64 = 0.4;
/// A larger squared Mahalanobis distance than this means that the odometry was wrong, not just noisy.
const MAX_PLAUSIBLE_DISTANCE_SQUARED: f64 = 9.0;
/// The matcher finds its own way from closer than this.
const BASIN_M: f64 = 0.09;
/// The log-odds against wheels that report the wrong direction, or turn on the spot.
const FAULT_PENALTY: f64 = 1.5;
/// This many surfels may be someone walking. It takes more to overrule good odometry.
pub const PASSER_BY_SURFELS: f64 = 7.0;
/// Odometry errs in heading the same way for many steps. Where a scan gives the heading, the odometry's is taken
/// to be at least this unsure, or its pull would bend the map.
const HEADING_SLACK_RAD: f64 = 0.004;
/// Where scores are noisy, a scan moves the pose further than this only if this share of it fits.
const MAX_NOISY_JUMP_M: f64 = 0.12;
const CONVINCING_SCORE: f64 = 0.7;
/// A score this far below the recent ones calls for a wide search.
pub const SCORE_DROP: f64 = 0.2;
/// That search reaches this far beyond the length of the step, and turns this far either way.
const SEARCH_REACH_M: f64 = 1.0;
const SEARCH_TURN_RAD: f64 = 0.8;
const SEARCH_CRITERIA: Criteria = Criteria { min_score: 0.4, share_of_best: 0.9, count: 3 };
/// A pose that it finds must be better supported than the odometry's by this share of the scan.
const SEARCH_PENALTY_SHARE: f64 = 0.12;
/// The robot went the opposite way if it ends nearer than this share of the step to where that would put it.
const REVERSED_SHARE: f64 = 0.6;
/// Added to the prior for matching, so that the scan can show the odometry to be wrong.
const SLACK_M: f64 = 0.1;
const SLACK_RAD: f64 = 0.1;
/// A standard deviation that leaves the heading open.
const ANY_HEADING_RAD: f64 = 1.0;

/// What earlier scans lead the tracker to expect.
#[derive(Clone, Copy, Debug, Default)]
pub struct Expectations {
    /// A match far below this is followed by an exhaustive search of the surroundings.
    pub usual_score: f64,
    /// How good the odometry has been, from 0 to 1.
    pub trust: f64,
    /// Whether scans here change so much that a poor fit far from the odometry is likelier chance than truth.
    pub is_noisy: bool,
}

/// One pose at which the scan fits better than all round it.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    pub belief: Belief,
    /// The share of the scan that lies on the map.
    pub score: f64,
    /// How well the scan alone fixes the position.
    pub scan_sigma_m: f64,
    pub sight: Sight,
    /// The log-probability of getting here by the odometry,
    /// and the scan's evidence relative to the peak nearest the odometry.
    pub log_likelihood: f64,
    /// Whether the robot went the opposite way to the step.
    pub reversed: bool,
}

/// The best peak for a robot at `from` that odometry moves by `step`.
pub fn propose(
    map: &SurfaceMap,
    scan: &[Surfel],
    from: &Belief,
    step: &Belief,
    expectations: Expectations,
) -> Mode {
    let expected = from.then(step);
    let passer_by = PASSER_BY_SURFELS * expectations.trust;
    let is_credible = |mode: &Mode| {
        let is_near = separation(mode.belief.pose, expected.pose) < MAX_NOISY_JUMP_M;
        !expectations.is_noisy || is_near || mode.score > CONVINCING_SCORE
    };
    let mut nearest = nearest_mode(map, scan, &expected, 0.0, passer_by);
    if !is_credible(&nearest) {
        nearest = Mode { score: nearest.score, ..nearest_mode(map, &[], &expected, 0.0, passer_by) };
    }
    if scan.len() < MIN_SURFELS {
        return nearest;
    }
    let mut modes = vec![nearest];
    let is_new =
        |modes: &[Mode], pose: Pose| modes.iter().all(|mode| separation(mode.belief.pose, pose) > BASIN_M);
    let expected_peak = modes[0].belief.pose;
    let rival = |prior: &Belief, penalty: f64| {
        let mut mode = nearest_mode(map, scan, prior, penalty, passer_by);
        mode.log_likelihood += EVIDENCE_PER_SURFEL * advantage(map, scan, mode.belief.pose, expected_peak);
        mode
    };
    // Wheels may report the wrong direction, or spin while the robot stays where it is.
    for factor in [-1.0, 0.0] {
        let prior =
            from.then(&Belief { pose: Pose::at(step.pose.position() * factor, step.pose.yaw), ..*step });
        if !expectations.is_noisy && is_new(&modes, prior.pose) {
            modes.push(rival(&prior, FAULT_PENALTY + EVIDENCE_PER_SURFEL * passer_by));
        }
    }
    let best_score = modes.iter().map(|mode| mode.score).fold(0.0, f64::max);
    if best_score < expectations.usual_score - SCORE_DROP {
        let window = Window {
            centre: expected.pose,
            reach_m: SEARCH_REACH_M + step.pose.position().length(),
            turn: SEARCH_TURN_RAD,
        };
        let penalty = FAULT_PENALTY + EVIDENCE_PER_SURFEL * SEARCH_PENALTY_SHARE * scan.len() as f64;
        for seed in search(map.surfels(), scan, window, SEARCH_CRITERIA) {
            if is_new(&modes, seed) {
                let mode = rival(&Belief::guess(seed), penalty);
                if mode.score > best_score + SCORE_DROP {
                    modes.push(mode);
                }
            }
        }
    }
    let rivals = modes[1..].iter().copied().filter(is_credible);
    let best = rivals
        .fold(nearest, |best, mode| if mode.log_likelihood > best.log_likelihood { mode } else { best });
    let measured = from.pose.to_local(best.belief.pose.position());
    let reported = step.pose.position();
    Mode { reversed: (measured + reported).length() < REVERSED_SHARE * reported.length(), ..best }
}

/// A match, and how it differs from the prior.
struct Comparison {
    fit: Fit,
    innovation: Vector,
    /// The innovation's squared Mahalanobis distance.
    distance_squared: f64,
}

/// The peak nearest to a prior.
fn nearest_mode(map: &SurfaceMap, scan: &[Surfel], prior: &Belief, penalty: f64, passer_by: f64) -> Mode {
    // Match with a slack prior, and fuse with the true one afterwards.
    let slack = Belief { covariance: prior.covariance + covariance(SLACK_M, SLACK_RAD), ..*prior };
    let compare = |fit: Fit| {
        let innovation = difference(fit.pose, prior.pose);
        let distance_squared =
            mahalanobis_squared(&innovation, &with_added_noise(&fit.information, &prior.covariance));
        Comparison { fit, innovation, distance_squared }
    };
    let mut matched = compare(align(map, scan, &slack));
    // Wheels that are good at distance may still be poor at turns, so a surprising turn alone is believed.
    let shift = Vector::new(matched.innovation.x, matched.innovation.y, 0.0);
    let any_heading = prior.covariance + covariance(0.0, ANY_HEADING_RAD);
    let is_shifted = mahalanobis_squared(&shift, &with_added_noise(&matched.fit.information, &any_heading))
        > MAX_PLAUSIBLE_DISTANCE_SQUARED;
    if matched.distance_squared > MAX_PLAUSIBLE_DISTANCE_SQUARED && is_shifted && passer_by > 0.0 {
        let usual = MatchOptions::default();
        let options = MatchOptions { support: usual.support + passer_by, ..usual };
        matched = compare(align_with(map, scan, &slack, options));
    }
    let Comparison { fit, innovation, distance_squared } = matched;
    let mut prior_covariance = prior.covariance;
    if distance_squared > MAX_PLAUSIBLE_DISTANCE_SQUARED {
        prior_covariance +=
            innovation * innovation.transpose() * (1.0 - MAX_PLAUSIBLE_DISTANCE_SQUARED / distance_squared);
    }
    let sight = Sight::of(&fit.covariance());
    if sight != Sight::Blind {
        prior_covariance += covariance(0.0, HEADING_SLACK_RAD);
    }
    let information = sight.trimmed(&fit.information, &prior.covariance);
    let covariance = inverse(&(information + inverse(&prior_covariance)));
    let pose = shifted(prior.pose, &(covariance * information * innovation));
    let log_prior = -(distance_squared / MAX_PLAUSIBLE_DISTANCE_SQUARED).ln_1p() - penalty;
    let belief = Belief { pose, covariance };
    Mode {
        belief,
        score: fit.score,
        scan_sigma_m: position_sigma(&fit.covariance()),
        sight,
        log_likelihood: log_prior,
        reversed: false,
    }
}
