//! Localisation and mapping, one scan at a time.

use std::f64::consts::PI;

use tracebot_core::{Cloud, GridMap, Point, Pose, Revision, TimedPose};

use crate::gaussian::{Belief, covariance, position_block, position_sigma, separation, sigma_along};
use crate::mapping::{DRIFTING_M, FEWEST_MAPPED, Mapping, Moment};
use crate::matcher::align;
use crate::motion::{Motion, Precision};
use crate::proposal::{Experience, SCORE_DROP};
use crate::relocalise::{LEAST_LEAD, SavedMap};
use crate::render::render;
use crate::scan_odometer::ScanOdometer;
use crate::search::{Wanted, Window, search};
use crate::sight::Sight;
use crate::surface_map::SurfaceMap;
use crate::surfel::{LEAST_SURFELS, Surfel, extract};
use crate::tracker::{Tracker, WIDE_SIGMA_M};
use crate::{Relocalisation, SlamSettings};

/// A scan that fits this badly, and sees through this much of the map, was taken somewhere else.
const ASTRAY_SCORE: f64 = 0.6;
const ASTRAY_CONFLICT: f64 = 0.06;
/// A scan that fits this badly is more than a change in the room.
const HOPELESS_SCORE: f64 = 0.25;
/// A scan that fits this much worse than usual is not mapped.
const JOLT_DROP: f64 = 0.25;
/// After dead reckoning, the tracker gets this many scans to find what has come into sight on the map.
const GLIMPSE_SCANS: u32 = 15;
/// How far each scan moves the usual score, and the unrest.
const USUAL_GAIN: f64 = 0.3;
const UNREST_GAIN: f64 = 0.005;
/// A fall of the score tells something only if it is this many times the unrest.
const TELLING_UNRESTS: f64 = 5.0;
/// The least standard deviation that is reported while the scans contradict the map.
const ASTRAY_SIGMA_M: f64 = 1.0;
/// A robot that drives this far without finding itself starts a new piece of map.
const GIVE_UP_M: f64 = 1.0;
/// No place on Earth is further from its map's origin.
const FARTHEST_M: f64 = 1e8;
/// Poses this close are the same place.
const SAME_PLACE_M: f64 = 0.3;
/// A pose that moves by no more than this many standard deviations has not leapt.
const LEAP_SIGMAS: f64 = 3.0;
/// After a leap, a better place is looked for this far from where the odometry has the robot.
const RIVAL_REACH_M: f64 = 3.0;
/// It is looked for in this many scans, since the one taken during a jolt is bent and may fit nowhere well.
const SUSPECT_SCANS: u32 = 4;
/// A position this sure teaches the motion model.
const SURE_SIGMA_M: f64 = 0.01;
/// The share of a small correction that is still held back after each scan.
const EASING: f64 = 0.8;
/// While more than this is held back, the reported steps are not the robot's.
const EASED_M: f64 = 0.005;
/// A shorter step than this is a turn on the spot, in which a slipping wheel may drag the robot any way.
const PIVOT_M: f64 = 0.005;

/// What [`Slam`] believes after a scan.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The robot's pose in the world at the scan's time.
    pub pose: Pose,
    /// The standard deviation of the position in the world, along its worst direction.
    pub sigma_m: f64,
    /// The covariance of x and y in the world, in m². It says how far off a zone may be.
    pub covariance: [[f64; 2]; 2],
    /// The same relative to the nearest keyframes. It grows only where scans leave the position open.
    pub drift: [[f64; 2]; 2],
    /// The standard deviation relative to all the map nearby. Above [`SlamSettings::lost_sigma_m`] the robot is lost.
    pub near_sigma_m: f64,
    /// How much of the position this scan fixed.
    pub sight: Sight,
    /// Whether scans measured the step from the last pose to this one, so that it can show wheels to slip.
    pub step_measured: bool,
    /// Whether the pose is not to be trusted. Keep giving scans: it clears when the robot finds itself.
    pub lost: bool,
    /// Always 1: there is no particle filter.
    pub particles: usize,
    /// A correction to all poses reported before this one.
    pub revision: Option<Revision>,
}

/// Tracks the robot and maps its surroundings.
#[derive(Clone, Debug)]
pub struct Slam {
    settings: SlamSettings,
    motion: Motion,
    scan_odometer: ScanOdometer,
    tracker: Tracker,
    pub(crate) mapping: Mapping,
    /// The score that recent scans lead one to expect.
    usual_score: f64,
    /// How far scores have lately been from that. It is large among leaves, or where the beams strike rough ground.
    unrest: f64,
    last_scan: Vec<Surfel>,
    /// How many scans in a row have shown something.
    seeing_scans: u32,
    /// How many more scans are to be checked because the pose has leapt from the odometry's, or the fit has.
    suspect_scans: u32,
    astray: Option<Astray>,
    /// From the believed pose to the reported one: what is left of the last small correction.
    held_back: Pose,
    /// The last pose that was reported.
    reported: TimedPose,
    /// Whether scans measured the newest step.
    step_measured: bool,
}

/// The state of a robot whose scans contradict its map.
#[derive(Clone, Debug, Default)]
struct Astray {
    scans: u32,
    driven_m: f64,
    /// Whether the scans have shown a place at all, and not just clutter that changes with each.
    saw_a_place: bool,
    /// The reckoned pose at the last search, and the different one that the search found.
    unconfirmed: Option<(Pose, Pose)>,
    /// The atlas as a grid, drawn when it is first needed.
    map: Option<SavedMap>,
}

impl Slam {
    /// Starts at `start` with an empty map. A start that is not finite, or over 10⁸ m out, is read as the origin.
    ///
    /// Nothing is random, so the seed has no effect.
    pub fn new(settings: &SlamSettings, start: Pose, _seed: u64) -> Self {
        let start =
            if start.is_finite() && start.position().length() < FARTHEST_M { start } else { Pose::default() };
        Self {
            settings: *settings,
            motion: Motion::default(),
            scan_odometer: ScanOdometer::default(),
            tracker: Tracker::new(Belief::exact(start)),
            mapping: Mapping::new(start, None),
            usual_score: 0.0,
            unrest: 0.0,
            last_scan: Vec::new(),
            seeing_scans: 0,
            suspect_scans: 0,
            astray: None,
            held_back: Pose::default(),
            reported: TimedPose { time: f64::NEG_INFINITY, pose: start },
            step_measured: false,
        }
    }

    /// Starts at `start` in a saved map, and stays in that map's frame.
    ///
    /// If the first scan does not fit the map there, the robot is lost until it has found itself.
    pub fn in_map(settings: &SlamSettings, map: SavedMap, start: Pose, seed: u64) -> Self {
        let mut slam = Self::new(settings, start, seed);
        slam.mapping.saved = Some(map).filter(|map| !map.is_blank());
        slam
    }

    /// Says that a gyro gives the odometry's heading. It matters only until the scans have shown how good that is.
    pub fn expect_gyro(&mut self) {
        self.motion.expect_gyro();
    }

    /// Takes a scan and the odometry pose at the scan's time.
    pub fn update(&mut self, cloud: &Cloud, odometry: Pose) -> Estimate {
        let scan = extract(cloud);
        let by_odometry = self.motion.step(odometry);
        let step = self.scan_odometer.step(by_odometry.pose, &self.last_scan, &scan).unwrap_or(by_odometry);
        self.step_measured = false;
        self.seeing_scans = if scan.len() < FEWEST_MAPPED { 0 } else { self.seeing_scans.saturating_add(1) };
        if self.track(cloud, &scan, &step) {
            self.astray = None;
            let moment = self.moment(&step);
            self.note_score(scan.len());
            self.mapping.consider(&mut self.tracker, cloud, &scan, moment, &mut self.motion);
        } else {
            self.recover(cloud, &scan, &step);
        }
        self.last_scan = scan;
        let was_easing = self.held_back.position().length() > EASED_M;
        let before = self.pose().compose(Pose::default().lerp(self.held_back, EASING));
        let revision = self.mapping.tend(&mut self.tracker, cloud.time);
        self.held_back = if revision.is_some() { Pose::default() } else { self.pose().step_to(before) };

        self.reported = TimedPose { time: cloud.time, pose: self.pose().compose(self.held_back) };

        let sight = self.tracker.sight;
        let mut doubt = self.mapping.uncertainty(&self.tracker);
        if self.astray.is_some() {
            doubt.world += covariance(ASTRAY_SIGMA_M, 0.0);
            doubt.near += covariance(ASTRAY_SIGMA_M, 0.0);
        }
        let near_sigma_m = sight.harmful_sigma(&doubt.near);
        Estimate {
            pose: self.reported.pose,
            sigma_m: position_sigma(&doubt.world),
            covariance: position_block(&doubt.world),
            drift: position_block(&self.tracker.drift()),
            near_sigma_m,
            sight,
            step_measured: self.step_measured && !was_easing && revision.is_none(),
            lost: self.astray.is_some() || near_sigma_m > self.settings.lost_sigma_m,
            particles: 1,
            revision,
        }
    }

    /// Says that the robot may have been carried. It is lost until a scan fits fully where it was, or it finds itself.
    pub fn doubt(&mut self) {
        // With nothing in sight there is nothing to check, and a bump in a wide hall must not end the job.
        if self.last_scan.len() >= LEAST_SURFELS {
            self.astray.get_or_insert_default();
        }
    }

    /// What has been seen so far, with cells of 5 cm.
    pub fn map(&self) -> GridMap {
        render(&self.mapping.atlas)
    }

    /// Matches each keyframe with the neighbours that it has gained since, and solves the whole graph.
    pub(crate) fn polish(&mut self) {
        let belief = self.tracker.belief;
        self.mapping.jump(&mut self.tracker, belief);
        let atlas = &mut self.mapping.atlas;
        atlas.settle(true);
        (1..atlas.keyframes.len()).for_each(|index| atlas.link(index));
        atlas.settle(true);
    }

    pub(crate) fn pose(&self) -> Pose {
        self.tracker.belief.pose
    }

    fn moment(&self, step: &Belief) -> Moment {
        let tracker = &self.tracker;
        let is_adrift =
            tracker.sight == Sight::Blind && position_sigma(&tracker.belief.covariance) > WIDE_SIGMA_M;
        Moment {
            turn: step.pose.yaw,
            is_jolt: tracker.score < self.usual_score - JOLT_DROP,
            is_glimpse: is_adrift && self.seeing_scans < GLIMPSE_SCANS,
        }
    }

    /// Gets used to how well scans fit, the newest of which has this many `surfels`.
    fn note_score(&mut self, surfels: usize) {
        let change = self.tracker.score - self.usual_score;
        // Only a fall counts: scores also rise, from nothing, whenever a map begins.
        if surfels >= LEAST_SURFELS {
            self.unrest += UNREST_GAIN * (2.0 * (-change).max(0.0) - self.unrest);
        }
        self.usual_score += USUAL_GAIN * change;
    }

    /// A fall of the score that is too large to be chance in this place.
    fn telling_drop(&self) -> f64 {
        SCORE_DROP.max(TELLING_UNRESTS * self.unrest)
    }

    fn is_restless(&self) -> bool {
        self.telling_drop() > SCORE_DROP
    }

    /// Moves the tracker on. If the scan contradicts the map, it dead-reckons and returns false.
    fn track(&mut self, cloud: &Cloud, scan: &[Surfel], step: &Belief) -> bool {
        let before = self.tracker.clone();
        let expected = before.belief.then(step);
        let first = scan.len() >= LEAST_SURFELS && self.mapping.is_empty();
        if let Some(saved) = self.mapping.saved.as_ref().filter(|_| first) {
            let found = saved.examine(scan, cloud.origin, expected.pose).map(|fit| fit.pose);
            let pose = found.filter(|&pose| separation(pose, expected.pose) < SAME_PLACE_M);
            self.tracker.restart(pose.map_or(expected, Belief::found_in_grid), before.map);
            return pose.is_some();
        }
        // Once astray, only the search of the whole map can tell the true place from one like it.
        let usual_score = if self.astray.is_some() { 0.0 } else { self.usual_score };
        let mut tracker = self.tracker.clone();
        let is_restless = self.is_restless() && !self.scan_odometer.is_in_use();
        let trust = if self.scan_odometer.is_in_use() { 0.0 } else { self.motion.trust() };
        tracker.advance(scan, step, Experience { usual_score, trust, is_restless });
        // A scan that was half taken elsewhere need not move the pose, but half of it stops fitting.
        let has_faded = usual_score > SCORE_DROP && tracker.score < usual_score / 2.0;
        let within_doubt_m = SAME_PLACE_M + LEAP_SIGMAS * position_sigma(&before.belief.covariance);
        let leapt = has_faded || separation(tracker.belief.pose, expected.pose) > within_doubt_m;
        self.suspect_scans = if leapt { SUSPECT_SCANS } else { self.suspect_scans.saturating_sub(1) };
        if self.contradicts(cloud, scan, &tracker, before.belief.pose, expected.pose) {
            self.tracker.advance(&[], step, Experience::default());
            self.motion.learn(step.pose, Precision::None);
            return false;
        }
        self.mapping.smooth(self.reported, &before.belief, &expected, tracker.belief.pose);
        let pose = tracker.belief.pose;
        let has_jumped = pose.position().distance(expected.pose.position()) > DRIFTING_M;
        if has_jumped && position_sigma(&before.belief.covariance) > DRIFTING_M {
            // What the smoothing did to the way before must not spill over to the way after.
            self.mapping.correct(TimedPose { time: cloud.time, pose }, pose);
        }
        let precision = precision(&before).min(precision(&tracker));
        let precision = if self.scan_odometer.is_in_use() { Precision::None } else { precision };
        self.motion.learn(before.belief.pose.step_to(pose), precision);
        let travel = expected.pose.position() - before.belief.pose.position();
        self.step_measured = is_sure_along(&before, travel) && is_sure_along(&tracker, travel);
        self.motion.check(tracker.sight, tracker.belief.pose.heading());
        self.tracker = tracker;
        true
    }

    /// Whether the scan shows that the robot is not where the `tracker` has it, one step on from `before`.
    fn contradicts(
        &self,
        cloud: &Cloud,
        scan: &[Surfel],
        tracker: &Tracker,
        before: Pose,
        expected: Pose,
    ) -> bool {
        let judged = scan.len() >= LEAST_SURFELS;
        let is_suspect = self.astray.is_none() && self.suspect_scans > 0;
        if is_suspect && judged && self.fits_better_elsewhere(cloud, scan, tracker, expected) {
            return true;
        }
        let poor = tracker.score < ASTRAY_SCORE.min(self.usual_score - self.telling_drop());
        if self.astray.is_none() && !(judged && poor) {
            return false;
        }
        // A door or a passer-by makes surfaces appear or vanish. Being somewhere else does both.
        let conflict = self.mapping.conflict(cloud, scan, tracker.belief.pose);
        let elsewhere =
            conflict.appeared.min(conflict.vanished) > ASTRAY_CONFLICT || tracker.score < HOPELESS_SCORE;
        if self.astray.is_some() {
            // A room's twin fits nearly as well, so only a full fit close to the reckoned pose ends the doubt.
            let restored = tracker.score > self.usual_score - self.telling_drop() / 2.0
                && separation(tracker.belief.pose, expected) < SAME_PLACE_M;
            return !judged || elsewhere || !restored;
        }
        // And a robot whose scan follows from the one before has not been anywhere.
        let is_plain = tracker.score < HOPELESS_SCORE || conflict.total() > 3.0 * ASTRAY_CONFLICT;
        elsewhere && is_plain && !self.follows(scan, before.step_to(tracker.belief.pose))
    }

    /// Whether a scan fits the one before, `step` away.
    fn follows(&self, scan: &[Surfel], step: Pose) -> bool {
        align(&SurfaceMap::of(&self.last_scan), scan, &Belief::exact(step)).score > ASTRAY_SCORE
    }

    /// Whether another place near `expected`, at any heading, fits well, and clearly better than the `tracker`'s.
    ///
    /// Odometry that is plainly wrong may be wrong by any angle. The proposal looks only near it, and in a
    /// nearly symmetric room finds the twin of the true pose there.
    fn fits_better_elsewhere(
        &self,
        cloud: &Cloud,
        scan: &[Surfel],
        tracker: &Tracker,
        expected: Pose,
    ) -> bool {
        let conflict = |pose| self.mapping.conflict(cloud, scan, pose).total();
        let window = Window { centre: expected, reach_m: RIVAL_REACH_M, turn: PI };
        let least = ASTRAY_SCORE.max(tracker.score + LEAST_LEAD * self.telling_drop() / SCORE_DROP);
        // The search's coarse cells score lower than the matcher does.
        let wanted = Wanted { least: 0.7 * least, share_of_best: 0.85, count: 4 };
        let seeds = search(tracker.map.surfels(), scan, window, wanted);
        seeds.into_iter().map(|seed| align(&tracker.map, scan, &Belief::guess(seed))).any(|rival| {
            rival.score > least
                && separation(rival.pose, tracker.belief.pose) > SAME_PLACE_M
                && conflict(rival.pose) <= conflict(tracker.belief.pose)
        })
    }

    /// Searches the whole map now and then, and gives up if the robot drives on regardless.
    fn recover(&mut self, cloud: &Cloud, scan: &[Surfel], step: &Belief) {
        let reckoned = self.pose();
        let sees_a_place = !self.is_restless() || self.follows(scan, step.pose);
        let astray = self.astray.get_or_insert_default();
        astray.saw_a_place |= sees_a_place;
        astray.scans += 1;
        astray.driven_m += step.pose.position().length();
        let mut belief = None;
        let period = if astray.scans < 100 || astray.unconfirmed.is_some() { 5 } else { 50 };
        if astray.scans.is_multiple_of(period) {
            let map = match &self.mapping.saved {
                Some(saved) => saved,
                None => astray.map.get_or_insert_with(|| SavedMap::new(render(&self.mapping.atlas))),
            };
            // One badly timed scan can fit a room's twin best, so a jump must be found twice in a row.
            let vouched = astray
                .unconfirmed
                .take()
                .map(|(then, found): (Pose, Pose)| found.compose(then.step_to(reckoned)));
            if let Relocalisation::Found(pose) = map.locate(scan, cloud.origin, Some(reckoned)) {
                if vouched.into_iter().chain([reckoned]).any(|other| separation(pose, other) < SAME_PLACE_M) {
                    belief = Some(Belief::found_in_grid(pose));
                }
                astray.unconfirmed = Some((reckoned, pose));
            }
        }
        match belief {
            Some(belief) if self.mapping.saved.is_none() => self.mapping.jump(&mut self.tracker, belief),
            Some(belief) => self.mapping.begin(&mut self.tracker, cloud, scan, belief),
            None if astray.driven_m > GIVE_UP_M && scan.len() >= LEAST_SURFELS => {
                // Clutter hides the map, but says nothing against the odometry.
                let guess = if astray.saw_a_place {
                    Belief::within(reckoned, 2.0 * self.settings.lost_sigma_m.max(0.5), 0.3)
                } else {
                    self.tracker.belief
                };
                self.mapping.begin(&mut self.tracker, cloud, scan, guess);
            }
            None => return,
        }
        (self.astray, self.usual_score) = (None, 0.0);
    }
}

/// How well the newest scan fixed the pose.
fn precision(tracker: &Tracker) -> Precision {
    match tracker.sight {
        Sight::Fixed if tracker.scan_sigma_m < SURE_SIGMA_M => Precision::Fine,
        Sight::Fixed => Precision::Position,
        Sight::Slides { .. } => Precision::Heading,
        Sight::Blind => Precision::None,
    }
}

/// Whether the newest scan fixed the pose well in the direction of `travel`.
fn is_sure_along(tracker: &Tracker, travel: Point) -> bool {
    let covariance = &tracker.belief.covariance;
    if travel.length() < PIVOT_M {
        return tracker.sight == Sight::Fixed && position_sigma(covariance) < SURE_SIGMA_M;
    }
    let is_checked = tracker.sight.unchecked(travel).length() < travel.length() / 2.0;
    is_checked && sigma_along(covariance, travel.unit()) < SURE_SIGMA_M
}
