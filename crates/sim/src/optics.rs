//! What each beam truly meets: walls, things, glass, mirrors, the floor and the robot's own parts.

use tracebot_core::{Point, Pose};

use crate::fan::{Fan, Ray};
use crate::scenery::{Scenery, Surface, Upright};
use crate::setup::Setup;
use crate::shape::Shape;
use crate::walls::GridRay;

/// Glass and mirrors send a beam straight back within 3 degrees of square on. This is the cosine.
const GLINT_FACING: f64 = 0.99863;
/// After this many mirrors a beam is too weak to return.
const MAX_REFLECTIONS: u32 = 3;
/// A reflected beam starts this far off the mirror, so as not to meet it again.
const REFLECTION_OFFSET_M: f64 = 1e-6;

/// Where a beam ends.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Hit {
    /// The whole distance that it travelled. Beyond the lidar's reach, this is not exact.
    pub length_m: f64,
    /// The cosine of the angle of incidence.
    pub facing: f64,
    pub is_dark: bool,
    /// If it ends on a mirror, the mirror's normal.
    mirror: Option<Point>,
}

impl Hit {
    fn plain(length_m: f64, facing: f64) -> Self {
        Self { length_m, facing, is_dark: false, mirror: None }
    }

    /// Ends the ray on `upright` instead, if that is nearer and stops it.
    #[inline]
    fn intersect(&mut self, upright: Upright, origin: Point, direction: Point) {
        let length_m = upright.shape.distance_along(origin, direction);
        if length_m >= self.length_m {
            return;
        }
        let normal = upright.shape.normal_at(origin + direction * length_m);
        let hit = Self::plain(length_m, normal.dot(direction).abs());
        match upright.surface {
            Surface::Plain => *self = hit,
            Surface::Dark => *self = Self { is_dark: true, ..hit },
            Surface::Glass | Surface::Mirror if hit.facing >= GLINT_FACING => *self = hit,
            Surface::Glass => {}
            Surface::Mirror => *self = Self { mirror: Some(normal), ..hit },
        }
    }
}

/// Some neighbouring beams, taken while the robot moves evenly.
#[derive(Clone, Copy)]
pub(crate) struct Burst {
    pub count: usize,
    pub in_world: Fan,
    /// The same beams in the robot's frame.
    pub on_robot: Fan,
    /// The robot's pose at the first beam.
    pub pose: Pose,
}

/// Casts beams. It holds only buffers.
#[derive(Default)]
pub(crate) struct Optics {
    wall_rays: Vec<GridRay>,
    /// The ray of each beam. Empty until something besides the walls needs them.
    rays: Vec<Ray>,
    hits: Vec<Hit>,
}

impl Optics {
    /// What each beam of `burst` meets, with the events' `obstacles` in the world.
    pub fn cast(&mut self, setup: &Setup, burst: Burst, obstacles: &[Shape]) -> &[Hit] {
        let reach_m = setup.lidar_reach_m();
        self.cast_straight(&setup.scenery, obstacles, burst.in_world, burst.count, reach_m);
        let mut reflected = Self::default();
        for (hit, &ray) in self.hits.iter_mut().zip(&self.rays).filter(|(hit, _)| hit.mirror.is_some()) {
            *hit = reflected.follow_mirrors(&setup.scenery, obstacles, *hit, ray, reach_m);
        }
        self.intersect_floor(setup, burst, reach_m);
        let Fan { first, turn, .. } = burst.on_robot;
        for &shape in &setup.chassis.posts {
            for index in burst.on_robot.towards(shape, burst.count, reach_m) {
                let direction = Point::from_angle(first.yaw + turn * index as f64);
                self.hits[index].intersect(
                    Upright { shape, surface: Surface::Plain },
                    first.position(),
                    direction,
                );
            }
        }
        &self.hits
    }

    fn cast_straight(
        &mut self,
        scenery: &Scenery,
        obstacles: &[Shape],
        fan: Fan,
        count: usize,
        reach_m: f64,
    ) {
        let Self { wall_rays, rays, hits } = self;
        hits.clear();
        hits.extend(
            scenery
                .walls
                .sweep(fan, count, reach_m, wall_rays)
                .map(|wall| Hit::plain(wall.length_m, wall.facing)),
        );
        rays.clear();
        let mut visit = |shape: Shape, update: &dyn Fn(&mut Hit, Point, Point)| {
            let indices = fan.towards(shape, count, reach_m);
            if rays.is_empty() && !indices.is_empty() {
                rays.extend(fan.rays().take(count));
            }
            for index in indices {
                let Ray { origin, direction } = rays[index];
                update(&mut hits[index], origin, direction);
            }
        };
        for &region in &scenery.dark_regions {
            visit(region, &|hit, origin, direction| {
                hit.is_dark |= region.contains(origin + direction * hit.length_m);
            });
        }
        let plain = obstacles.iter().map(|&shape| Upright { shape, surface: Surface::Plain });
        for upright in scenery.uprights.iter().copied().chain(plain) {
            visit(upright.shape, &|hit, origin, direction| hit.intersect(upright, origin, direction));
        }
    }

    /// Where a ray that has met a mirror ends.
    fn follow_mirrors(
        &mut self,
        scenery: &Scenery,
        obstacles: &[Shape],
        mut hit: Hit,
        ray: Ray,
        reach_m: f64,
    ) -> Hit {
        let Ray { mut origin, mut direction } = ray;
        let mut travelled_m = 0.0;
        for _ in 0..MAX_REFLECTIONS {
            let Some(normal) = hit.mirror else { break };
            travelled_m += hit.length_m;
            origin = origin + direction * hit.length_m + normal * REFLECTION_OFFSET_M;
            direction = direction - normal * (2.0 * direction.dot(normal));
            let fan = Fan { first: Pose::at(origin, direction.angle()), shift: Point::default(), turn: 0.0 };
            self.cast_straight(scenery, obstacles, fan, 1, reach_m);
            hit = self.hits[0];
        }
        let length_m = if hit.mirror.is_some() { f64::INFINITY } else { travelled_m + hit.length_m };
        Hit { length_m, ..hit }
    }

    /// Ends the beams that dip far enough on the floor, which is rough enough to return them at any angle.
    fn intersect_floor(&mut self, setup: &Setup, burst: Burst, reach_m: f64) {
        let height_m = setup.settings.lidar_height_m;
        let tilt = setup.chassis.stance(&setup.scenery, burst.pose).tilt;
        let dip = (setup.settings.lidar_pitch_deg.to_radians() - tilt).sin();
        if dip.abs() * reach_m <= height_m {
            return;
        }
        for (hit, Ray { direction, .. }) in self.hits.iter_mut().zip(burst.on_robot.rays()) {
            let descent = dip * direction.x;
            if descent * hit.length_m > height_m {
                *hit = Hit::plain(height_m / descent, 1.0);
            }
        }
    }
}
