//! Stands in for odometry that is missing or has stopped, by matching each scan with the one before.

use tracebot_core::Pose;

use crate::gaussian::{Belief, covariance, inverse, separation};
use crate::matcher::{Fit, MatchOptions, align_with};
use crate::proposal::PASSER_BY_SURFELS;
use crate::search::{COARSE_SCORE_SHARE, Criteria, Window, search};
use crate::surface_map::SurfaceMap;
use crate::surfel::{MIN_SURFELS, Surfel};

/// A step between two scans that is longer than this is more than their noise.
const MOVING_M: f64 = 0.015;
/// The scans take over after this many such steps in a row that the odometry missed. A push is over sooner.
const TAKEOVER_SCANS: u32 = 4;
/// Two scans that overlap less than this were not matched.
const MIN_SCORE: f64 = 0.5;
/// How much a step may differ from the one before: at least, in metres and radians, and as a share of it.
const CHANGE_M: f64 = 0.02;
const CHANGE_RAD: f64 = 0.05;
const CHANGE_SHARE: f64 = 0.2;
/// Where matching fails, a step is searched for this far from the one before.
const SEARCH_M: f64 = 0.6;
const SEARCH_RAD: f64 = 0.9;
const SEARCH_CRITERIA: Criteria =
    Criteria { min_score: COARSE_SCORE_SHARE * MIN_SCORE, share_of_best: 0.9, count: 3 };
/// The share of its speed that a robot is taken to keep over a step that cannot be matched.
const COASTING: f64 = 0.8;
/// Odometry that reports a smaller step than this stands still.
const STILL_M: f64 = 1e-9;
/// Added to a measured step. The tracker matches the same scan again, so this match must not count for much.
const EXTRA_SIGMA_M: f64 = 0.01;
const EXTRA_SIGMA_RAD: f64 = 0.01;

#[derive(Clone, Debug, Default)]
pub struct ScanOdometer {
    /// Whether the odometry has ever moved. If so, it is believed again as soon as the scans come to rest.
    has_odometry: bool,
    /// For how many scans the robot has moved while the odometry stood, up to [`TAKEOVER_SCANS`].
    missed_scans: u32,
    last_step: Pose,
}

impl ScanOdometer {
    /// The step from the scan `before` to this one, if the step that the odometry `reported` is not to be used.
    pub fn step(&mut self, reported: Pose, before: &[Surfel], scan: &[Surfel]) -> Option<Belief> {
        if separation(reported, Pose::default()) > STILL_M {
            *self = Self { has_odometry: true, ..Self::default() };
            return None;
        }
        let prior = self.expected();
        let fit = self.measure(&prior, before, scan);
        let is_moving = fit.is_some_and(|fit| separation(fit.pose, Pose::default()) > MOVING_M);
        if is_moving {
            self.missed_scans = TAKEOVER_SCANS.min(self.missed_scans + 1);
        } else if self.has_odometry || !self.is_in_use() {
            self.missed_scans = 0;
        }
        let step = match fit {
            Some(fit) => Belief {
                pose: fit.pose,
                covariance: inverse(&(fit.information + inverse(&prior.covariance)))
                    + covariance(EXTRA_SIGMA_M, EXTRA_SIGMA_RAD),
            },
            None => Belief { pose: Pose::default().lerp(prior.pose, COASTING), ..prior },
        };
        self.last_step = if self.missed_scans > 0 { step.pose } else { Pose::default() };
        self.is_in_use().then_some(step)
    }

    pub fn is_in_use(&self) -> bool {
        self.missed_scans == TAKEOVER_SCANS
    }

    fn expected(&self) -> Belief {
        let metres = CHANGE_M + CHANGE_SHARE * self.last_step.position().length();
        let radians = CHANGE_RAD + CHANGE_SHARE * self.last_step.yaw.abs();
        Belief::within(self.last_step, metres, radians)
    }

    fn measure(&self, prior: &Belief, before: &[Surfel], scan: &[Surfel]) -> Option<Fit> {
        if before.len().min(scan.len()) < MIN_SURFELS {
            return None;
        }
        // Someone who walks by must not be able to prove that a standing robot moves.
        let mut options = MatchOptions::default();
        if !self.is_in_use() {
            options.support += PASSER_BY_SURFELS;
        }
        let map = SurfaceMap::of(before);
        let refine = |pose: Pose| align_with(&map, scan, &Belief { pose, ..*prior }, options);
        let mut best = refine(prior.pose);
        if best.score < MIN_SCORE && !self.has_odometry {
            let window = Window { centre: prior.pose, reach_m: SEARCH_M, turn: SEARCH_RAD };
            for fit in search(before.iter(), scan, window, SEARCH_CRITERIA).into_iter().map(refine) {
                if fit.score > best.score {
                    best = fit;
                }
            }
        }
        (best.score >= MIN_SCORE).then_some(best)
    }
}
