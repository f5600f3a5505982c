//! Watches the robot along its route: waiting for what is in the way, going round it, and getting unstuck.

use tracebot_core::{FollowerStatus, Outcome, Point, Pose};

use super::{Navigator, Phase};
use crate::floor::reach::Reach;
use crate::itinerary::Purpose;
use crate::settings::Sizes;
use crate::transit::line;
use crate::work::attempts::Attempts;

/// Something that has just appeared on the route gets this long to walk on before the robot goes round.
const GIVE_WAY_S: f64 = 2.5;
/// The follower may refuse a route that the map allows for this long.
const BLOCKED_S: f64 = 1.0;
/// After this many refusals at one place, whatever is there goes on the map.
const REFUSALS: u8 = 4;
/// After this many, the robot cannot get away, and the job ends.
const LAST_REFUSAL: u8 = 20;
/// Turning round takes no robot longer than this many half turns at its top rate.
const STALL_HALF_TURNS: f64 = 10.0;

pub(super) struct Progress {
    waiting_since: Option<f64>,
    blocked_since: Option<f64>,
    /// When the robot last passed a waypoint.
    moved_at: Option<f64>,
    refusals: Attempts,
    just_refused: bool,
}

impl Progress {
    pub fn new(sizes: &Sizes) -> Self {
        let refusals = Attempts::new(sizes.standoff, REFUSALS);
        Self { waiting_since: None, blocked_since: None, moved_at: None, refusals, just_refused: false }
    }

    pub fn reset(&mut self) {
        (self.waiting_since, self.blocked_since, self.moved_at) = (None, None, None);
    }
}

impl Navigator {
    /// Brings the route up to date with the robot and the map. True while the robot waits for a way to clear.
    pub(super) fn supervise(&mut self, now: f64, pose: Pose, follower: &FollowerStatus) -> bool {
        let passed = self.route.pass(follower.reached);
        self.tour.passed(&passed);
        let Some(&ahead) = self.route.waypoints().get(1) else {
            self.progress.reset();
            return false;
        };
        if !passed.is_empty() {
            self.progress.moved_at = None;
        }
        let turning_room = self.floor.sizes.standoff + 2.0 * self.robot.min_turn_radius_m;
        let strayed = ahead.at.distance(pose.position()) > 2.0 * turning_room;
        if strayed {
            self.give_up_route();
            return false;
        }
        if self.gives_way(now) {
            self.progress.moved_at = None;
            return true;
        }

        self.progress.blocked_since = self.progress.blocked_since.or(Some(now)).filter(|_| follower.blocked);
        let blocked = self.progress.blocked_since.is_some_and(|since| now - since > BLOCKED_S);
        let stall_s = STALL_HALF_TURNS * std::f64::consts::PI / self.robot.max_turn_radps
            + turning_room / self.robot.max_speed_mps * STALL_HALF_TURNS;
        if blocked || now - *self.progress.moved_at.get_or_insert(now) > stall_s {
            log::debug!("stuck at ({:.2}, {:.2}); planning another way", pose.x, pose.y);
            self.tour.failed_at(ahead);
            self.progress.refusals.record([pose.position()]);
            self.progress.just_refused = true;
            if self.progress.refusals.count(pose.position()) >= LAST_REFUSAL {
                self.phase =
                    Phase::Finished(Outcome::Incomplete, "the robot is stuck: every way out is barred");
            } else if self.progress.refusals.used_up(pose.position()) {
                let aim = self.route.waypoints()[self.route.count_within(turning_room) - 1].at;
                self.marks
                    .guess(pose.position() + (aim - pose.position()).unit() * self.floor.sizes.standoff);
                self.floor.set_marks(&self.marks);
            }
            self.give_up_route();
        }
        false
    }

    /// Holds the robot short of a newcomer on its route, and cuts the route short of anything else.
    fn gives_way(&mut self, now: f64) -> bool {
        let sizes = self.floor.sizes;
        let Some(shut) = self.route.mend(&self.floor, 2.0 * self.lead()) else {
            self.progress.waiting_since = None;
            self.route.hold(None);
            return false;
        };
        let waypoint = self.route.waypoints()[shut];
        let waits = self.floor.has_newcomer_near(waypoint.at, sizes.standoff)
            && now - *self.progress.waiting_since.get_or_insert(now) < GIVE_WAY_S;
        if waits {
            self.route.hold(Some(shut.saturating_sub(sizes.cells(sizes.standoff) as usize)));
        } else {
            log::debug!("the way is shut at ({:.2}, {:.2})", waypoint.at.x, waypoint.at.y);
            self.progress.waiting_since = None;
            self.tour.failed_at(waypoint);
            // Waypoint numbers that the follower may have passed by now must not be used again.
            let keep = shut - 1;
            self.cut_route(if keep < self.route.count_within(self.lead() / 2.0) { 0 } else { keep });
        }
        waits
    }

    /// Begins a route where the robot is, leading straight out if that is too close to something.
    pub(super) fn start_route(&mut self, pose: Pose, reach: &Reach) {
        let (sizes, robot) = (self.floor.sizes, pose.position());
        self.route.extend([robot], Purpose::Escape);
        let refused = std::mem::take(&mut self.progress.just_refused);
        if let Some(ends) = self.floor.exits_from(robot) {
            // On to the end ahead, unless that has just been refused.
            let lead = |end: &Point| pose.to_local(*end).x * if refused { -1.0 } else { 1.0 };
            let end = ends.into_iter().max_by(|a, b| lead(a).total_cmp(&lead(b)));
            self.route.extend(end.into_iter().flat_map(|end| line(robot, end, sizes.cell)), Purpose::Passage);
        } else if refused || self.floor.shortfall(robot) > 0.01 || !reach.contains(self.floor.cell_at(robot))
        {
            let roomy = self.floor.pushed_out(robot, if refused { sizes.comfort } else { sizes.standoff });
            let out = reach.nearest(&self.floor, roomy, sizes.standoff);
            self.route.extend(out.into_iter().flat_map(|out| [robot.lerp(out, 0.5), out]), Purpose::Escape);
        }
    }
}

#[cfg(test)]
mod tests {
    use tracebot_core::{Bounds, Cell, Occupancy, Robot, TimedPose};
    use tracebot_map::{FineCell, MapChanges, Zones};

    use super::*;
    use crate::CoverageSettings;

    #[test]
    fn a_robot_that_refuses_every_route_soon_ends_incomplete() {
        let (pose, room) = (Pose::new(0.3, 0.3, 0.0), Bounds::sized(200, 200));
        let settings = CoverageSettings::default();
        let mut navigator = Navigator::new(&Robot::default(), &settings, Zones::default(), pose, 0).unwrap();
        let wall = FineCell { occupancy: Occupancy::Occupied, surface: [128; 2], newcomer: false };
        let mut changes = MapChanges::default();
        let state = |cell: Cell| if room.contains(cell) { FineCell::FREE } else { wall };
        room.padded(1).cells().for_each(|cell| changes.push(cell, state(cell)));
        navigator.apply(changes);

        let mut follower = FollowerStatus::default();
        (follower.blocked, follower.arrived) = (true, true);
        for time in (0..300).map(|step| 0.2 * f64::from(step)) {
            navigator.drove(TimedPose { time, pose }, true);
            navigator.plan(time, pose, &follower);
        }
        assert!(
            matches!(navigator.phase(), Phase::Finished(Outcome::Incomplete, _)),
            "{:?}",
            navigator.phase()
        );
    }
}
