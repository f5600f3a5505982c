//! How far the lidar has moved, from its scans alone.
//!
//! SLAM relies on the wheels and on the lidar's mounting, which are the very things in doubt here. This is
//! plain point-to-line matching against one reference scan.

use tracebot_core::{Point, Pose, Scan};

use crate::scans::returns;

/// Returns are averaged in runs of about this length, to take out their noise.
const PATCH_M: f64 = 0.08;
/// A point that is farther than this from every surface is left out.
const MAX_PAIR_M: f64 = 0.4;
/// Residuals above this count for less and less.
const RESIDUAL_M: f64 = 0.03;
const ITERATIONS: usize = 15;
/// Added to the Hessian's diagonal, so that it can always be inverted.
const DAMPING: f64 = 1e-3;
/// A surface is fitted to this many patches in a row. If they span more than this length, there is a gap in it.
const SURFACE_PATCHES: usize = 5;
const MAX_SURFACE_M: f64 = 12.0 * PATCH_M;
/// Motion along a direction is observed if this many surfaces face it, to within the 60° of this cosine.
const MIN_FACING_SURFACES: usize = 4;
const MIN_FACING_COSINE: f64 = 0.5;
/// The directions that are checked lie this far apart.
const DIRECTION_STEP_DEG: usize = 15;

fn patches(scan: &Scan) -> Vec<Point> {
    let points: Vec<Point> = returns(scan).collect();
    let mut patches = Vec::new();
    let mut rest = &points[..];
    while let Some(&first) = rest.first() {
        let count = rest.iter().take_while(|point| point.distance(first) < PATCH_M).count();
        let sum = rest[..count].iter().fold(Point::default(), |sum, &point| sum + point);
        patches.push(sum * (1.0 / count as f64));
        rest = &rest[count..];
    }
    patches
}

/// A short straight piece of wall.
struct Surface {
    middle: Point,
    normal: Point,
}

impl Surface {
    /// `None` unless the patches lie close together on a line.
    fn through(run: &[Point]) -> Option<Self> {
        let along = run[run.len() - 1] - run[0];
        let normal = Point::new(-along.y, along.x).unit();
        let straight = run.iter().all(|&point| (point - run[0]).dot(normal).abs() < RESIDUAL_M);
        (straight && along.length() < MAX_SURFACE_M).then_some(Self { middle: run[run.len() / 2], normal })
    }
}

/// The surfaces of a reference scan.
pub(crate) struct Reference(Vec<Surface>);

impl Reference {
    /// `None` if the surfaces leave a direction of travel unobserved, as in a bare corridor.
    pub fn new(scan: &Scan) -> Option<Self> {
        let surfaces: Vec<_> = patches(scan).windows(SURFACE_PATCHES).filter_map(Surface::through).collect();
        let is_observed = |degrees: u16| {
            let direction = Point::from_angle(f64::from(degrees).to_radians());
            let facing =
                surfaces.iter().filter(|surface| surface.normal.dot(direction).abs() > MIN_FACING_COSINE);
            facing.count() >= MIN_FACING_SURFACES
        };
        (0..180).step_by(DIRECTION_STEP_DEG).all(is_observed).then_some(Self(surfaces))
    }

    /// The pose of `scan` in the reference's frame, near `guess`.
    pub fn locate(&self, scan: &Scan, guess: Pose) -> Pose {
        let points = patches(scan);
        (0..ITERATIONS).fold(guess, |pose, _| self.correction(&points, pose).compose(pose))
    }

    /// One Gauss-Newton step.
    fn correction(&self, points: &[Point], pose: Pose) -> Pose {
        let mut hessian = [[DAMPING, 0.0, 0.0], [0.0, DAMPING, 0.0], [0.0, 0.0, DAMPING]];
        let mut gradient = [0.0; 3];
        for point in points.iter().map(|&point| pose.transform(point)) {
            let squared_gap = |surface: &Surface| (surface.middle - point).dot(surface.middle - point);
            let nearest = self.0.iter().min_by(|a, b| squared_gap(a).total_cmp(&squared_gap(b)));
            let Some(&Surface { middle, normal }) =
                nearest.filter(|surface| squared_gap(surface) < MAX_PAIR_M.powi(2))
            else {
                continue;
            };
            let residual = (middle - point).dot(normal);
            let jacobian = [normal.x, normal.y, point.cross(normal)];
            let weight = 1.0 / (1.0 + (residual / RESIDUAL_M).powi(2));
            for row in 0..3 {
                gradient[row] += weight * jacobian[row] * residual;
                hessian[row] = std::array::from_fn(|column| {
                    hessian[row][column] + weight * jacobian[row] * jacobian[column]
                });
            }
        }
        let cramer = |row: usize| {
            let mut replaced = hessian;
            replaced[row] = gradient;
            determinant(replaced) / determinant(hessian)
        };
        [0, 1, 2].map(cramer).into()
    }
}

fn determinant([a, b, c]: [[f64; 3]; 3]) -> f64 {
    a[0] * (b[1] * c[2] - b[2] * c[1]) - a[1] * (b[0] * c[2] - b[2] * c[0])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
}
