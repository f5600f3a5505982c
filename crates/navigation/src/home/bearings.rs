//! How well the robot knows its place, and the places at which it has known it well.

use tracebot_core::{Point, Pose, TimedPose};

use crate::doubt::{Doubt, Footing, sigma_along};
use crate::floor::Floor;
use crate::settings::Sizes;

// Lengths here are in tiles, so that they scale with the robot.

/// A robot that drives this far with nothing in sight is in a hall.
const HALL_TILES: f64 = 3.0;
/// A place is known ground once the position has been fixed for this far. At the rim, it may not be next time.
pub(crate) const KNOWN_TILES: f64 = 4.0;
/// With more sideways doubt than this, a blind lap may leave a gap beside the last one.
const STRAYING_TILES: f64 = 0.35;
/// That counts once it has lasted this far. A step from one lap to the next is shorter.
const STRAYED_TILES: f64 = 2.0;

#[derive(Default)]
pub(crate) struct Bearings {
    pub doubt: Doubt,
    /// How far the robot has driven with its present footing.
    pub footing_m: f64,
    /// How far it has driven since its position was last fixed.
    pub unfixed_m: f64,
    straying_m: f64,
    /// The poses of the trail, by index, that are on known ground.
    pub known: Vec<usize>,
    /// The same for those beside a wall.
    pub by_walls: Vec<usize>,
    pub is_in_hall: bool,
}

impl Bearings {
    pub fn set_doubt(&mut self, doubt: Doubt) {
        if doubt.footing != self.doubt.footing {
            self.footing_m = 0.0;
        }
        self.doubt = doubt;
    }

    /// Notes a step to `pose`, which is not on the trail yet.
    pub fn step_to(&mut self, pose: Pose, floor: &Floor, trail: &[TimedPose]) {
        let tile = floor.sizes.tile;
        let step_m = trail.last().map_or(0.0, |last| last.pose.position().distance(pose.position()));
        let Doubt { footing, drift, .. } = self.doubt;
        self.footing_m += step_m;
        self.unfixed_m = if footing == Footing::Fixed { 0.0 } else { self.unfixed_m + step_m };
        self.is_in_hall |= footing == Footing::Blind && self.footing_m > HALL_TILES * tile;

        let is_apart = |&index: &usize| trail[index].pose.position().distance(pose.position()) > tile;
        let is_known = footing == Footing::Fixed && self.footing_m > KNOWN_TILES * tile;
        if is_known && self.known.last().is_none_or(is_apart) {
            self.known.push(trail.len());
        }
        let is_by_wall = f64::from(floor.spot_at(pose.position()).clearance) < floor.sizes.band;
        if is_by_wall && footing != Footing::Blind && self.by_walls.last().is_none_or(is_apart) {
            self.by_walls.push(trail.len());
        }

        let sideways = Point::new(-pose.heading().y, pose.heading().x);
        let is_straying = footing == Footing::Blind && sigma_along(drift, sideways) > STRAYING_TILES * tile;
        self.straying_m = if is_straying { self.straying_m + step_m } else { 0.0 };
    }

    /// Whether the robot no longer knows what floor it passes over.
    pub fn has_strayed(&self, sizes: &Sizes) -> bool {
        self.straying_m > STRAYED_TILES * sizes.tile
    }

    /// The trail has begun afresh, so its old indices mean nothing.
    pub fn forget_places(&mut self) {
        self.known.clear();
        self.by_walls.clear();
    }
}
