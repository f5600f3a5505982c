//! Finds the robot again after its scans have contradicted the map.

use tracebot_core::{Cloud, Point, Pose};

use super::{SAME_PLACE_M, Slam};
use crate::Relocalisation;
use crate::gaussian::{Belief, separation};
use crate::mapping::Mapping;
use crate::relocalise::SavedMap;
use crate::render::render;
use crate::surfel::{MIN_SURFELS, Surfel};

/// The whole map is searched once in this many scans.
const SEARCH_PERIOD: u32 = 5;
/// The search is costly, so after `FAST_SEARCH_SCANS` it runs only this often, unless it has a place to confirm.
const SLOW_SEARCH_PERIOD: u32 = 50;
const FAST_SEARCH_SCANS: u32 = 100;
/// A robot that drives this far without finding itself starts a new piece of map.
const GIVE_UP_M: f64 = 1.0;
/// That piece is placed with this many times `lost_sigma_m` of uncertainty, so the robot stays lost in it.
const NEW_PIECE_SIGMA_FACTOR: f64 = 2.0;
/// A smaller `lost_sigma_m` counts as this.
const MIN_LOST_SIGMA_M: f64 = 0.5;
const NEW_PIECE_SIGMA_RAD: f64 = 0.3;

/// The state of a robot whose scans contradict its map.
#[derive(Clone, Debug, Default)]
pub(super) struct Recovery {
    scans: u32,
    driven_m: f64,
    /// Whether the scans have shown a place at all, and not just clutter that changes with each.
    saw_a_place: bool,
    unconfirmed: Option<SearchResult>,
    /// The atlas as a grid, drawn when it is first needed.
    map: Option<SavedMap>,
}

/// Where a search found the robot, and where dead reckoning had it then.
#[derive(Clone, Copy, Debug)]
struct SearchResult {
    found: Pose,
    reckoned: Pose,
}

impl Recovery {
    fn is_search_due(&self) -> bool {
        let is_fast = self.scans < FAST_SEARCH_SCANS || self.unconfirmed.is_some();
        self.scans.is_multiple_of(if is_fast { SEARCH_PERIOD } else { SLOW_SEARCH_PERIOD })
    }

    /// Searches the whole map. One badly timed scan can fit a look-alike place best, so the answer must agree
    /// with dead reckoning or with the search before.
    fn search(&mut self, mapping: &Mapping, scan: &[Surfel], origin: Point, reckoned: Pose) -> Option<Pose> {
        let map = match &mapping.saved {
            Some(saved) => saved,
            None => self.map.get_or_insert_with(|| SavedMap::new(render(&mapping.atlas))),
        };
        let last = self.unconfirmed.take();
        let Relocalisation::Found(found) = map.locate(scan, origin, Some(reckoned)) else { return None };
        self.unconfirmed = Some(SearchResult { found, reckoned });
        let agrees = |other: Pose| separation(found, other) < SAME_PLACE_M;
        let predicted = last.map(|last| last.found.compose(last.reckoned.step_to(reckoned)));
        (predicted.is_some_and(agrees) || agrees(reckoned)).then_some(found)
    }
}

impl Slam {
    /// Searches the whole map now and then, and gives up if the robot drives on regardless.
    pub(super) fn recover(&mut self, cloud: &Cloud, scan: &[Surfel], step: &Belief) {
        let reckoned = self.pose();
        let sees_a_place = !self.scores.is_noisy() || self.follows(scan, step.pose);
        let recovery = self.recovery.get_or_insert_default();
        recovery.saw_a_place |= sees_a_place;
        recovery.scans += 1;
        recovery.driven_m += step.pose.position().length();
        let found = if recovery.is_search_due() {
            recovery.search(&self.mapping, scan, cloud.origin, reckoned)
        } else {
            None
        };
        match found.map(Belief::found_in_grid) {
            Some(belief) if self.mapping.saved.is_none() => self.mapping.jump(&mut self.tracker, belief),
            Some(belief) => self.mapping.begin(&mut self.tracker, cloud, scan, belief),
            None if recovery.driven_m > GIVE_UP_M && scan.len() >= MIN_SURFELS => {
                // Clutter hides the map, but says nothing against the odometry.
                let guess = if recovery.saw_a_place {
                    let sigma_m = NEW_PIECE_SIGMA_FACTOR * self.settings.lost_sigma_m.max(MIN_LOST_SIGMA_M);
                    Belief::within(reckoned, sigma_m, NEW_PIECE_SIGMA_RAD)
                } else {
                    self.tracker.belief
                };
                self.mapping.begin(&mut self.tracker, cloud, scan, guess);
            }
            None => return,
        }
        self.recovery = None;
        self.scores.usual = 0.0;
    }
}
