//! Keeps the robot's doubt from doing harm: margins round zones, and trips to known ground from an open hall.

use tracebot_core::{Cell, Point, Pose};

use super::Navigator;
use crate::doubt::{Doubt, Footing, sigma_along};
use crate::floor::margin::Margin;
use crate::floor::reach::Reach;
use crate::settings::Sizes;
use crate::transit::line;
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
/// With this share of the doubt that would make it lost, the robot still gets back in time.
const TURN_BACK: f64 = 0.45;
/// Floor is given up this far round a place that the robot cannot get to with little enough doubt.
const WRITE_OFF_M: f64 = 1.2;
/// That is so if it turns back having come at most this much further than the straight way from known ground...
const DIRECT: f64 = 1.3;
/// ...or if it has turned back there this often.
const TURNS_BACK: u8 = 6;
/// The margins are checked after each such distance.
const MARGIN_TILES: f64 = 0.5;
/// A job whose margins cost it more than this share of the floor is not complete.
const MOST_LEFT_IN_MARGINS: f64 = 0.05;

fn write_off_m(sizes: &Sizes) -> f64 {
    WRITE_OFF_M.max(sizes.tile)
}

pub(super) struct Bearings {
    doubt: Doubt,
    /// How far the robot has driven with its present footing, since it was last fixed, and while straying.
    footing_m: f64,
    unfixed_m: f64,
    straying_m: f64,
    /// The poses of the trail, by index, that are on known ground.
    known: Vec<usize>,
    /// The same for those beside a wall.
    by_walls: Vec<usize>,
    /// Whether the search for a first wall is over.
    has_looked: bool,
    is_in_hall: bool,
    /// The known ground that the robot is heading for.
    refuge: Option<Point>,
    /// The nearer wall that it is heading for first, until that comes into sight.
    wall: Option<Point>,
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
            by_walls: Vec::new(),
            has_looked: false,
            is_in_hall: false,
            refuge: None,
            wall: None,
            turns_back: Attempts::new(write_off_m(sizes), TURNS_BACK),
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
        bearings.is_in_hall |= footing == Footing::Blind && bearings.footing_m > HALL_TILES * tile;

        let is_apart = |&index: &usize| trail[index].pose.position().distance(pose.position()) > tile;
        let is_known = footing == Footing::Fixed && bearings.footing_m > KNOWN_TILES * tile;
        if is_known && bearings.known.last().is_none_or(is_apart) {
            bearings.known.push(trail.len());
        }
        let is_by_wall = f64::from(self.floor.spot_at(pose.position()).clearance) < self.floor.sizes.band;
        if is_by_wall && footing != Footing::Blind && bearings.by_walls.last().is_none_or(is_apart) {
            bearings.by_walls.push(trail.len());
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
        if self.bearings.wall.is_some() && footing != Footing::Blind && self.bearings.footing_m > sizes.tile {
            self.bearings.wall = None;
            self.drop_route();
        }
    }

    fn turn_back(&mut self, robot: Point) {
        // Of places that are about as near, it takes the one towards where it was going.
        let goal = self.route.end().unwrap_or(robot);
        let cost = |place: &Point| 2.0 * place.distance(robot) + place.distance(goal);
        let known = self.bearings.known.iter().map(|&index| self.swept.trail()[index].pose.position());
        let Some(refuge) = known.min_by(|a, b| cost(a).total_cmp(&cost(b))) else { return };
        let walls = self.bearings.by_walls.iter().map(|&index| self.swept.trail()[index].pose.position());
        let wall = walls.min_by(|a, b| a.distance(robot).total_cmp(&b.distance(robot)));
        self.bearings.wall = wall.filter(|wall| wall.distance(robot) < refuge.distance(robot));
        log::debug!("heading for known ground from ({:.2}, {:.2})", robot.x, robot.y);
        self.bearings.turns_back.record([robot]);
        let came_directly = self.bearings.unfixed_m < DIRECT * refuge.distance(robot);
        let is_hopeless = came_directly || self.bearings.turns_back.used_up(robot);
        if is_hopeless && !self.ending.has_begun {
            // The work may lie further on, with the robot only passing here.
            for place in self.route.end().into_iter().chain([robot]) {
                self.write_off(place);
            }
        }
        self.bearings.refuge = Some(refuge);
        self.drop_route();
    }

    /// Drops the route, through no fault of the work on it.
    fn drop_route(&mut self) {
        self.tour.dropped(&self.route.cut(0), false);
        self.progress.reset();
    }

    /// Gives up the open floor round a place. Floor beside a wall can always be swept.
    fn write_off(&mut self, place: Point) {
        let floor = &self.floor;
        let is_open = |cell: &Cell| floor.clearance(*cell) > floor.sizes.band;
        let cells: Vec<Cell> =
            floor.window(place, write_off_m(&floor.sizes)).cells().filter(is_open).collect();
        if !cells.is_empty() {
            self.swept.write_off(&cells);
        }
    }

    /// Whether the route leads to known ground, which then comes before all work.
    pub(super) fn heads_for_refuge(&mut self, reach: &Reach) -> bool {
        let Some(refuge) = self.bearings.refuge else { return false };
        let goal = reach.nearest(
            &self.floor,
            self.bearings.wall.unwrap_or(refuge),
            KNOWN_TILES * self.floor.sizes.tile,
        );
        let is_under_way = self.extends_to(goal);
        if !is_under_way {
            (self.bearings.refuge, self.bearings.wall) = (None, None);
        }
        is_under_way
    }

    /// Whether the route leads straight on, because the robot began with nothing in sight.
    pub(super) fn looks_for_walls(&mut self, pose: Pose, reach: &Reach) -> bool {
        if self.bearings.has_looked || self.ending.called_home {
            return false;
        }
        let robot = pose.position();
        let ahead = line(robot, robot + pose.heading() * (3.0 * self.lead()), self.floor.sizes.cell);
        let goal = ahead.take_while(|&point| reach.contains(self.floor.cell_at(point))).last();
        let is_blind = self.bearings.doubt.footing == Footing::Blind;
        let is_under_way = is_blind && (self.extends_to(goal) || self.route.waypoints().len() > 2);
        self.bearings.has_looked = !is_under_way;
        is_under_way
    }

    /// Extends the route to `goal`. False if it is as good as there already, or cannot get there.
    fn extends_to(&mut self, goal: Option<Point>) -> bool {
        let Some((goal, end)) = goal.zip(self.route.end()) else { return false };
        if goal.distance(end) > 2.0 * self.floor.sizes.cell {
            self.drive_to(goal);
        }
        self.route.end() != Some(end)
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

#[cfg(test)]
mod tests {
    use tracebot_core::{Bounds, FollowerStatus, Polygon, Robot, TimedPose};
    use tracebot_map::{FineCell, MapChanges, Zones};

    use super::*;
    use crate::CoverageSettings;

    /// Open floor of 12 m x 4 m, of which the robot has swept from x = 1 to 4 with no doubt.
    fn on_open_floor(zones: Zones) -> Navigator {
        let home = Pose::new(1.0, 2.0, 0.0);
        let mut navigator =
            Navigator::new(&Robot::default(), &CoverageSettings::default(), zones, home, 0).unwrap();
        let mut changes = MapChanges::default();
        Bounds::sized(240, 80).cells().for_each(|cell| changes.push(cell, FineCell::FREE));
        navigator.apply(changes);
        drive(&mut navigator, 1.0, 4.0);
        navigator
    }

    fn drive(navigator: &mut Navigator, from_x: f64, to_x: f64) {
        for at in line(Point::new(from_x, 2.0), Point::new(to_x, 2.0), 0.03) {
            navigator.drove(TimedPose { time: 3.0 * at.x, pose: Pose::at(at, 0.0) }, true);
        }
    }

    fn plan_at(navigator: &mut Navigator, x: f64) {
        for time in [100.0, 101.0] {
            navigator.plan(time, Pose::new(x, 2.0, 0.0), &FollowerStatus::default());
        }
    }

    #[test]
    fn a_blind_lap_with_much_sideways_doubt_is_not_claimed_and_the_robot_turns_back() {
        let lap = |drift| {
            let mut navigator = on_open_floor(Zones::default());
            navigator.set_doubt(Doubt { drift, footing: Footing::Blind, ..Doubt::default() });
            drive(&mut navigator, 4.0, 9.0);
            plan_at(&mut navigator, 9.0);
            navigator
        };
        let (lengthways, sideways) = (lap([[0.04, 0.0], [0.0, 0.0]]), lap([[0.0, 0.0], [0.0, 0.04]]));
        assert!(sideways.survey().swept_m2 < 0.55 * lengthways.survey().swept_m2);
        assert!(lengthways.bearings.refuge.is_none() && sideways.route.end().unwrap().x < 4.1);
        assert!(sideways.swept.has_written_off() && sideways.survey().shortcoming().is_some());
    }

    #[test]
    fn only_doubt_towards_a_zone_keeps_the_robot_further_from_it() {
        let may_stand_near = |world| {
            let zone = Polygon::rectangle(Point::new(6.0, -1.0), Point::new(13.0, 5.0));
            let mut navigator = on_open_floor(Zones::new(None, vec![zone]));
            navigator.set_doubt(Doubt { world, ..Doubt::default() });
            plan_at(&mut navigator, 4.4);
            navigator.floor.spot_at(Point::new(5.4, 2.0)).standable
        };
        assert!(may_stand_near([[0.0, 0.0], [0.0, 0.09]]) && !may_stand_near([[0.09, 0.0], [0.0, 0.0]]));
    }
}
