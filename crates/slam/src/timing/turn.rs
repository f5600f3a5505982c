//! How far the lidar turned between two scans, measured from the scans alone.

use nalgebra::{Matrix2, Matrix4, Vector2, Vector4};
use tracebot_core::{Point, Pose};

use super::profile::{Profile, SECTOR_RAD, SECTORS, SectorPoint, wrapped};

/// The first guess is sought within this many sectors each way, which is about a radian.
const SEARCH_SECTORS: isize = 28;
/// In that search, ranges that differ by this much are of different things.
const UNLIKE_M: f64 = 0.3;
/// In each round of matching, the distance from a surface at which a point counts half.
const SCALES_M: [f64; 6] = [0.15, 0.1, 0.06, 0.04, 0.025, 0.025];
/// A point's partner is sought this many sectors to each side of its bearing.
const PARTNER_SECTORS: isize = 2;
/// And no further away than this.
const PARTNER_M: f64 = 0.4;
/// The noise of a point's distance from its partner's surface: a constant, and a share of the range.
const NOISE_M: f64 = 0.015;
const NOISE_SHARE: f64 = 0.004;
/// How far the robot may move between scans. This holds the match where walls do not, as in a corridor.
const TRAVEL_M: f64 = 0.15;
/// How large the turn's change over a sweep may be, in radians. This holds it when one side alone is seen.
const CHANGE_RAD: f64 = 0.5;
/// A match needs this many points, and this share of those on flat surfaces, within the last scale.
const MIN_FITTING: usize = 15;
const MIN_FITTING_SHARE: f64 = 0.4;

/// The angle between where a beam pointed in one scan and in the next.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    /// At the middle of the scan, and how much more at its last beam than at its first.
    pub angles: Vector2<f64>,
    pub covariance: Matrix2<f64>,
}

/// `None` if the scans see too little, or do not fit together.
pub fn measure(first: &Profile, second: &Profile, mount: Pose) -> Option<Turn> {
    let sectors = || 0..SECTORS as isize;
    let normals: Vec<Option<Point>> = sectors().map(|sector| first.normal(sector)).collect();
    let angle = rough_angle(first, second);
    let on_the_spot = mount.step_to(Pose::new(0.0, 0.0, angle).compose(mount));
    // The turn, its change over the sweep, and the lidar's step.
    let guess = Vector4::new(angle, 0.0, on_the_spot.x, on_the_spot.y);
    let prior =
        Matrix4::from_diagonal(&Vector4::new(1.0, CHANGE_RAD, TRAVEL_M, TRAVEL_M).map(|s| s.powi(-2)));

    let mut state = guess;
    let mut covariance = Matrix4::zeros();
    let mut fitting = 0;
    for scale in SCALES_M {
        let mut information = prior;
        let mut gradient = prior * (state - guess);
        fitting = 0;
        for point in sectors().filter_map(|sector| second.point(sector)) {
            let from_middle = point.phase - 0.5;
            let turned = point.at.rotated(Point::from_angle(state[0] + state[1] * from_middle));
            let placed = SectorPoint { at: turned + Point::new(state[2], state[3]), ..point };
            let Some(Partner { at, normal }) = partner(first, &normals, placed) else { continue };
            let error = normal.dot(placed.at - at);
            let turn_slope = turned.cross(normal);
            let jacobian = Vector4::new(turn_slope, turn_slope * from_middle, normal.x, normal.y);
            let noise = NOISE_M + NOISE_SHARE * point.range;
            let weight = 1.0 / (noise.powi(2) * (1.0 + (error / scale).powi(2)));
            information += jacobian * jacobian.transpose() * weight;
            gradient += jacobian * (error * weight);
            fitting += usize::from(error.abs() < scale + noise);
        }
        covariance = information.try_inverse()?;
        state -= covariance * gradient;
    }
    let flat = normals.iter().flatten().count();
    let fits = fitting >= MIN_FITTING && fitting as f64 >= MIN_FITTING_SHARE * flat as f64;
    (fits && state.iter().all(|value| value.is_finite()))
        .then(|| Turn { angles: state.xy(), covariance: covariance.fixed_view::<2, 2>(0, 0).into() })
}

/// The turn, to a sector, at which the most ranges agree.
fn rough_angle(first: &Profile, second: &Profile) -> f64 {
    let likeness = |shift: isize| -> f64 {
        let ranges = |sector| Some(first.point(sector + shift)?.range - second.point(sector)?.range);
        (0..SECTORS as isize)
            .filter_map(ranges)
            .map(|difference| (UNLIKE_M - difference.abs()).max(0.0))
            .sum()
    };
    let scored = (-SEARCH_SECTORS..=SEARCH_SECTORS).map(|shift| (shift, likeness(shift)));
    scored.max_by(|(_, a), (_, b)| a.total_cmp(b)).map_or(0.0, |(shift, _)| shift as f64 * SECTOR_RAD)
}

struct Partner {
    at: Point,
    normal: Point,
}

/// The point of `first` that is nearest to `point`.
fn partner(first: &Profile, normals: &[Option<Point>], point: SectorPoint) -> Option<Partner> {
    let bearing = (point.at.angle() / SECTOR_RAD).floor() as isize;
    let squared_distance = |other: &SectorPoint| (other.at - point.at).dot(other.at - point.at);
    let (sector, nearest) = (bearing - PARTNER_SECTORS..=bearing + PARTNER_SECTORS)
        .filter_map(|sector| Some((sector, first.point(sector)?)))
        .min_by(|(_, a), (_, b)| squared_distance(a).total_cmp(&squared_distance(b)))?;
    // Across the place where a scan's ends meet, the two were not taken one period apart.
    let is_same_phase = (nearest.phase - point.phase).abs() < 0.5;
    let normal = normals[wrapped(sector)]?;
    (is_same_phase && squared_distance(&nearest) < PARTNER_M.powi(2))
        .then_some(Partner { at: nearest.at, normal })
}
