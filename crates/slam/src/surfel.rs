//! A scan reduced to short, oriented pieces of surface.

use tracebot_core::{Cloud, Point, Pose};

/// Fewer surfels than this say nothing about a place.
pub const MIN_SURFELS: usize = 15;
/// Returns beyond this are too sparse, and too often the floor, to match.
const USABLE_RANGE_M: f64 = 30.0;
/// The length of surface that is averaged into one surfel.
const LENGTH_M: f64 = 0.065;
/// A normal is fitted to the neighbours within this distance.
const NEIGHBOURHOOD_M: f64 = 0.18;
/// Surfaces this rough count half.
const ROUGHNESS_M: f64 = 0.02;
/// And to no more than this many on each side.
const NEIGHBOURS: usize = 4;
/// A return whose squared range is below this has no usable direction.
const MIN_RANGE_SQUARED: f64 = 1e-4;
/// However sparse the beams, a surfel stands for no more surface than this.
const MAX_LENGTH_M: f64 = 4.0 * LENGTH_M;
/// The squared weight of a surface seen edge on, and what seeing it head on adds.
const GRAZING_WEIGHT: f64 = 0.1;
const INCIDENCE_WEIGHT: f64 = 0.9;
/// Three sparse returns are a wall if they are this near to a line, which meets the beam by more than this sine.
/// A line along the beam is the jump from one surface to another behind it.
const SPARSE_ROUGHNESS_M: f64 = 0.012;
const SPARSE_MIN_SINE: f64 = 0.05;
/// The weights of such a wall and of a lone small object, whose normals are less sure than a fitted one.
const SPARSE_WEIGHT: f64 = 0.7;
const SMALL_OBJECT_WEIGHT: f64 = 0.5;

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
    let position = pose.position();
    let heading = pose.heading();
    surfels.iter().map(move |surfel| Surfel {
        at: position + surfel.at.rotated(heading),
        normal: surfel.normal.rotated(heading),
        ..*surfel
    })
}

/// The lower-left and upper-right corners of a box.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    pub low: Point,
    pub high: Point,
}

/// The box round `points`.
pub fn extent(mut points: impl Iterator<Item = Point>) -> Option<Extent> {
    let first = points.next()?;
    Some(points.fold(Extent { low: first, high: first }, |Extent { low, high }, at| Extent {
        low: Point::new(low.x.min(at.x), low.y.min(at.y)),
        high: Point::new(high.x.max(at.x), high.y.max(at.y)),
    }))
}

/// The surfels of a cloud, in the robot's frame. Their number depends on the scene, not on the lidar.
pub fn extract(cloud: &Cloud) -> Vec<Surfel> {
    let points = if cloud.origin.length() < USABLE_RANGE_M { thin(cloud) } else { Vec::new() };
    let spans = Spans::of(cloud);
    (0..points.len())
        .filter_map(|index| {
            let Orientation { normal, weight } = orient(&points, index, spans)?;
            let normal = if normal.dot(points[index]) > 0.0 { normal * -1.0 } else { normal };
            // At a grazing angle only one side of each bump shows, which tilts the normal.
            let weight =
                weight * (GRAZING_WEIGHT + INCIDENCE_WEIGHT * normal.dot(points[index].unit()).abs()).sqrt();
            let neighbours =
                [index.wrapping_sub(1), index + 1].into_iter().filter_map(|other| points.get(other));
            let gap = neighbours.map(|other| other.distance(points[index])).fold(f64::INFINITY, f64::min);
            Some(Surfel {
                at: points[index] + cloud.origin,
                normal,
                weight,
                length: gap.clamp(LENGTH_M, MAX_LENGTH_M),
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
            let a = pair[0] - cloud.origin;
            let b = pair[1] - cloud.origin;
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
    let mut first = Point::default();
    let mut sum = Point::default();
    let mut count = 0.0;
    for point in cloud.points.iter().map(|&point| point - cloud.origin) {
        let squared = point.dot(point);
        if !(MIN_RANGE_SQUARED..USABLE_RANGE_M * USABLE_RANGE_M).contains(&squared) {
            continue;
        }
        // A run ends by its width across the beams, which range noise cannot bias, or at a jump.
        let offset = point * count - sum;
        let wide = first.cross(point).powi(2) > LENGTH_M * LENGTH_M * squared;
        if wide || offset.dot(offset) > (LENGTH_M * count).powi(2) {
            means.push(sum * (1.0 / count));
            sum = Point::default();
            count = 0.0;
        }
        if count == 0.0 {
            first = point;
        }
        sum = sum + point;
        count += 1.0;
    }
    if count > 0.0 {
        means.push(sum * (1.0 / count));
    }
    means
}

struct Orientation {
    /// Up to its sign.
    normal: Point,
    weight: f64,
}

/// Which way the surface at `points[index]` faces.
fn orient(points: &[Point], index: usize, spans: Spans) -> Option<Orientation> {
    let here = points[index];
    let near = |point: &&Point| (**point - here).dot(**point - here) < NEIGHBOURHOOD_M * NEIGHBOURHOOD_M;
    let from = index - points[..index].iter().rev().take(NEIGHBOURS).take_while(near).count();
    let to = index + points[index + 1..].iter().take(NEIGHBOURS).take_while(near).count();
    if to - from >= 2 {
        let Line { normal, roughness } = fit_line(&points[from..=to]);
        return Some(Orientation { normal, weight: 1.0 / (1.0 + (roughness / ROUGHNESS_M).powi(2)) });
    }
    // Far or grazing walls are sampled sparsely, but three returns in a line still show them.
    let line = [index.checked_sub(1), index.checked_sub(2), Some(index)]
        .into_iter()
        .filter_map(|start| points.get(start?..start? + 3))
        .filter(|three| three[0].unit().dot(three[2].unit()) > spans.line)
        .map(fit_line)
        .find(|line| {
            line.roughness < SPARSE_ROUGHNESS_M && line.normal.dot(here.unit()).abs() > SPARSE_MIN_SINE
        });
    if let Some(Line { normal, .. }) = line {
        return Some(Orientation { normal, weight: SPARSE_WEIGHT });
    }
    // Something small that stands before its background, such as a table leg, faces the lidar.
    let stands_out = |other: Option<&Point>| {
        other.is_none_or(|other| {
            other.length() > here.length() || other.unit().dot(here.unit()) < spans.neighbour
        })
    };
    let before = from.checked_sub(1).map(|before| &points[before]);
    (stands_out(before) && stands_out(points.get(to + 1)))
        .then(|| Orientation { normal: here.unit(), weight: SMALL_OBJECT_WEIGHT })
}

pub struct Line {
    pub normal: Point,
    /// The RMS distance of the points from the line.
    pub roughness: f64,
}

/// The least-squares line through `points`.
pub fn fit_line(points: &[Point]) -> Line {
    let share = 1.0 / points.len() as f64;
    let mean = points.iter().fold(Point::default(), |sum, &point| sum + point) * share;
    let (xx, xy, yy) = points
        .iter()
        .map(|&point| point - mean)
        .fold((0.0, 0.0, 0.0), |(xx, xy, yy), p| (xx + p.x * p.x, xy + p.x * p.y, yy + p.y * p.y));
    let least = (xx + yy) / 2.0 - Point::new((xx - yy) / 2.0, xy).length();
    let normal = if xx > yy { Point::new(xy, least - xx) } else { Point::new(least - yy, xy) };
    Line { normal: normal.unit(), roughness: (least.max(0.0) * share).sqrt() }
}
