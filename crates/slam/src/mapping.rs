//! Decides which scans are kept, and moves them from the tracker into the atlas.

use tracebot_core::{Cloud, Point, Pose, Revision, TimedPose};

use crate::atlas::{Atlas, Uncertainty};
use crate::closure::LoopCloser;
use crate::gaussian::{Belief, carried, difference, inverse, lever, position_sigma, separation};
use crate::graph::ORIGIN;
use crate::journal::{Attached, Journal};
use crate::keyframe::{Conflict, Keyframe, MOST_MOVING};
use crate::motion::Motion;
use crate::relocalise::SavedMap;
use crate::sight::Sight;
use crate::surfel::{LEAST_SURFELS, Surfel, placed};
use crate::tracker::Tracker;

/// The distance between keyframes on open floor.
const SPACING_M: f64 = 0.8;
/// A scan that shows this share of unmapped surface is kept even near a keyframe.
const NOVELTY: f64 = 0.1;
/// But never nearer than this.
const LEAST_SEPARATION_M: f64 = 0.25;
/// A scan taken in a faster turn than this, in radians a scan, is bent by any error of the gyro.
const STEADY_TURN: f64 = 0.04;
/// Fewer surfels than this are not worth a keyframe.
pub const FEWEST_MAPPED: usize = 3;
/// Walls are bare if less than this share of their surfels faces along them, by this cosine.
const BARE: f64 = 0.05;
const FACING: f64 = 0.8;
/// The working map is cut afresh after this distance.
const REFRESH_M: f64 = 1.0;
/// A pose that is less sure than this is drifting, and a larger correction is a jump.
pub const DRIFTING_M: f64 = 0.01;
/// A correction of more standard deviations than this is no drift.
const SHOVE_SIGMAS: f64 = 5.0;

/// What was happening when a scan was taken.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// The turn since the scan before.
    pub turn: f64,
    /// Whether the fit has just fallen. A robot that tips on a sill sees the floor, so the view must last to count.
    pub is_jolt: bool,
    /// Whether something has only just come into sight after dead reckoning. It may yet prove to be on the map.
    pub is_glimpse: bool,
}

#[derive(Clone, Debug)]
pub struct Mapping {
    pub atlas: Atlas,
    pub saved: Option<SavedMap>,
    journal: Journal,
    closer: LoopCloser,
    /// The keyframe that the tracker's poses move with, and its doubt.
    anchor: usize,
    doubt: Uncertainty,
    /// The keyframes of the working map, and where it was cut.
    local: Vec<usize>,
    cut_at: Point,
    /// Scans that are in the working map but not yet in the atlas, with the poses reported for them.
    pending: Vec<(TimedPose, Keyframe)>,
}

impl Mapping {
    pub fn new(start: Pose, saved: Option<SavedMap>) -> Self {
        Self {
            atlas: Atlas::new(start),
            saved,
            journal: Journal::default(),
            closer: LoopCloser::default(),
            anchor: ORIGIN,
            doubt: Uncertainty::default(),
            local: Vec::new(),
            cut_at: start.position(),
            pending: Vec::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.atlas.keyframes.len() == 1 && self.pending.is_empty()
    }

    pub fn attach(&self, pose: Pose) -> Attached {
        Attached::new(&self.atlas, self.anchor, pose)
    }

    /// How much the scan, seen from `pose`, contradicts the working map.
    pub fn conflict(&self, cloud: &Cloud, scan: &[Surfel], pose: Pose) -> Conflict {
        self.atlas.conflict(&self.local, &Keyframe::new(cloud, scan), pose)
    }

    /// How uncertain the tracker's pose is.
    pub fn uncertainty(&self, tracker: &Tracker) -> Uncertainty {
        let own = tracker.drift();
        let anchor_arm = tracker.belief.pose.position() - self.atlas.pose(self.anchor).position();
        Uncertainty { world: own + carried(&self.doubt.world, anchor_arm), near: own + self.doubt.near }
    }

    /// Adds the scan to the working map if it was taken in a new place or shows something new.
    pub fn consider(
        &mut self,
        tracker: &mut Tracker,
        cloud: &Cloud,
        scan: &[Surfel],
        moment: Moment,
        motion: &mut Motion,
    ) {
        let pose = tracker.belief.pose;
        let kept = || {
            self.local
                .iter()
                .map(|&index| self.atlas.pose(index))
                .chain(tracker.path.iter().map(|kept| kept.pose))
        };
        let spacing_m = if moment.turn.abs() < STEADY_TURN { SPACING_M } else { 1.5 * SPACING_M };
        let far = kept().all(|kept| kept.position().distance(pose.position()) > spacing_m);
        let may_be_novel =
            tracker.score < 1.0 - NOVELTY && kept().all(|kept| separation(kept, pose) > LEAST_SEPARATION_M);
        if moment.is_jolt || moment.is_glimpse || !(far || may_be_novel) {
            return;
        }
        let (mut lasting, mut novel) = (Vec::with_capacity(scan.len()), 0.0);
        for (world, surfel) in placed(scan, pose).zip(scan) {
            let mapped = tracker.map.nearest(&world).is_some();
            if mapped || !self.was_empty(world.at) {
                lasting.push(*surfel);
                novel += f64::from(!mapped);
            }
        }
        if (lasting.len() as f64) < (1.0 - MOST_MOVING) * scan.len() as f64 && scan.len() >= 4 * LEAST_SURFELS
        {
            novel += (scan.len() - lasting.len()) as f64;
            lasting = scan.to_vec();
        }
        if lasting.len() >= FEWEST_MAPPED && (far || novel > (NOVELTY * scan.len() as f64).max(5.0)) {
            let mut keyframe = Keyframe::new(cloud, &lasting);
            keyframe.reckoned = tracker.sight == Sight::Blind;
            if let Sight::Slides { along } = tracker.sight {
                let facing =
                    placed(&lasting, pose).filter(|surfel| surfel.normal.dot(along).abs() > FACING).count();
                keyframe.slide = ((facing as f64) < BARE * lasting.len() as f64).then_some(along);
            }
            tracker.record(&lasting, motion.pass_keyframe());
            self.journal.tie(&self.atlas, self.atlas.keyframes.len() + self.pending.len(), pose);
            self.pending.push((TimedPose { time: cloud.time, pose }, keyframe));
        }
    }

    /// Whether two keyframes saw through a point. Whatever is there now has moved, and is no landmark.
    fn was_empty(&self, point: Point) -> bool {
        let saw = |&&index: &&usize| {
            self.atlas.keyframes[index].saw_through(self.atlas.pose(index).to_local(point))
        };
        self.local.iter().take(12).filter(saw).nth(1).is_some()
    }

    /// Notes that the pose reported for a moment is now believed to be another.
    pub fn correct(&mut self, reported: TimedPose, believed: Pose) {
        self.journal.mark(reported, self.attach(believed));
    }

    /// Shares out the correction from the `expected` pose to the `corrected` one over the way that led there.
    ///
    /// One scan earlier, the belief was `before`, and the caller was told `reported`.
    pub fn smooth(&mut self, reported: TimedPose, before: &Belief, expected: &Belief, corrected: Pose) {
        let correction = difference(corrected, expected.pose);
        let jump_m = correction.xy().norm();
        // After a sure pose there is nothing to share out, and a shove is no fault of the way before it.
        let sigma_m = position_sigma(&before.covariance);
        if sigma_m < DRIFTING_M || jump_m > SHOVE_SIGMAS * sigma_m {
            return self.journal.settle();
        }
        if jump_m > DRIFTING_M {
            self.correct(reported, before.pose);
        }
        let lever = lever(expected.pose.position() - before.pose.position());
        let gain = before.covariance * lever.transpose() * inverse(&expected.covariance);
        self.journal.smooth(&self.atlas, &gain, &correction);
    }

    /// Hands the tracker's scans to the atlas and gives it a fresh working map.
    pub fn tend(&mut self, tracker: &mut Tracker, time: f64) -> Option<Revision> {
        let pose = tracker.belief.pose;
        let moved_m = pose.position().distance(self.cut_at);
        if moved_m > REFRESH_M || !self.pending.is_empty() {
            let belief = self.commit(tracker);
            self.cut(tracker, belief);
            self.correct(TimedPose { time, pose }, belief.pose);
        }
        self.journal.review(&self.atlas, time)
    }

    /// Puts the robot at `belief`, wherever in the atlas that is.
    pub fn jump(&mut self, tracker: &mut Tracker, belief: Belief) {
        self.journal.settle();
        self.commit(tracker);
        self.local = (0..self.atlas.keyframes.len()).collect();
        self.cut(tracker, belief);
    }

    /// Makes `scan` a keyframe at a pose that owes nothing to the working map.
    pub fn begin(&mut self, tracker: &mut Tracker, cloud: &Cloud, scan: &[Surfel], belief: Belief) {
        self.journal.settle();
        self.commit(tracker);
        if self.saved.is_some() {
            self.anchor = ORIGIN;
        }
        tracker.restart(belief, Default::default());
        tracker.record(scan, 0.0);
        let mut keyframe = Keyframe::new(cloud, scan);
        keyframe.reckoned = true;
        self.pending.push((TimedPose { time: cloud.time, pose: belief.pose }, keyframe));
    }

    /// Returns the tracker's belief as the atlas has it afterwards.
    fn commit(&mut self, tracker: &Tracker) -> Belief {
        let mut frame = self.atlas.pose(self.anchor);
        for ((reported, keyframe), belief) in self.pending.drain(..).zip(&tracker.path) {
            let index = self.atlas.add(keyframe, self.anchor, belief.relative_to(frame));
            let (keyframe, pose) = (&self.atlas.keyframes[index], self.atlas.pose(index));
            if let Some(fit) =
                self.saved.as_ref().and_then(|map| map.examine(&keyframe.surfels, keyframe.origin, pose))
            {
                self.atlas.pin(index, &fit);
            }
            if !self.closer.close(&mut self.atlas, index) {
                self.atlas.settle(false);
            }
            self.journal.mark(reported, Attached { keyframe: index, offset: Pose::default() });
            (self.anchor, frame, self.local) = (index, belief.pose, vec![index]);
        }
        tracker.belief.relative_to(frame).relative_to(self.atlas.pose(self.anchor).inverse())
    }

    fn cut(&mut self, tracker: &mut Tracker, belief: Belief) {
        self.cut_at = belief.pose.position();
        self.anchor = self.atlas.nearest(self.local.iter().copied(), self.cut_at).unwrap_or(self.anchor);
        self.doubt = self.atlas.doubt(self.anchor);
        self.local = self.atlas.local(self.anchor);
        tracker.restart(belief, self.atlas.surfaces(&self.local));
    }
}
