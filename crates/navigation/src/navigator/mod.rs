//! The plan stage's logic as the runtime sees it.

mod bearings;
mod decision;
mod ending;
mod progress;

use tracebot_core::{
    FollowerStatus, Grid, GridMap, InvalidSetting, Occupancy, Outcome, Point, Pose, Revision, Robot, Route,
    TimedPose,
};
use tracebot_map::{MapChanges, Zones};

use crate::felt::Marks;
use crate::floor::Floor;
use crate::floor::reach::Reach;
use crate::floor::swept::{Swept, WHOLE};
use crate::itinerary::Itinerary;
use crate::saved::TRODDEN;
use crate::settings::Sizes;
use crate::tour::Tour;
use crate::work::Scene;
use crate::work::attempts::Attempts;
use crate::{CoverageSettings, SavedFloor, Survey, Touch, TouchKind, TourRegion};
use bearings::Bearings;
use ending::Ending;
use progress::Progress;

/// The robot looks round for this long before its first move, so that the walls are well measured.
const FIRST_LOOK_S: f64 = 0.5;
/// Pauses at one place that use up no try at the work ahead.
const FREE_PAUSES: u8 = 16;

/// Why a job cannot begin.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum NavigationError {
    /// A setting is impossible.
    #[error(transparent)]
    Setting(#[from] InvalidSetting),
    /// The body would start outside the boundary or in a no-go zone.
    #[error("the start ({x:.2}, {y:.2}) puts the robot {place}; move the start, or change [area]", x = .start.x, y = .start.y)]
    #[non_exhaustive]
    StartForbidden {
        /// The start.
        start: Point,
        /// Where that is.
        place: &'static str,
    },
}

/// How far a job has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// There is floor to sweep.
    Covering,
    /// On the way back to the start.
    Returning,
    /// Over and standing still, with the reason in words.
    Finished(Outcome, &'static str),
}

/// Plans a coverage job on a floor that is revealed as the robot drives.
pub struct Navigator {
    robot: Robot,
    settings: CoverageSettings,
    home: Pose,
    floor: Floor,
    marks: Marks,
    /// Touches of something that the lidar showed.
    kicks: Attempts,
    swept: Swept,
    tour: Tour,
    route: Itinerary,
    progress: Progress,
    pauses: Attempts,
    ending: Ending,
    bearings: Bearings,
    phase: Phase,
    /// No decision is made before this time.
    resting_until: Option<f64>,
}

impl Navigator {
    /// A new job that starts, and will end, at `home`.
    pub fn new(
        robot: &Robot,
        settings: &CoverageSettings,
        zones: Zones,
        home: Pose,
        seed: u64,
    ) -> Result<Self, NavigationError> {
        let navigator = Self::build(robot, settings, zones, Marks::default(), Grid::default(), home, seed)?;
        match navigator.forbidden_start() {
            Some(place) => Err(NavigationError::StartForbidden { start: home.position(), place }),
            None => Ok(navigator),
        }
    }

    /// Where the start lies, in words, if the zones in force keep the body from it.
    pub fn forbidden_start(&self) -> Option<&'static str> {
        let start = self.home.position();
        let touches = |point: &Point| self.robot.gap_to(self.home.to_local(*point)) < 0.0;
        if !self.zones().encloses(start) {
            Some("outside the boundary")
        } else if !self.zones().allows(start) {
            Some("in a no-go zone")
        } else if self.floor.zone_edges().iter().any(touches) {
            Some("across the edge of the boundary or a no-go zone; the area may be too small for it")
        } else {
            None
        }
    }

    /// Carries on with a saved job.
    pub fn resume(
        robot: &Robot,
        settings: &CoverageSettings,
        saved: SavedFloor,
        seed: u64,
    ) -> Result<Self, NavigationError> {
        if saved.resolution_m != settings.resolution_m {
            let problem = format!(
                "is {}, but the saved job has {}; use that",
                settings.resolution_m, saved.resolution_m
            );
            return Err(InvalidSetting::new("resolution_m", problem).into());
        }
        let (changes, trodden) = (saved.changes(), saved.trodden());
        let mut navigator = Self::build(
            robot,
            settings,
            saved.zones,
            Marks::restored(saved.marks),
            saved.swept.map(|marks| marks & WHOLE),
            saved.home,
            seed,
        )?;
        navigator.tour.frame = navigator.tour.frame.or(saved.tiling);
        navigator.floor.apply(&changes);
        navigator.floor.tread(trodden);
        Ok(navigator)
    }

    fn build(
        robot: &Robot,
        settings: &CoverageSettings,
        zones: Zones,
        marks: Marks,
        swept: Grid<u8>,
        home: Pose,
        seed: u64,
    ) -> Result<Self, NavigationError> {
        robot.validate()?;
        settings.validate(robot)?;
        zones.validate()?;
        let sizes = Sizes::new(robot, settings);
        Ok(Self {
            robot: *robot,
            settings: *settings,
            home,
            floor: Floor::new(sizes, zones, &marks),
            marks,
            kicks: Attempts::new(2.0 * sizes.standoff, 1),
            swept: Swept::new(sizes, swept),
            tour: Tour::new(robot, settings, &sizes, seed),
            route: Itinerary::new(),
            progress: Progress::new(&sizes),
            pauses: Attempts::new(sizes.standoff, FREE_PAUSES),
            ending: Ending::new(&sizes),
            bearings: Bearings::new(&sizes),
            phase: Phase::Covering,
            resting_until: None,
        })
    }

    /// Takes in what the mapper has learnt.
    pub fn apply(&mut self, changes: MapChanges) {
        self.floor.apply(&changes);
    }

    /// Records where the robot was. Call it about ten times a second.
    pub fn drove(&mut self, at: TimedPose, tool_on: bool) {
        if at.pose.is_finite() {
            let is_sure = self.keep_bearings(at.pose);
            self.swept.drove(at, tool_on && is_sure, self.robot.max_speed_mps);
            self.floor.tread(self.swept.cells_of_step(self.swept.trail().len() - 1));
        }
    }

    /// Moves the trail, the swept floor and the route with a correction from SLAM.
    pub fn revise(&mut self, revision: &Revision) {
        if let Some(&latest) = self.swept.trail().last() {
            let shift = revision.apply(latest).compose(latest.pose.inverse());
            self.route.shift(|point| shift.transform(point));
        }
        self.swept.revise(revision);
        self.marks.revise(revision);
        self.floor.set_marks(&self.marks);
        self.floor.tread((0..self.swept.trail().len()).flat_map(|index| self.swept.cells_of_step(index)));
    }

    /// The zones in force.
    pub fn zones(&self) -> &Zones {
        self.floor.zones()
    }

    /// Replaces the zones, which should have passed [`Zones::validate`], and plans afresh.
    pub fn set_zones(&mut self, zones: Zones) {
        self.floor.set_zones(zones);
        self.bearings.forget_margins();
        self.interrupt();
    }

    /// Bars a point for the rest of the job, which then cannot end `complete`: the point may hide floor.
    pub fn mark_obstacle(&mut self, at: Point) {
        if at.is_finite() {
            self.marks.guess(at);
            self.floor.set_marks(&self.marks);
            self.interrupt();
        }
    }

    /// Marks where something probably lies that the robot has run into, and plans afresh.
    pub fn touched(&mut self, touch: Touch) {
        if !touch.at.pose.is_finite() {
            return;
        }
        // Someone who kicks the bumper is in the scan, and will go away. A second touch there is marked.
        let here = touch.at.pose.position();
        let is_kick = touch.kind == TouchKind::Obstacle
            && !self.kicks.used_up(here)
            && self.floor.has_newcomer_near(here, self.robot.outer_radius());
        if is_kick {
            self.kicks.record([here]);
        } else {
            self.marks.touch(touch, &self.robot, self.swept.trail());
            self.floor.set_marks(&self.marks);
        }
        self.interrupt();
    }

    /// Leaves the rest of the work and returns to the start.
    pub fn go_home(&mut self) {
        self.ending.called_home = true;
        self.interrupt();
    }

    /// Drops the route. The next one starts wherever the robot is then.
    pub fn interrupt(&mut self) {
        // A pause is no fault of the work ahead, so it uses up no try at it, unless it keeps happening here.
        let here = self.position();
        self.pauses.record([here]);
        let counts_as_try = self.pauses.used_up(here);
        self.tour.dropped(&self.route.cut(0), counts_as_try);
        if self.phase == Phase::Returning && !counts_as_try {
            self.ending.refund_trip();
        }
        self.progress.reset();
    }

    /// Drops a route that could not be driven.
    fn give_up_route(&mut self) {
        self.cut_route(0);
        self.progress.reset();
    }

    fn position(&self) -> Point {
        self.trail().last().map_or(self.home, |latest| latest.pose).position()
    }

    fn cut_route(&mut self, keep: usize) {
        self.tour.dropped(&self.route.cut(keep), true);
    }

    /// Keeps the route true and long enough. Call it about five times a second while the robot may drive;
    /// it returns the route when that has changed.
    pub fn plan(&mut self, now: f64, pose: Pose, follower: &FollowerStatus) -> Option<Route> {
        if self.is_finished() || !pose.is_finite() {
            return None;
        }
        if self.marks.expire(now) {
            self.floor.set_marks(&self.marks);
        }
        self.heed_doubt(pose.position());
        let held = self.supervise(now, pose, follower);
        let may_decide = !held && !self.is_finished();
        if may_decide && now >= *self.resting_until.get_or_insert(now + FIRST_LOOK_S) && self.route_is_short()
        {
            self.decide(now, pose, follower);
        }
        self.route.publish(&self.floor)
    }

    fn is_finished(&self) -> bool {
        matches!(self.phase, Phase::Finished(..))
    }

    /// How far the job has got.
    pub fn phase(&self) -> Phase {
        self.phase
    }

    /// Measures the job so far. It looks at the whole floor, so call it every few seconds at most.
    pub fn survey(&self) -> Survey {
        self.survey_with(&Reach::from(&self.floor, self.position()))
    }

    fn survey_with(&self, reach: &Reach) -> Survey {
        let scene = Scene { floor: &self.floor, swept: &self.swept, reach };
        let mut survey = Survey::of(scene, self.settings.min_patch_m2);
        survey.recall_too_narrow(&self.ending.too_narrow);
        survey
    }

    /// The map so far, with cracks closed.
    pub fn map(&self) -> GridMap {
        self.floor.picture(|cell| match self.floor.spots.at(cell) {
            spot if spot.seen.occupancy == Occupancy::Free && !spot.is_floor => Occupancy::Occupied,
            spot => spot.seen.occupancy,
        })
    }

    /// The cells of [`map`](Self::map) that are at least half swept.
    pub fn swept(&self) -> GridMap<bool> {
        self.floor.picture(|cell| self.swept.covered(cell).count_ones() >= 2)
    }

    /// The planner's regions that are still to do, in the order of its tour.
    pub fn regions(&self) -> Vec<TourRegion> {
        self.tour.regions(&self.floor.sizes)
    }

    /// Every pose of this run, with all corrections applied.
    pub fn trail(&self) -> &[TimedPose] {
        self.swept.trail()
    }

    /// Everything needed to [`resume`](Self::resume).
    pub fn save(&self) -> SavedFloor {
        let seen = self.floor.picture(|cell| self.floor.spots.at(cell).seen).cells;
        SavedFloor {
            resolution_m: self.settings.resolution_m,
            home: self.home,
            tiling: self.tour.frame,
            zones: self.zones().clone(),
            marks: self.marks.points(),
            swept: Grid::from_fn(seen.bounds(), |cell| {
                self.swept.covered(cell) | if self.floor.spots.at(cell).trodden { TRODDEN } else { 0 }
            }),
            seen,
        }
    }
}
