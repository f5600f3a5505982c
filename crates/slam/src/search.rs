//! Exhaustive scan matching over a window of poses, by branch and bound on a pyramid of score grids.

use std::f64::consts::PI;

use tracebot_core::{Bounds, Cell, Grid, Point, Pose, wrap_angle};

use crate::gaussian::separation;
use crate::surfel::Surfel;

const CELL_M: f64 = 0.1;
const MAX_LEVEL: u32 = 5;
/// A scan is thinned to about this many probes.
const PROBES: usize = 120;
/// Surfaces are told apart by which of this many ways they face.
const FACINGS: usize = 4;
/// Poses closer than this are the same answer.
pub const SAME_ANSWER_M: f64 = 0.45;
/// The search's coarse cells score lower than the matcher does. Ask it for this share of the matcher's score.
pub const COARSE_SCORE_SHARE: f64 = 0.7;
/// A scan's typical long range is this percentile of its ranges.
const FAR_PERCENTILE: usize = 90;
/// Probes beyond this many times that range are left out, so that a few far returns do not enlarge the grids.
const MAX_RANGE_FACTOR: f64 = 1.5;
/// A step of heading moves a probe at that range by one cell. The range is held within these for the purpose.
const MIN_TURN_RANGE_M: f64 = 2.0;
const MAX_TURN_RANGE_M: f64 = 12.0;
/// The score of a probe that lies on a surface. It falls to zero at `FALLOFF_M`.
const FULL_SCORE: f64 = u8::MAX as f64;
const FALLOFF_M: f64 = 2.2 * CELL_M;
/// The cells round a surfel's own that are given a score.
const FALLOFF_CELLS: u32 = 2;
/// A surface scores for each axis with which its normal has more than this cosine, so a slanting one has two.
const MIN_FACING_COSINE: f64 = 0.4;

/// The poses to try.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub centre: Pose,
    /// Half the side of the square of positions.
    pub reach_m: f64,
    /// The largest turn either way.
    pub turn: f64,
}

/// Which answers are wanted.
#[derive(Clone, Copy, Debug)]
pub struct Criteria {
    /// The lowest score, from 0 to 1.
    pub min_score: f64,
    /// The lowest score as a share of the best.
    pub share_of_best: f64,
    pub count: usize,
}

/// The distinct poses in `window` at which `scan` lies best on `surfaces`, best first.
pub fn search<'a>(
    surfaces: impl Iterator<Item = &'a Surfel>,
    scan: &[Surfel],
    window: Window,
    criteria: Criteria,
) -> Vec<Pose> {
    let mut ranges: Vec<f64> = scan.iter().map(|surfel| surfel.at.length()).collect();
    ranges.sort_by(f64::total_cmp);
    let Some(&far) = ranges.get(ranges.len() * FAR_PERCENTILE / 100) else { return Vec::new() };
    let probes: Vec<&Surfel> = scan
        .iter()
        .step_by(scan.len().div_ceil(PROBES))
        .filter(|probe| probe.at.length() <= MAX_RANGE_FACTOR * far)
        .collect();

    let reach = (window.reach_m / CELL_M).ceil() as i32;
    let top = (2 * reach + 1).ilog2().min(MAX_LEVEL);
    let pyramid = Pyramid::new(
        surfaces,
        window.centre.position(),
        window.reach_m + MAX_RANGE_FACTOR * far + CELL_M,
        top,
    );
    let turn = window.turn.min(PI);
    let turns = (turn * far.clamp(MIN_TURN_RANGE_M, MAX_TURN_RANGE_M) / CELL_M).ceil().max(1.0) as i32;
    let yaws: Vec<f64> =
        (-turns..=turns).map(|step| window.centre.yaw + turn * f64::from(step) / f64::from(turns)).collect();
    let probes_at = |yaw: &f64| {
        let heading = Point::from_angle(*yaw);
        let place = |probe: &&Surfel| Probe {
            cell: Cell::containing(probe.at.rotated(heading), CELL_M),
            facing: facing(probe.normal.rotated(heading)),
        };
        probes.iter().map(place).collect()
    };
    let mut tree = BranchAndBound {
        pyramid,
        probes: yaws.iter().map(probes_at).collect(),
        reach,
        share_of_best: criteria.share_of_best,
        threshold: (criteria.min_score * FULL_SCORE * probes.len() as f64).max(1.0) as u32,
        leaves: Vec::new(),
    };
    tree.run(top);

    let mut answers: Vec<Pose> = Vec::new();
    for leaf in tree.leaves.iter().take_while(|leaf| leaf.score >= tree.threshold) {
        let shift = Point::new(leaf.shift.x.into(), leaf.shift.y.into()) * CELL_M;
        let pose = Pose::at(window.centre.position() + shift, wrap_angle(yaws[leaf.yaw]));
        if answers.len() < criteria.count
            && answers.iter().all(|&other| separation(pose, other) > SAME_ANSWER_M)
        {
            answers.push(pose);
        }
    }
    answers
}

/// The nearest of the four axis directions.
fn facing(normal: Point) -> usize {
    if normal.x.abs() > normal.y.abs() {
        usize::from(normal.x < 0.0)
    } else {
        2 + usize::from(normal.y < 0.0)
    }
}

/// Level `n` holds, for each cell, the best score in the square of side 2ⁿ above and to the right of it.
struct Pyramid(Vec<Grid<[u8; FACINGS]>>);

impl Pyramid {
    fn new<'a>(surfaces: impl Iterator<Item = &'a Surfel>, centre: Point, reach_m: f64, top: u32) -> Self {
        let near: Vec<Surfel> = surfaces
            .map(|surfel| Surfel { at: surfel.at - centre, ..*surfel })
            .filter(|surfel| surfel.at.x.abs().max(surfel.at.y.abs()) < reach_m)
            .collect();
        let bounds = Bounds::enclosing(near.iter().map(|surfel| Cell::containing(surfel.at, CELL_M)));
        let mut base = Grid::new(bounds.padded(FALLOFF_CELLS + (1 << top)), [0; FACINGS]);
        for Surfel { at, normal, .. } in near {
            let home = Cell::containing(at, CELL_M);
            let axes = [normal.x, -normal.x, normal.y, -normal.y];
            for cell in Bounds::around(home, FALLOFF_CELLS).cells() {
                let offset = cell.centre(CELL_M) - at;
                let score = (FULL_SCORE * (1.0 - offset.dot(offset) / FALLOFF_M.powi(2))) as u8;
                for (slot, along) in base.get_mut(cell).into_iter().flatten().zip(axes) {
                    if along > MIN_FACING_COSINE {
                        *slot = score.max(*slot);
                    }
                }
            }
        }
        let mut levels = vec![base];
        for level in 0..top as usize {
            let mut grid = levels[level].clone();
            // The padding is empty, so a row may run on into the next.
            for stride in [1 << level, (grid.bounds().width as usize) << level] {
                let values = grid.values_mut().as_flattened_mut();
                let ahead = values[stride * FACINGS..].to_vec();
                for (value, other) in values.iter_mut().zip(ahead) {
                    *value = other.max(*value);
                }
            }
            levels.push(grid);
        }
        Self(levels)
    }
}

/// A square of shifts at one heading, with an upper bound on its score.
#[derive(Clone, Copy)]
struct Node {
    score: u32,
    yaw: usize,
    shift: Cell,
}

/// A surfel of the scan, turned to one heading.
struct Probe {
    cell: Cell,
    facing: usize,
}

struct BranchAndBound {
    pyramid: Pyramid,
    /// The probes at each heading.
    probes: Vec<Vec<Probe>>,
    reach: i32,
    share_of_best: f64,
    threshold: u32,
    leaves: Vec<Node>,
}

impl BranchAndBound {
    fn run(&mut self, top: u32) {
        let steps = || (-self.reach..=self.reach).step_by(1 << top);
        let shifts = || steps().flat_map(|y| steps().map(move |x| Cell::new(x, y)));
        let mut roots: Vec<Node> = (0..self.probes.len())
            .flat_map(|yaw| shifts().map(move |shift| (yaw, shift)))
            .map(|(yaw, shift)| self.node(top, yaw, shift))
            .filter(|node| node.score >= self.threshold)
            .collect();
        self.descend(&mut roots, top);
        self.leaves.sort_by_key(|leaf| std::cmp::Reverse(leaf.score));
    }

    fn node(&self, level: u32, yaw: usize, shift: Cell) -> Node {
        let grid = &self.pyramid.0[level as usize];
        let probe =
            |&Probe { cell, facing }: &Probe| grid.get(cell + shift).map_or(0, |at| u32::from(at[facing]));
        let inside = shift.x <= self.reach && shift.y <= self.reach;
        Node { score: if inside { self.probes[yaw].iter().map(probe).sum() } else { 0 }, yaw, shift }
    }

    fn descend(&mut self, nodes: &mut [Node], level: u32) {
        nodes.sort_by_key(|node| std::cmp::Reverse(node.score));
        for &node in nodes.iter() {
            if node.score < self.threshold {
                break;
            }
            if level == 0 {
                self.threshold = self.threshold.max((f64::from(node.score) * self.share_of_best) as u32);
                self.leaves.push(node);
                continue;
            }
            let half = 1 << (level - 1);
            let mut children = [(0, 0), (half, 0), (0, half), (half, half)]
                .map(|(x, y)| self.node(level - 1, node.yaw, node.shift + Cell::new(x, y)));
            self.descend(&mut children, level - 1);
        }
    }
}
