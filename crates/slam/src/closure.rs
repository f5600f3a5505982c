//! Loop closure: recognising mapped ground that the graph still takes to be far away.

use tracebot_core::Pose;

use crate::atlas::{Atlas, TRUSTED_M};
use crate::gaussian::{Belief, Matrix, position_sigma, separation};
use crate::graph::Kind;
use crate::matcher::{Fit, PRECISE_M, align};
use crate::search::{Wanted, Window, search};
use crate::surfel::{LEAST_SURFELS, Surfel, placed};

/// An old keyframe is worth a try within this distance, plus the doubt.
const NEAR_M: f64 = 3.0;
/// The window in standard deviations. Real errors have longer tails than the graph's.
const SIGMAS: f64 = 8.0;
/// Errors of heading also lean one way, and so add up faster than the graph expects.
const TURN_SIGMAS: f64 = 14.0;
const MAX_REACH_M: f64 = 25.0;
/// The share of the new scan that must lie on the old surfaces.
const LEAST_SCORE: f64 = 0.45;
/// The same, for a place further off than the doubt makes likely.
const LEAST_SCORE_FAR_OUT: f64 = 0.7;
const MOST_CONFLICT: f64 = 0.1;
/// A larger correction than this waits until another keyframe asks for the same.
const UNCONFIRMED_M: f64 = 0.5;
/// The scans of this many keyframes are searched for together, to tell look-alike places apart.
const CONTEXT: usize = 10;

#[derive(Clone, Debug, Default)]
pub struct LoopCloser {
    /// A keyframe, and where a large correction would put it.
    unconfirmed: Option<(usize, Pose)>,
}

impl LoopCloser {
    /// Tries to tie a keyframe to the nearest one that is far away along the graph.
    pub fn close(&mut self, atlas: &mut Atlas, index: usize) -> bool {
        let Some((old, fit)) = recognise(atlas, index) else { return false };
        let pose = atlas.pose(index);
        if separation(fit.pose, pose) > UNCONFIRMED_M {
            let confirmed =
                self.unconfirmed.replace((index, fit.pose)).is_some_and(|(earlier, corrected)| {
                    separation(corrected.compose(atlas.pose(earlier).step_to(pose)), fit.pose)
                        < UNCONFIRMED_M / 2.0
                });
            if !confirmed {
                return false;
            }
        }
        self.unconfirmed = None;
        // A match in a bare corridor straightens the path, but the loop stays open along the corridor.
        let kind = if position_sigma(&fit.covariance()) < PRECISE_M { Kind::Loop } else { Kind::Rough };
        atlas.connect(old, index, &fit.relative_to(atlas.pose(old)), kind);
        atlas.settle(true);
        atlas.link(index);
        true
    }
}

/// An old keyframe, and the pose of keyframe `index` among the surfaces round it.
fn recognise(atlas: &Atlas, index: usize) -> Option<(usize, Fit)> {
    let (pose, keyframe) = (atlas.pose(index), &atlas.keyframes[index]);
    if keyframe.surfels.len() < LEAST_SURFELS {
        return None;
    }
    let (trusted, doubts) = (atlas.graph.around(index, TRUSTED_M), atlas.graph.doubts(index));
    let in_reach = |old: &usize| {
        let distance = atlas.pose(*old).position().distance(pose.position());
        !trusted.contains_key(old) && distance < MAX_REACH_M.min(NEAR_M + likely_m(&doubts[*old].whole))
    };
    let centre = atlas.nearest((0..doubts.len()).filter(in_reach), pose.position())?;
    let window = window(pose, &doubts[centre].whole);
    let mut old = atlas.neighbours(centre, TRUSTED_M + window.reach_m, 24 + (8.0 * window.reach_m) as usize);
    old.retain(|old| !trusted.contains_key(old));
    let surfaces = atlas.surfaces(&old);

    let verify = |seed: Pose| {
        let fit = align(&surfaces, &keyframe.surfels, &Belief::guess(seed));
        let far_out = fit.pose.position().distance(pose.position()) > likely_m(&doubts[centre].whole);
        let least = if far_out { LEAST_SCORE_FAR_OUT } else { LEAST_SCORE };
        (fit.score > least && atlas.conflict(&old, keyframe, fit.pose).total() < MOST_CONFLICT).then_some(fit)
    };
    let close_by = (position_sigma(&doubts[centre].whole) < 0.1).then(|| verify(pose)).flatten();
    let fit = close_by.or_else(|| {
        let wanted = Wanted { least: LEAST_SCORE, share_of_best: 0.9, count: 2 };
        match search(surfaces.surfels(), &context(atlas, index), window, wanted)[..] {
            [only] => verify(only),
            _ => None,
        }
    })?;
    Some((atlas.nearest(old, fit.pose.position())?, fit))
}

/// How far off the pose may well be: half the window, before that is cut down to what can be searched.
fn likely_m(doubt: &Matrix) -> f64 {
    (0.4 + SIGMAS * position_sigma(doubt)) / 2.0
}

fn window(centre: Pose, doubt: &Matrix) -> Window {
    let reach_m = (2.0 * likely_m(doubt)).min(MAX_REACH_M);
    Window { centre, reach_m, turn: 0.05 + TURN_SIGMAS * doubt.m33.sqrt() }
}

/// The surfaces round a keyframe, in its own frame.
fn context(atlas: &Atlas, index: usize) -> Vec<Surfel> {
    let map = atlas.surfaces(&atlas.neighbours(index, TRUSTED_M, CONTEXT));
    let world: Vec<Surfel> = map.surfels().filter(|surfel| surfel.weight > 1.0).copied().collect();
    if world.len() < atlas.keyframes[index].surfels.len() / 2 {
        return atlas.keyframes[index].surfels.clone();
    }
    placed(&world, atlas.pose(index).inverse()).collect()
}
