//! Where the robot may be after a step, given the newest scan.

use tracebot_core::Pose;

use crate::gaussian::{
    self, Belief, Vector, blurred, covariance, difference, inverse, position_sigma, separation, shifted,
    surprise,
};
use crate::matcher::{Demands, Fit, advantage, align, align_with};
use crate::search::{Wanted, Window, search};
use crate::sight::Sight;
use crate::surface_map::SurfaceMap;
use crate::surfel::{LEAST_SURFELS, Surfel};

/// The log-likelihood that one surfel on the map is worth. Neighbours err together, so it is small.
const EVIDENCE_PER_SURFEL: f64 = 0.4;
/// A larger surprise than this means that the odometry was wrong, not unlucky.
const PLAUSIBLE: f64 = 9.0;
/// The matcher finds its own way from closer than this.
const BASIN_M: f64 = 0.09;
/// The log-odds against wheels that report the wrong direction, or turn on the spot.
const FAULT_PENALTY: f64 = 1.5;
/// This many surfels may be someone walking. It takes more to overrule good odometry.
pub const PASSER_BY: f64 = 7.0;
/// Odometry errs in heading the same way for many steps. Where a scan gives the heading, the odometry's is taken
/// to be at least this unsure, or its pull would bend the map.
const HEADING_SLACK_RAD: f64 = 0.004;
/// In a restless place, a scan moves the pose further than this only if this share of it fits.
const RESTLESS_LEAP_M: f64 = 0.12;
const CONVINCING_SCORE: f64 = 0.7;
/// A score this far below the recent ones calls for a wide search.
pub const SCORE_DROP: f64 = 0.2;

/// What earlier scans lead the tracker to expect.
#[derive(Clone, Copy, Debug, Default)]
pub struct Experience {
    /// A match far below this is followed by an exhaustive search of the surroundings.
    pub usual_score: f64,
    /// How good the odometry has been, from 0 to 1.
    pub trust: f64,
    /// Whether scans here change so much that a poor fit far from the odometry is likelier chance than truth.
    pub is_restless: bool,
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
    /// The log-probability of getting here by the odometry, and the scan's evidence relative to the peak nearest the odometry.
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
    experience: Experience,
) -> Mode {
    let (expected, passer_by) = (from.then(step), PASSER_BY * experience.trust);
    let is_credible = |mode: &Mode| {
        let is_near = separation(mode.belief.pose, expected.pose) < RESTLESS_LEAP_M;
        !experience.is_restless || is_near || mode.score > CONVINCING_SCORE
    };
    let mut nearest = climb(map, scan, &expected, 0.0, passer_by);
    if !is_credible(&nearest) {
        nearest = Mode { score: nearest.score, ..climb(map, &[], &expected, 0.0, passer_by) };
    }
    if scan.len() < LEAST_SURFELS {
        return nearest;
    }
    let mut modes = vec![nearest];
    let is_new =
        |modes: &[Mode], pose: Pose| modes.iter().all(|mode| separation(mode.belief.pose, pose) > BASIN_M);
    let expected_peak = modes[0].belief.pose;
    let rival = |prior: &Belief, penalty: f64| {
        let mut mode = climb(map, scan, prior, penalty, passer_by);
        mode.log_likelihood +=
            EVIDENCE_PER_SURFEL * advantage(scan, (map, mode.belief.pose), (map, expected_peak));
        mode
    };
    for factor in [-1.0, 0.0] {
        let prior =
            from.then(&Belief { pose: Pose::at(step.pose.position() * factor, step.pose.yaw), ..*step });
        if !experience.is_restless && is_new(&modes, prior.pose) {
            modes.push(rival(&prior, FAULT_PENALTY + EVIDENCE_PER_SURFEL * passer_by));
        }
    }
    let best_score = modes.iter().map(|mode| mode.score).fold(0.0, f64::max);
    if best_score < experience.usual_score - SCORE_DROP {
        let window =
            Window { centre: expected.pose, reach_m: 1.0 + step.pose.position().length(), turn: 0.8 };
        let penalty = FAULT_PENALTY + EVIDENCE_PER_SURFEL * 0.12 * scan.len() as f64;
        for seed in search(map.surfels(), scan, window, Wanted { least: 0.4, share_of_best: 0.9, count: 3 }) {
            if is_new(&modes, seed) {
                let mode = rival(&Belief::guess(seed), penalty);
                modes.extend((mode.score > best_score + SCORE_DROP).then_some(mode));
            }
        }
    }
    let rivals = modes[1..].iter().copied().filter(is_credible);
    let best = rivals
        .fold(nearest, |best, mode| if mode.log_likelihood > best.log_likelihood { mode } else { best });
    let (went, told) = (from.pose.to_local(best.belief.pose.position()), step.pose.position());
    Mode { reversed: (went + told).length() < 0.6 * told.length(), ..best }
}

/// The peak nearest to a prior.
fn climb(map: &SurfaceMap, scan: &[Surfel], prior: &Belief, penalty: f64, passer_by: f64) -> Mode {
    // Match with a slack prior, so that the scan can show the odometry to be wrong, and fuse afterwards.
    let slack = Belief { covariance: prior.covariance + covariance(0.1, 0.1), ..*prior };
    let judge = |fit: Fit| {
        let innovation = difference(fit.pose, prior.pose);
        (fit, innovation, surprise(&innovation, &blurred(&fit.information, &prior.covariance)))
    };
    let (mut fit, mut innovation, mut surprise) = judge(align(map, scan, &slack));
    // Wheels that are good at distance may still be poor at turns, so a surprising turn alone is believed.
    let shift = Vector::new(innovation.x, innovation.y, 0.0);
    let any_heading = prior.covariance + covariance(0.0, 1.0);
    let is_shifted = gaussian::surprise(&shift, &blurred(&fit.information, &any_heading)) > PLAUSIBLE;
    if surprise > PLAUSIBLE && is_shifted && passer_by > 0.0 {
        let usual = Demands::default();
        let demands = Demands { support: usual.support + passer_by, ..usual };
        (fit, innovation, surprise) = judge(align_with(map, scan, &slack, demands));
    }
    let mut doubt = prior.covariance;
    if surprise > PLAUSIBLE {
        doubt += innovation * innovation.transpose() * (1.0 - PLAUSIBLE / surprise);
    }
    let sight = Sight::of(&fit.covariance());
    if sight != Sight::Blind {
        doubt += covariance(0.0, HEADING_SLACK_RAD);
    }
    let information = sight.trimmed(&fit.information, &prior.covariance);
    let covariance = inverse(&(information + inverse(&doubt)));
    let pose = shifted(prior.pose, &(covariance * information * innovation));
    let log_prior = -(surprise / PLAUSIBLE).ln_1p() - penalty;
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
