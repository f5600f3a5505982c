//! Keeps the robot's doubt from doing harm: margins round zones, and trips to known ground from an open hall.

use tracebot_core::{Point, Pose};

use super::Navigator;
use crate::doubt::{Doubt, Footing, sigma_along};
use crate::floor::margin::Margin;
use crate::floor::reach::Reach;
use crate::settings::Sizes;
use crate::work::attempts::Attempts;

// Lengths here are in tiles, so that they scale with the robot.

/// A robot that drives this far with nothing in sight is in a hall.
const HALL_TILES: f64 = 3.0;
/// A place is known ground once the position has been fixed for this far. At the rim, it may not be next time.
const KNOWN_TILES: f64 = 4.0;
/// With more sideways doubt than this, a blind lap may leave a gap beside the last one.
const STRAYING_TILES: f64 = 0.35;
/// That counts once it has lasted this far. A step from one lap to the next is shorter.
const STRAYED_TILES: f64 = 2.0;
/// With this share of the drift that would make it lost, the robot still gets back in time.
const TURN_BACK: f64 = 0.6;
/// Floor is given up this far round a place that the robot cannot get to with little enough doubt.
const WRITE_OFF_TILES: f64 = 5.0;
/// That is so if it turns back having come at most this much further than the straight way from known ground...
const DIRECT: f64 = 1.3;
/// ...or if it has turned back there this often.
const TURNS_BACK: u8 = 6;
/// The margins are checked after each such distance.
const MARGIN_TILES: f64 = 0.5;
/// A job whose margins cost it more than this share of the floor is not complete.
const MOST_LEFT_IN_MARGINS: f64 = 0.05;

pub(super) struct Bearings {
    doubt: Doubt,
    /// How far the robot has driven with its present footing, since it was last fixed, and while straying.
    footing_m: f64,
    unfixed_m: f64,
    straying_m: f64,
    /// The poses of the trail, by index, that are on known ground.
    known: Vec<usize>,
    has_seen_walls: bool,
    is_in_hall: bool,
    /// The known ground that the robot is heading for.
    refuge: Option<Point>,
    turns_back: Attempts,
    margin_checked_at: Option<Point>,
}

impl Bearings {
    pub fn new(sizes: &Sizes) -> Self {
        Self {
            doubt: Doubt::default(),
            footing_m: 0.0,
            unfixed_m: 0.0,
            straying_m: 0.0,
            known: Vec::new(),
            has_seen_walls: false,
            is_in_hall: false,
            refuge: None,
            turns_back: Attempts::new(WRITE_OFF_TILES * sizes.tile, TURNS_BACK),
            margin_checked_at: None,
        }
    }

    /// Whether walls come before laps. Once they are all mapped, every lap ends at known ground.
    pub fn wants_walls_first(&self) -> bool {
        self.is_in_hall
    }

    pub fn forget_margins(&mut self) {
        self.margin_checked_at = None;
    }
}

impl Navigator {
    /// Says how well the robot knows the poses that [`drove`](Self::drove) is given from now on.
    pub fn set_doubt(&mut self, doubt: Doubt) {
        if doubt.footing != self.bearings.doubt.footing {
            self.bearings.footing_m = 0.0;
        }
        self.bearings.doubt = doubt;
    }

    /// Notes a step to `pose`, which is not on the trail yet. True if the robot knows what floor it passed over.
    pub(super) fn keep_bearings(&mut self, pose: Pose) -> bool {
        let (tile, trail) = (self.floor.sizes.tile, self.swept.trail());
        let step_m = trail.last().map_or(0.0, |last| last.pose.position().distance(pose.position()));
        let bearings = &mut self.bearings;
        let Doubt { footing, drift, .. } = bearings.doubt;
        bearings.footing_m += step_m;
        bearings.unfixed_m = if footing == Footing::Fixed { 0.0 } else { bearings.unfixed_m + step_m };
        bearings.has_seen_walls |= footing != Footing::Blind && bearings.footing_m > tile;
        bearings.is_in_hall |= footing == Footing::Blind && bearings.footing_m > HALL_TILES * tile;

        let is_apart = |&index: &usize| trail[index].pose.position().distance(pose.position()) > tile;
        let is_known = footing == Footing::Fixed && bearings.footing_m > KNOWN_TILES * tile;
        if is_known && bearings.known.last().is_none_or(is_apart) {
            bearings.known.push(trail.len());
        }

        let sideways = Point::new(-pose.heading().y, pose.heading().x);
        let is_straying = footing == Footing::Blind && sigma_along(drift, sideways) > STRAYING_TILES * tile;
        bearings.straying_m = if is_straying { bearings.straying_m + step_m } else { 0.0 };
        !self.has_strayed()
    }

    fn has_strayed(&self) -> bool {
        self.bearings.straying_m > STRAYED_TILES * self.floor.sizes.tile
    }

    /// Widens the margins round zones, and turns back for known ground, as the doubt demands.
    pub(super) fn heed_doubt(&mut self, robot: Point) {
        let Doubt { world, footing, share_of_lost, .. } = self.bearings.doubt;
        let sizes = self.floor.sizes;
        if self.bearings.margin_checked_at.is_none_or(|at| at.distance(robot) > MARGIN_TILES * sizes.tile) {
            self.bearings.margin_checked_at = Some(robot);
            if self.floor.widen_margin(robot, world, 2.0 * self.lead() + sizes.standoff) {
                self.route.republish();
            }
        }

        let is_at_risk = footing == Footing::Blind && share_of_lost > TURN_BACK;
        let sweeps_in_vain = self.has_strayed() && !self.ending.has_begun;
        if self.bearings.refuge.is_none() && (is_at_risk || sweeps_in_vain) {
            self.turn_back(robot);
        }
    }

    fn turn_back(&mut self, robot: Point) {
        let trail = self.swept.trail();
        let known = self.bearings.known.iter().map(|&index| trail[index].pose.position());
        let Some(refuge) = known.min_by(|a, b| a.distance(robot).total_cmp(&b.distance(robot))) else {
            return;
        };
        log::debug!("heading for known ground from ({:.2}, {:.2})", robot.x, robot.y);
        self.bearings.turns_back.record([robot]);
        let came_directly = self.bearings.unfixed_m < DIRECT * refuge.distance(robot);
        let is_hopeless = came_directly || self.bearings.turns_back.used_up(robot);
        if is_hopeless && !self.ending.has_begun {
            // The work may lie further on, with the robot only passing here.
            for place in self.route.end().into_iter().chain([robot]) {
                self.swept.write_off(place, WRITE_OFF_TILES * self.floor.sizes.tile);
            }
        }
        self.bearings.refuge = Some(refuge);
        self.tour.dropped(&self.route.cut(0), false);
        self.progress.reset();
    }

    /// Routes the robot to known ground, or on in search of a first wall, if that comes before all work.
    pub(super) fn seeks_bearings(&mut self, pose: Pose, reach: &Reach) -> bool {
        let sizes = self.floor.sizes;
        let Some(end) = self.route.end() else { return false };
        let goal = match self.bearings.refuge {
            Some(refuge) => reach.nearest(&self.floor, refuge, KNOWN_TILES * sizes.tile),
            None if self.is_looking_for_walls() => {
                let ahead = pose.position() + pose.heading() * (3.0 * self.lead());
                reach.nearest(&self.floor, ahead, sizes.cell)
            }
            None => None,
        };
        if let Some(goal) = goal.filter(|goal| goal.distance(end) > sizes.tile) {
            self.drive_to(goal);
        }
        let is_under_way = self.route.end() != Some(end);
        if !is_under_way {
            self.bearings.refuge = None;
        }
        is_under_way
    }

    fn is_looking_for_walls(&self) -> bool {
        let Bearings { has_seen_walls, is_in_hall, doubt, .. } = self.bearings;
        // A lawn inside a boundary may have no wall at all, and then the search ends at that.
        is_in_hall && !has_seen_walls && doubt.footing == Footing::Blind && !self.ending.called_home
    }

    /// Why doubt keeps a job that ends now from being complete, if it does.
    pub(super) fn shortcoming_by_doubt(&mut self) -> Option<&'static str> {
        if self.swept.has_written_off() && self.survey().shortcoming().is_some() {
            return Some("some floor is too far from any wall for the robot to know where it sweeps");
        }
        if !self.floor.has_margin() {
            return None;
        }
        let with_margins = self.survey().coverage;
        let margin = self.floor.replace_margin(Margin::default());
        let without = self.survey().coverage;
        self.floor.replace_margin(margin);
        (with_margins - without > MOST_LEFT_IN_MARGINS)
            .then_some("the robot was too unsure of its position to sweep the floor near a zone")
    }
}
