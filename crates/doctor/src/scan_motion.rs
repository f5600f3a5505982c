//! How far the lidar has moved, from its scans alone.
//!
//! SLAM leans on the wheels and on the lidar's mounting, which are the very things in doubt here. This is
//! plain point-to-line matching against one reference scan.

use tracebot_core::{Point, Pose, Scan};

use crate::at_rest::returns;

/// Returns are averaged in runs of about this length, to take out their noise.
const PATCH_M: f64 = 0.08;
const FARTHEST_PAIR_M: f64 = 0.4;
/// Residuals above this count for less and less.
const RESIDUAL_M: f64 = 0.03;
const ROUNDS: usize = 15;

fn patches(scan: &Scan) -> Vec<Point> {
    let points: Vec<Point> = returns(scan).collect();
    let (mut patches, mut rest) = (Vec::new(), &points[..]);
    while let Some(&first) = rest.first() {
        let count = rest.iter().take_while(|point| point.distance(first) < PATCH_M).count();
        patches.push(
            rest[..count].iter().fold(Point::default(), |sum, &point| sum + point) * (1.0 / count as f64),
        );
        rest = &rest[count..];
    }
    patches
}

/// The surfaces of a reference scan: a point and a normal for each.
pub(crate) struct Reference(Vec<(Point, Point)>);

impl Reference {
    /// `None` if the surfaces leave a direction of travel unobserved, as in a bare corridor.
    pub fn new(scan: &Scan) -> Option<Self> {
        let surface = |run: &[Point]| {
            let along = run[4] - run[0];
            let normal = Point::new(-along.y, along.x).unit();
            let straight = run.iter().all(|&point| (point - run[0]).dot(normal).abs() < RESIDUAL_M);
            (straight && along.length() < 12.0 * PATCH_M).then_some((run[2], normal))
        };
        let surfaces: Vec<_> = patches(scan).windows(5).filter_map(surface).collect();
        let facing = |direction: Point| {
            surfaces.iter().filter(|(_, normal)| normal.dot(direction).abs() > 0.5).count()
        };
        (0..12)
            .all(|step| facing(Point::from_angle(f64::from(step * 15).to_radians())) >= 4)
            .then_some(Self(surfaces))
    }

    /// The pose of `scan` in the reference's frame, near `guess`.
    pub fn locate(&self, scan: &Scan, guess: Pose) -> Pose {
        let points = patches(scan);
        (0..ROUNDS).fold(guess, |pose, _| self.correction(&points, pose).compose(pose))
    }

    /// One Gauss-Newton step.
    fn correction(&self, points: &[Point], pose: Pose) -> Pose {
        let (mut hessian, mut gradient) = ([[1e-3, 0.0, 0.0], [0.0, 1e-3, 0.0], [0.0, 0.0, 1e-3]], [0.0; 3]);
        for point in points.iter().map(|&point| pose.transform(point)) {
            let gap = |surface: &(Point, Point)| (surface.0 - point).dot(surface.0 - point);
            let nearest = self.0.iter().min_by(|a, b| gap(a).total_cmp(&gap(b)));
            let Some(&(on, normal)) = nearest.filter(|surface| gap(surface) < FARTHEST_PAIR_M.powi(2)) else {
                continue;
            };
            let (residual, slope) = ((on - point).dot(normal), [normal.x, normal.y, point.cross(normal)]);
            let weight = 1.0 / (1.0 + (residual / RESIDUAL_M).powi(2));
            for row in 0..3 {
                gradient[row] += weight * slope[row] * residual;
                hessian[row] =
                    std::array::from_fn(|column| hessian[row][column] + weight * slope[row] * slope[column]);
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
