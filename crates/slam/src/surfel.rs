//! A scan boiled down to short, oriented pieces of surface.

use tracebot_core::{Cloud, Point, Pose};

/// Fewer surfels than this say nothing about a place.
pub const LEAST_SURFELS: usize = 15;
/// Returns beyond this are too sparse, and too often the floor, to match.
const USABLE_RANGE_M: f64 = 30.0;
/// The length of surface that is averaged into one surfel.
const LENGTH_M: f64 = 0.065;
/// A normal is fitted to the neighbours within this distance.
const NEIGHBOURHOOD_M: f64 = 0.18;
/// Surfaces this rough count half.
const ROUGHNESS_M: f64 = 0.02;

/// A piece of surface.
#[derive(Clone, Copy, Debug)]
pub struct Surfel {
    pub at: Point,
    /// Points to the side from which it was seen, which keeps the two faces of a thin wall apart.
    pub normal: Point,
    /// In a scan, from 0 to 1. In a map, the sum over what was merged.
    pub weight: f64,
    /// How much surface it stands for. It is longer where beams fall sparsely.
    pub length: f64,
}

/// `surfels` as seen from the frame that `pose` is given in.
pub fn placed(surfels: &[Surfel], pose: Pose) -> impl Iterator<Item = Surfel> + '_ {
    let (position, heading) = (pose.position(), pose.heading());
    surfels.iter().map(move |surfel| Surfel {
        at: position + surfel.at.rotated(heading),
        normal: surfel.normal.rotated(heading),
        ..*surfel
    })
}

/// The lower-left and upper-right corners of the box round `points`.
pub fn extent(points: impl Iterator<Item = Point>) -> Option<(Point, Point)> {
    points.map(|point| (point, point)).reduce(|(low, high), (at, _)| {
        (Point::new(low.x.min(at.x), low.y.min(at.y)), Point::new(high.x.max(at.x), high.y.max(at.y)))
    })
}

/// The surfels of a cloud, in the robot's frame. Their number depends on the scene, not on the lidar.
pub fn extract(cloud: &Cloud) -> Vec<Surfel> {
    let points = if cloud.origin.length() < USABLE_RANGE_M { thin(cloud) } else { Vec::new() };
    let spans = Spans::of(cloud);
    (0..points.len())
        .filter_map(|index| {
            let (normal, weight) = orient(&points, index, spans)?;
            let normal = if normal.dot(points[index]) > 0.0 { normal * -1.0 } else { normal };
            // At a grazing angle only one side of each bump shows, which tilts the normal.
            let weight = weight * (0.1 + 0.9 * normal.dot(points[index].unit()).abs()).sqrt();
            let neighbours =
                [index.wrapping_sub(1), index + 1].into_iter().filter_map(|other| points.get(other));
            let gap = neighbours.map(|other| other.distance(points[index])).fold(f64::INFINITY, f64::min);
            Some(Surfel {
                at: points[index] + cloud.origin,
                normal,
                weight,
                length: gap.clamp(LENGTH_M, 4.0 * LENGTH_M),
            })
        })
        .collect()
}

/// The cosines of the widest angles over which returns still belong together. They widen for a sparse scan.
#[derive(Clone, Copy)]
struct Spans {
    /// Of three returns on one wall.
    line: f64,
    /// Of a return and the one beside it.
    neighbour: f64,
}

impl Spans {
    fn of(cloud: &Cloud) -> Self {
        /// In a dense scan, in radians.
        const LINE_RAD: f64 = 0.1;
        const NEIGHBOUR_RAD: f64 = 0.1415;
        /// In a sparse one, in usual gaps between returns. Beams that drop out at random leave some long ones.
        const GAPS: f64 = 5.0;
        /// A wider gap is open space, and says nothing about the lidar.
        const OPEN_RAD: f64 = 0.5;
        let cosines = cloud.points.windows(2).map(|pair| {
            let (a, b) = (pair[0] - cloud.origin, pair[1] - cloud.origin);
            a.dot(b) / (a.dot(a) * b.dot(b)).sqrt()
        });
        let gaps =
            cosines.filter(|&cosine| cosine > OPEN_RAD.cos()).map(|cosine| (2.0 - 2.0 * cosine).abs().sqrt());
        let (sum, count) = gaps.fold((0.0, 0.0), |(sum, count), gap| (sum + gap, count + 1.0));
        let sparse_rad = OPEN_RAD.min(GAPS * sum / f64::max(count, 1.0));
        Self { line: LINE_RAD.max(sparse_rad).cos(), neighbour: NEIGHBOUR_RAD.max(sparse_rad).cos() }
    }
}

/// Averages runs of neighbouring returns, relative to the lidar.
fn thin(cloud: &Cloud) -> Vec<Point> {
    let mut means = Vec::new();
    let (mut first, mut sum, mut count) = (Point::default(), Point::default(), 0.0);
    for point in cloud.points.iter().map(|&point| point - cloud.origin) {
        let squared = point.dot(point);
        if !(1e-4..USABLE_RANGE_M * USABLE_RANGE_M).contains(&squared) {
            continue;
        }
        // A run ends by its width across the beams, which range noise cannot bias, or at a jump.
        let offset = point * count - sum;
        let wide = first.cross(point).powi(2) > LENGTH_M * LENGTH_M * squared;
        if wide || offset.dot(offset) > (LENGTH_M * count).powi(2) {
            means.push(sum * (1.0 / count));
            (sum, count) = (Point::default(), 0.0);
        }
        if count == 0.0 {
            first = point;
        }
        (sum, count) = (sum + point, count + 1.0);
    }
    means.extend((count > 0.0).then(|| sum * (1.0 / count)));
    means
}

/// The normal, up to its sign, and the weight of the surface at `points[index]`.
fn orient(points: &[Point], index: usize, spans: Spans) -> Option<(Point, f64)> {
    let here = points[index];
    let near = |point: &&Point| (**point - here).dot(**point - here) < NEIGHBOURHOOD_M * NEIGHBOURHOOD_M;
    let from = index - points[..index].iter().rev().take(4).take_while(near).count();
    let to = index + points[index + 1..].iter().take(4).take_while(near).count();
    if to - from >= 2 {
        let (normal, roughness) = fit_line(&points[from..=to]);
        return Some((normal, 1.0 / (1.0 + (roughness / ROUGHNESS_M).powi(2))));
    }
    // Far or grazing walls are sampled sparsely, but three returns in a line still give them away.
    let line = [index.checked_sub(1), index.checked_sub(2), Some(index)]
        .into_iter()
        .filter_map(|start| points.get(start?..start? + 3))
        .filter(|three| three[0].unit().dot(three[2].unit()) > spans.line)
        .map(fit_line)
        .find(|&(normal, roughness)| roughness < 0.012 && normal.dot(here.unit()).abs() > 0.05);
    if let Some((normal, _)) = line {
        return Some((normal, 0.7));
    }
    // Something small that stands before its background, such as a table leg, faces whoever looks.
    let stands_out = |other: Option<&Point>| {
        other.is_none_or(|other| {
            other.length() > here.length() || other.unit().dot(here.unit()) < spans.neighbour
        })
    };
    let before = from.checked_sub(1).map(|before| &points[before]);
    (stands_out(before) && stands_out(points.get(to + 1))).then(|| (here.unit(), 0.5))
}

/// The normal of the best line through `points`, and their RMS distance from it.
pub fn fit_line(points: &[Point]) -> (Point, f64) {
    let share = 1.0 / points.len() as f64;
    let mean = points.iter().fold(Point::default(), |sum, &point| sum + point) * share;
    let (xx, xy, yy) = points
        .iter()
        .map(|&point| point - mean)
        .fold((0.0, 0.0, 0.0), |(xx, xy, yy), p| (xx + p.x * p.x, xy + p.x * p.y, yy + p.y * p.y));
    let least = (xx + yy) / 2.0 - Point::new((xx - yy) / 2.0, xy).length();
    let normal = if xx > yy { Point::new(xy, least - xx) } else { Point::new(least - yy, xy) };
    (normal.unit(), (least.max(0.0) * share).sqrt())
}
