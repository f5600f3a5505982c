//! Keeps the route long enough, one piece of work at a time.

use tracebot_core::{FollowerStatus, Pose};

use super::{Navigator, Phase};
use crate::floor::reach::Reach;

/// One call makes at most this many decisions, so that it always returns soon.
const DECISIONS_PER_CALL: u32 = 6;

impl Navigator {
    /// The distance that the route should reach ahead, so that the robot need not brake for its end.
    pub(super) fn lead(&self) -> f64 {
        let speed = self.robot.max_speed_mps;
        speed * 0.6
            + speed * speed / self.robot.max_accel_mps2
            + self.robot.outer_radius()
            + self.robot.min_turn_radius_m
    }

    pub(super) fn route_is_short(&self) -> bool {
        self.route.count_within(self.lead()) == self.route.waypoints().len()
    }

    pub(super) fn decide(&mut self, now: f64, pose: Pose, follower: &FollowerStatus) {
        let standing = follower.arrived && self.route.waypoints().len() <= 1;
        // The last step of a job is judged on what was really swept, not on what the route promises.
        if self.ending.has_begun && !standing && !self.route.waypoints().is_empty() {
            return;
        }
        if standing {
            self.route.cut(0);
        }
        self.floor.update_passages(pose.position());
        let reach = Reach::from(&self.floor, pose.position());
        if self
            .route
            .end()
            .is_none_or(|end| reach.nearest(&self.floor, end, 2.0 * self.floor.sizes.cell).is_none())
        {
            if !self.route.waypoints().is_empty() {
                self.cut_route(0);
            }
            self.start_route(pose, &reach);
        }
        if self.heads_for_refuge(&reach) || self.looks_for_walls(pose, &reach) {
            return;
        }
        self.tour.walls_first = self.bearings.wants_walls_first();
        for made in 0..DECISIONS_PER_CALL {
            let may_work = !self.ending.called_home && !reach.is_empty();
            if !(may_work && self.tour.extend(&self.floor, &mut self.swept, &reach, &mut self.route)) {
                self.wind_up(now, pose.position(), &reach, standing && made == 0);
                return;
            }
            self.phase = Phase::Covering;
            self.ending.work_found();
            if !self.route_is_short() || self.tour.walls_first && self.route.is_heading_along_edge() {
                return;
            }
        }
    }
}
