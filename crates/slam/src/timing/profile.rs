//! A scan cut down to one point for each sector, so that matching costs the same for every lidar.

use std::f64::consts::TAU;

use tracebot_core::{Point, Scan};

use super::sweep::Stamps;
use crate::surfel::{Line, fit_line};

pub const SECTORS: usize = 180;
pub const SECTOR_RAD: f64 = TAU / SECTORS as f64;
/// Nearer returns may be the robot's own parts, which turn with it.
const NEAREST_M: f32 = 0.25;
/// Returns in one sector are averaged if their ranges differ by less than this.
const SAME_SURFACE_M: f64 = 0.08;
/// A normal is fitted to the points within this distance, or within this share of the range if that is more.
const NEIGHBOURHOOD_M: f64 = 0.15;
const NEIGHBOURHOOD_SHARE: f64 = 0.13;
/// And to no more than this many sectors on each side.
const NEIGHBOURS: isize = 5;
/// Points that stray further from their line are a corner or clutter.
const ROUGHEST_M: f64 = 0.03;

/// The mean of the returns in a sector, in the lidar's frame.
#[derive(Clone, Copy, Debug)]
pub struct SectorPoint {
    pub at: Point,
    pub range: f64,
    /// How far through the scan it is said to be, from 0 to 1.
    pub phase: f64,
}

#[derive(Clone, Debug)]
pub struct Profile {
    pub stamps: Stamps,
    points: Vec<Option<SectorPoint>>,
}

#[derive(Clone, Copy, Default)]
struct Sum {
    count: f64,
    range: f64,
    /// In sectors, from the start of this one.
    angle: f64,
    /// That of the first return. A mean would be wrong where the scan's two ends meet.
    phase: f64,
}

impl Profile {
    pub fn new(scan: &Scan, stamps: Stamps) -> Self {
        let mut sums = [Sum::default(); SECTORS];
        for (index, beam) in scan.beams.iter().enumerate() {
            if !scan.is_return(beam) || beam.range < NEAREST_M || !beam.angle.is_finite() {
                continue;
            }
            let angle = f64::from(beam.angle) / SECTOR_RAD;
            let range = f64::from(beam.range);
            let sector = angle.floor();
            let sum = &mut sums[wrapped(sector as isize)];
            if sum.count == 0.0 {
                sum.phase = stamps.phase(beam, index, scan.beams.len());
            } else if (range * sum.count - sum.range).abs() > SAME_SURFACE_M * sum.count {
                continue;
            }
            sum.count += 1.0;
            sum.range += range;
            sum.angle += angle - sector;
        }
        let point = |(sector, sum): (usize, &Sum)| {
            (sum.count > 0.0).then(|| {
                let range = sum.range / sum.count;
                let angle = (sector as f64 + sum.angle / sum.count) * SECTOR_RAD;
                SectorPoint { at: Point::from_angle(angle) * range, range, phase: sum.phase }
            })
        };
        Self { stamps, points: sums.iter().enumerate().map(point).collect() }
    }

    /// Sector numbers wrap round.
    pub fn point(&self, sector: isize) -> Option<SectorPoint> {
        self.points[wrapped(sector)]
    }

    /// The normal of the surface in a sector, if it is flat there.
    pub fn normal(&self, sector: isize) -> Option<Point> {
        let here = self.point(sector)?;
        let reach = NEIGHBOURHOOD_M.max(NEIGHBOURHOOD_SHARE * here.range);
        let around = (sector - NEIGHBOURS..=sector + NEIGHBOURS).filter_map(|other| self.point(other));
        let near: Vec<Point> =
            around.map(|point| point.at).filter(|at| at.distance(here.at) < reach).collect();
        if near.len() < 3 {
            return None;
        }
        let Line { normal, roughness } = fit_line(&near);
        (roughness < ROUGHEST_M).then_some(normal)
    }
}

pub fn wrapped(sector: isize) -> usize {
    sector.rem_euclid(SECTORS as isize) as usize
}
