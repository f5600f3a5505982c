//! The end of a job: one more look at what was blocked, the way home, and the verdict.

use tracebot_core::{MissReason, MissedPatch, Outcome, Point};
use tracebot_map::Zones;

use super::{Navigator, Phase};
use crate::floor::margin::Margin;
use crate::floor::reach::Reach;
use crate::itinerary::{Purpose, Waypoint};
use crate::settings::Sizes;
use crate::tour::add_stops;
use crate::work::attempts::Attempts;

/// While it waits, the robot looks for new work this often.
const RECHECK_S: f64 = 1.0;
/// Near enough to the start, as a share of the standoff.
const AT_HOME: f64 = 0.25;
/// The way home may be cut short this often before the robot stays where it is.
const TRIPS_HOME: u32 = 20;

pub(super) struct Ending {
    pub called_home: bool,
    /// Whether the route leads home or to something blocked, and no longer to work.
    pub has_begun: bool,
    /// The patches that were too narrow when the robot last had no work.
    pub too_narrow: Vec<MissedPatch>,
    revisits: Attempts,
    /// Whether the robot is at, or on its way to, something that it hopes will move.
    watching: bool,
    waiting_since: Option<f64>,
    trips_home: u32,
    has_lifted_marks: bool,
}

impl Ending {
    pub fn new(sizes: &Sizes) -> Self {
        let revisits = Attempts::new(4.0 * sizes.standoff, 1);
        Self {
            called_home: false,
            has_begun: false,
            too_narrow: Vec::new(),
            revisits,
            watching: false,
            waiting_since: None,
            trips_home: 0,
            has_lifted_marks: false,
        }
    }

    pub fn refund_trip(&mut self) {
        self.trips_home = self.trips_home.saturating_sub(1);
    }

    pub fn work_found(&mut self) {
        (self.has_begun, self.watching, self.waiting_since) = (false, false, None);
    }
}

impl Navigator {
    /// Called when there is no work within reach. `standing` says that the last route has been driven.
    pub(super) fn wind_up(&mut self, now: f64, robot: Point, reach: &Reach, standing: bool) {
        self.ending.has_begun = true;
        if !standing {
            return;
        }
        if self.ending.watching && !self.ending.called_home && self.keeps_waiting(now) {
            return;
        }
        self.ending.watching = false;
        let survey = self.survey_with(reach);
        self.ending.too_narrow =
            survey.missed.iter().filter(|patch| patch.reason == MissReason::TooNarrow).cloned().collect();
        let blocked = survey.missed.iter().filter(|patch| patch.reason == MissReason::Blocked);
        let unvisited = blocked.map(|patch| patch.at).filter(|&at| !self.ending.revisits.used_up(at));
        let nearest = unvisited.min_by(|a, b| a.distance(robot).total_cmp(&b.distance(robot)));
        if let Some(patch) = nearest.filter(|_| !self.ending.called_home) {
            self.revisit(patch, reach);
            return;
        }

        let mut shut_out = false;
        if self.settings.return_home || self.ending.called_home {
            let standoff = self.floor.sizes.standoff;
            match reach.nearest(&self.floor, self.home.position(), standoff) {
                Some(home)
                    if home.distance(robot) <= AT_HOME * standoff + self.robot.min_turn_radius_m / 2.0 => {}
                Some(home) if self.ending.trips_home < TRIPS_HOME => {
                    self.ending.trips_home += 1;
                    self.phase = Phase::Returning;
                    self.drive_to(home);
                    return;
                }
                // A mark is wider than the thing, so it may shut a way that the robot came by.
                None if !self.ending.has_lifted_marks && !self.floor.felt().is_empty() => {
                    self.ending.has_lifted_marks = true;
                    self.marks.expire(f64::INFINITY);
                    self.floor.set_marks(&self.marks);
                    return;
                }
                _ if self.keeps_waiting(now) => return,
                _ => shut_out = true,
            }
        }
        let shortcoming = if !self.zones().allows(robot) {
            Some("the robot is inside a zone that it may not enter")
        } else if reach.is_empty() {
            Some("there is no room to move: the area is too small for the body and its clearance")
        } else if shut_out && self.is_shut_out_by_zones(robot) {
            Some("a no-go zone or the boundary covers the start, or the way back to it")
        } else if shut_out {
            Some("the way back to the start is shut")
        } else if self.marks.has_guesses() {
            // Nothing was touched there, so the mark may hide floor that can be reached.
            Some("floor was left round an obstacle that the lidar cannot see")
        } else {
            self.shortcoming_by_doubt().or(survey.shortcoming())
        };
        self.route.cut(0);
        self.phase = match shortcoming {
            Some(cause) => Phase::Finished(Outcome::Incomplete, cause),
            None => Phase::Finished(Outcome::Complete, "no reachable floor is left"),
        };
    }

    /// Whether the robot could get home if there were no zones.
    fn is_shut_out_by_zones(&mut self, robot: Point) -> bool {
        let (zones, margin) = (self.zones().clone(), self.floor.replace_margin(Margin::default()));
        self.floor.set_zones(Zones::default());
        let reach = Reach::from(&self.floor, robot);
        let home = reach.nearest(&self.floor, self.home.position(), self.floor.sizes.standoff);
        self.floor.set_zones(zones);
        self.floor.replace_margin(margin);
        home.is_some()
    }

    fn keeps_waiting(&mut self, now: f64) -> bool {
        let waits = now - *self.ending.waiting_since.get_or_insert(now) < self.settings.patience_s;
        if waits {
            self.resting_until = Some(now + RECHECK_S);
        } else {
            self.ending.waiting_since = None;
        }
        waits
    }

    /// Goes to where the robot can see what blocks a patch: the map only changes when it is looked at.
    fn revisit(&mut self, patch: Point, reach: &Reach) {
        let sizes = self.floor.sizes;
        self.ending.revisits.record([patch]);
        self.ending.watching = true;
        let newcomers = self.floor.spots.iter().filter(|(_, spot)| spot.seen.newcomer);
        let mut blockers: Vec<Point> = newcomers.map(|(cell, _)| self.floor.centre(cell)).collect();
        blockers.sort_by(|a, b| a.distance(patch).total_cmp(&b.distance(patch)));
        let viewpoint =
            blockers.iter().find_map(|&blocker| reach.nearest(&self.floor, blocker, 3.0 * sizes.standoff));
        match viewpoint {
            Some(viewpoint) => self.drive_to(viewpoint),
            None => self.ending.watching = false,
        }
    }

    pub(super) fn drive_to(&mut self, at: Point) {
        add_stops(&self.floor, &mut self.route, vec![Waypoint { at, purpose: Purpose::Transit }]);
    }
}
