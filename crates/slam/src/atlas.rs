//! The lasting map: keyframes on a pose graph, from which the filter's working map is cut.

use tracebot_core::{Point, Pose};

use crate::gaussian::{Belief, Matrix, covariance, separation, turned};
use crate::graph::{Edge, Graph, Kind, ORIGIN};
use crate::keyframe::{Conflict, Keyframe, MOST_MOVING};
use crate::matcher::{Fit, align};
use crate::sight::Sight;
use crate::surface_map::SurfaceMap;
use crate::surfel::{LEAST_SURFELS, Surfel, placed};

/// Keyframes this close along the graph agree well enough to be laid over each other.
pub const TRUSTED_M: f64 = 10.0;
/// The most keyframes in a working map.
const LOCAL_KEYFRAMES: usize = 32;
/// A new keyframe is matched with this many of the nearest, and with every fourth of the others.
const NEAREST_LINKS: usize = 5;
/// A step that is less sure than this is only a rough link.
const ROUGH_SIGMA_M: f64 = 0.15;
/// Each new keyframe moves this many of the newest. The whole graph is solved less often.
const RECENT_KEYFRAMES: usize = 12;

/// The covariances of a pose, along the world's axes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Uncertainty {
    /// Relative to the world's origin, and so to zones. It grows with the size of the building.
    pub world: Matrix,
    /// Relative to the map round it: what dead reckoning has added within [`TRUSTED_M`] along the graph.
    pub near: Matrix,
}

#[derive(Clone, Debug)]
pub struct Atlas {
    pub graph: Graph,
    /// One for each pose of the graph. The origin's is empty.
    pub keyframes: Vec<Keyframe>,
    /// The number of keyframes when the whole graph was last solved.
    solved: usize,
}

impl Atlas {
    pub fn new(start: Pose) -> Self {
        Self { graph: Graph::new(start), keyframes: vec![Keyframe::default()], solved: 0 }
    }

    pub fn pose(&self, index: usize) -> Pose {
        self.graph.poses[index]
    }

    /// Adds a keyframe one tracked `step` from another, and returns its index.
    pub fn add(&mut self, keyframe: Keyframe, from: usize, step: Belief) -> usize {
        // Views of bare walls can be laid over each other however far they have slid.
        let sight = keyframe.slide.map_or(Sight::Fixed, |along| Sight::Slides { along });
        let index = if sight.harmful_sigma(&turned(&step.covariance, self.pose(from).yaw)) > ROUGH_SIGMA_M {
            self.graph.extend(from, step, Kind::Rough)
        } else if self.keyframes.len() == 1 {
            self.graph.extend(from, step, Kind::Tracked)
        } else {
            self.graph.extend(from, with_model_error(step), Kind::Tracked)
        };
        self.keyframes.push(keyframe);
        self.link(index);
        index
    }

    /// Matches a keyframe with its neighbours, each on its own.
    pub fn link(&mut self, index: usize) {
        let (pose, surfaces) = (self.pose(index), SurfaceMap::of(&self.keyframes[index].surfels));
        let others =
            self.neighbours(index, TRUSTED_M, LOCAL_KEYFRAMES).into_iter().filter(|&other| other != index);
        for (rank, other) in others.enumerate() {
            if (rank < NEAREST_LINKS || rank % 4 == 3) && !self.graph.matched(index, other) {
                let expected = pose.step_to(self.pose(other));
                let fit =
                    align(&surfaces, &self.keyframes[other].surfels, &Belief::within(expected, 0.2, 0.1));
                if fit.score > 0.25 && separation(fit.pose, expected) < 0.3 {
                    self.connect(index, other, &fit, Kind::Matched);
                    self.forget_vanished(other, index, fit.pose);
                }
            }
        }
    }

    /// Takes from keyframe `seen`, one `step` from `viewer`, the few surfels that the viewer saw through.
    fn forget_vanished(&mut self, seen: usize, viewer: usize, step: Pose) {
        let (surfels, viewer) = (&self.keyframes[seen].surfels, &self.keyframes[viewer]);
        let lasting = placed(surfels, step).zip(surfels).filter(|(there, _)| !viewer.saw_through(there.at));
        let lasting: Vec<Surfel> = lasting.map(|(_, surfel)| *surfel).collect();
        if lasting.len() as f64 > (1.0 - MOST_MOVING) * surfels.len() as f64 {
            self.keyframes[seen].surfels = lasting;
        }
    }

    /// Adds an edge from a match that was made in the frame of `from`.
    pub fn connect(&mut self, from: usize, to: usize, fit: &Fit, kind: Kind) {
        let step = with_model_error(Belief { pose: fit.pose, covariance: fit.covariance() });
        self.graph.connect(Edge { from, to, step, kind });
    }

    /// Ties a keyframe to the world by a match with a saved map, which is only as true as its cells.
    pub fn pin(&mut self, index: usize, fit: &Fit) {
        let world = Belief { pose: fit.pose, covariance: fit.covariance() + covariance(0.02, 0.005) };
        self.graph.connect(Edge {
            from: ORIGIN,
            to: index,
            step: world.relative_to(self.pose(ORIGIN)),
            kind: Kind::Rough,
        });
    }

    /// Fits the poses to the edges: all of them after a loop or enough growth, else only the newest.
    pub fn settle(&mut self, all: bool) {
        let count = self.keyframes.len();
        if all || count >= self.solved + RECENT_KEYFRAMES.max(count / 30) {
            self.graph.optimise(ORIGIN);
            self.solved = count;
        } else {
            self.graph.optimise(count.saturating_sub(RECENT_KEYFRAMES));
        }
    }

    /// The keyframes of the working map round `centre`, nearest first.
    pub fn local(&self, centre: usize) -> Vec<usize> {
        self.neighbours(centre, TRUSTED_M, LOCAL_KEYFRAMES)
    }

    /// Up to `count` keyframes within `path_m` of `centre` along the graph, nearest first.
    pub fn neighbours(&self, centre: usize, path_m: f64, count: usize) -> Vec<usize> {
        let here = self.pose(centre).position();
        let remoteness =
            |(index, way_m): (usize, f64)| (self.pose(index).position().distance(here) + 0.3 * way_m, index);
        let mut near: Vec<(f64, usize)> =
            self.graph.around(centre, path_m).into_iter().map(remoteness).collect();
        near.retain(|&(_, index)| index != ORIGIN);
        near.sort_by(|a, b| a.0.total_cmp(&b.0));
        near.into_iter().take(count).map(|(_, index)| index).collect()
    }

    /// How uncertain a keyframe is.
    pub fn doubt(&self, index: usize) -> Uncertainty {
        let doubts = self.graph.doubts(index);
        let chain = std::iter::successors(Some(ORIGIN), |&link| doubts[link].nearer);
        // A robot that starts with nothing in sight leaves no map behind it to be wrong about.
        let chain: Vec<usize> =
            chain.skip_while(|&link| self.keyframes[link].surfels.len() < LEAST_SURFELS).collect();
        let (mut near, mut sighted_m) = (Matrix::zeros(), 0.0);
        for link in chain.windows(2).rev() {
            let (further, nearer) = (link[0], link[1]);
            if self.keyframes[further.max(nearer)].reckoned {
                near += doubts[further].step;
            } else {
                sighted_m += self.pose(further).position().distance(self.pose(nearer).position());
            }
            if sighted_m > TRUSTED_M {
                break;
            }
        }
        Uncertainty { world: doubts[ORIGIN].whole, near }
    }

    pub fn nearest(&self, among: impl IntoIterator<Item = usize>, point: Point) -> Option<usize> {
        let distance = |index: &usize| self.pose(*index).position().distance(point);
        among.into_iter().filter(|&index| index != ORIGIN).min_by(|a, b| distance(a).total_cmp(&distance(b)))
    }

    pub fn surfaces(&self, indices: &[usize]) -> SurfaceMap {
        let mut map = SurfaceMap::default();
        for &index in indices {
            map.insert(&self.keyframes[index].surfels, self.pose(index));
        }
        map
    }

    /// How much a view from `pose` and the keyframes nearest to it see through each other's surfaces.
    pub fn conflict(&self, among: &[usize], view: &Keyframe, pose: Pose) -> Conflict {
        let mut near = among.to_vec();
        near.sort_by(|&a, &b| separation(self.pose(a), pose).total_cmp(&separation(self.pose(b), pose)));
        near.truncate(4);
        let mut mean = Conflict::default();
        for &index in &near {
            let conflict = self.keyframes[index].conflict(view, self.pose(index).step_to(pose));
            mean.appeared += conflict.appeared / near.len() as f64;
            mean.vanished += conflict.vanished / near.len() as f64;
        }
        mean
    }
}

/// A surface looks slightly different from each place, however many beams are averaged.
fn with_model_error(step: Belief) -> Belief {
    Belief { covariance: step.covariance + covariance(0.002, 0.0005), ..step }
}
