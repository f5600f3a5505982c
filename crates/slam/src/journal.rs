//! What was reported when, so that a change of the map can be passed on as a [`Revision`].

use tracebot_core::{Pose, Revision, TimedPose};

use crate::atlas::Atlas;
use crate::gaussian::{Matrix, Vector, difference, separation, shifted};

/// Smaller corrections are not worth rebuilding a map for.
const MIN_REVISION_M: f64 = 0.02;
/// Corrections to the past alone are passed on no more often than this.
const INTERVAL_S: f64 = 30.0;
/// But sooner after dead reckoning, in which walls may have been mapped in the wrong place.
const SMOOTHED_INTERVAL_S: f64 = 5.0;
/// Older marks are thinned beyond this many for each keyframe, so that hours of driving cost no memory.
const MARKS_PER_KEYFRAME: usize = 32;
/// The allowance starts at this many keyframes' worth, so that a young map's marks are not thinned.
const SPARE_KEYFRAMES: usize = 8;
/// Thinning drops one mark in this many.
const THINNING_STRIDE: usize = 3;

/// At most this many marks follow the newest pose, which bounds the work for a scan.
const MAX_OPEN_MARKS: usize = 256;

/// A pose that moves with a keyframe.
#[derive(Clone, Copy, Debug)]
pub struct Attached {
    pub keyframe: usize,
    pub offset: Pose,
}

impl Attached {
    pub fn new(atlas: &Atlas, keyframe: usize, pose: Pose) -> Self {
        Self { keyframe, offset: atlas.pose(keyframe).step_to(pose) }
    }

    pub fn pose(&self, atlas: &Atlas) -> Pose {
        atlas.pose(self.keyframe).compose(self.offset)
    }
}

/// A moment of the past.
#[derive(Clone, Copy, Debug)]
struct Mark {
    /// The pose as the caller knows it.
    reported: TimedPose,
    believed: Attached,
    /// How much of a correction to the end of its stretch of dead reckoning applies to this pose.
    share: Matrix,
    /// The keyframe at that end, once there is one.
    end: Option<StretchEnd>,
}

#[derive(Clone, Copy, Debug)]
struct StretchEnd {
    keyframe: usize,
    /// Where it was first put.
    reckoned: Attached,
}

impl Mark {
    fn pose(&self, atlas: &Atlas) -> Pose {
        let pose = self.believed.pose(atlas);
        let Some(end) = self.end.filter(|end| end.keyframe < atlas.keyframes.len()) else { return pose };
        shifted(pose, &(self.share * difference(atlas.pose(end.keyframe), end.reckoned.pose(atlas))))
    }

    fn has_moved(&self, atlas: &Atlas) -> bool {
        let pose = self.pose(atlas);
        let reported = self.reported.pose;
        pose.position().distance(reported.position()) > MIN_REVISION_M
            || separation(pose, reported) > 2.0 * MIN_REVISION_M
    }
}

#[derive(Clone, Debug, Default)]
pub struct Journal {
    /// At rising times.
    marks: Vec<Mark>,
    /// How many of the newest still move with corrections to the robot's pose.
    open_marks: usize,
    revised_at: f64,
    unreviewed: bool,
    /// Whether smoothing has moved marks since they were last all checked.
    smoothed: bool,
}

impl Journal {
    pub fn mark(&mut self, reported: TimedPose, believed: Attached) {
        match self.marks.last_mut() {
            Some(last) if reported.time == last.reported.time => last.believed = believed,
            Some(last) if reported.time < last.reported.time => {}
            _ if reported.time.is_finite() => {
                self.marks.push(Mark { reported, believed, share: Matrix::identity(), end: None });
                self.open_marks = MAX_OPEN_MARKS.min(self.open_marks + 1);
            }
            _ => {}
        }
        self.unreviewed = true;
    }

    /// One step of a Rauch-Tung-Striebel smoother, whose `gain` takes a `correction` back to the scan before.
    pub fn smooth(&mut self, atlas: &Atlas, gain: &Matrix, correction: &Vector) {
        self.smoothed |= self.open_marks > 0 && correction.xy().norm() > MIN_REVISION_M / 2.0;
        for mark in self.marks.iter_mut().rev().take(self.open_marks) {
            mark.share *= gain;
            let pose = shifted(mark.believed.pose(atlas), &(mark.share * correction));
            mark.believed = Attached::new(atlas, mark.believed.keyframe, pose);
        }
    }

    /// Ends a stretch at a new keyframe, so that it shares in whatever the graph does to that.
    pub fn end_stretch_at(&mut self, atlas: &Atlas, keyframe: usize, pose: Pose) {
        for mark in self.marks.iter_mut().rev().take(self.open_marks) {
            mark.end =
                Some(StretchEnd { keyframe, reckoned: Attached::new(atlas, mark.believed.keyframe, pose) });
        }
        self.end_stretch();
    }

    /// Ends a stretch: later corrections say nothing about it.
    pub fn end_stretch(&mut self) {
        self.open_marks = 0;
    }

    /// Drops some of the marks that the smoother has finished with. The newest always stays.
    fn thin(&mut self) {
        let marks = std::mem::take(&mut self.marks);
        let ages = (0..marks.len()).rev();
        let kept = marks
            .into_iter()
            .zip(ages)
            .filter(|&(_, age)| age < self.open_marks || age % THINNING_STRIDE != 1);
        self.marks = kept.map(|(mark, _)| mark).collect();
    }

    /// The correction that the caller is due at `time`, if any.
    pub fn due_revision(&mut self, atlas: &Atlas, time: f64) -> Option<Revision> {
        let is_marked = self.unreviewed;
        self.unreviewed = false;
        let is_due = self.smoothed && time - self.revised_at > SMOOTHED_INTERVAL_S;
        if !(is_marked || is_due) {
            return None;
        }
        if self.marks.len() > MAX_OPEN_MARKS + MARKS_PER_KEYFRAME * (atlas.keyframes.len() + SPARE_KEYFRAMES)
        {
            self.thin();
        }
        if is_due {
            self.smoothed = false;
        }
        let overdue = is_due || time - self.revised_at > INTERVAL_S;
        let has_moved = |mark: &Mark| mark.has_moved(atlas);
        if !(has_moved(self.marks.last()?) || overdue && self.marks.iter().any(has_moved)) {
            return None;
        }
        self.revised_at = time;
        let mut knots = Vec::with_capacity(self.marks.len());
        for mark in &mut self.marks {
            let pose = mark.pose(atlas);
            knots.push((mark.reported, pose));
            mark.reported.pose = pose;
        }
        Some(Revision::new(knots))
    }
}
