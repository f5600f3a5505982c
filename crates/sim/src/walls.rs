//! The fixed part of a world: exact ray casting, and contact with the body.
//!
//! Two things make a scan quick. A ray crosses open floor a whole empty square at a time. And most rays
//! need little or no casting, because no cell can hide between two rays that are less than a cell apart.

use std::f64::consts::SQRT_2;

use tracebot_core::{Bounds, Cell, Grid, GridMap, Occupancy, Point, Pose, Robot};

use crate::fan::{Fan, Ray};
use crate::shape::Shape;

/// The diagonal step of each quadrant.
const QUADRANTS: [Cell; 4] = [Cell::new(1, 1), Cell::new(-1, 1), Cell::new(1, -1), Cell::new(-1, -1)];

pub(crate) struct Walls {
    cell_m: f64,
    /// The world pose of the corner of `squares`.
    frame: Pose,
    /// For each cell and quadrant, the side of the largest empty square that reaches from the cell into
    /// the quadrant. Zero in a solid cell, and all round the edge.
    squares: Grid<[u8; 4]>,
}

/// Where a ray meets a wall.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WallHit {
    pub length_m: f64,
    /// The cosine of the angle of incidence.
    pub facing: f64,
}

/// The grid line on which a ray ends.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Face {
    X(i32),
    Y(i32),
    None,
}

/// One ray and its result, in cells.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GridRay {
    origin: Point,
    direction: Point,
    length: f64,
    face: Face,
}

/// What all the rays of a fan share, in cells.
#[derive(Clone, Copy)]
struct Spread {
    shift: f64,
    turn: f64,
    range: f64,
}

/// The smallest rectangle round the free cells.
fn free_bounds(cells: &Grid<Occupancy>) -> Bounds {
    let bounds = cells.bounds();
    let is_free = |value: &Occupancy| *value == Occupancy::Free;
    let rows = cells.values().chunks((bounds.width as usize).max(1)).zip(0..);
    let ends = rows.flat_map(|(row, y)| {
        let ends = row.iter().position(is_free).into_iter().chain(row.iter().rposition(is_free));
        ends.map(move |x| bounds.min + Cell::new(x as i32, y))
    });
    Bounds::enclosing(ends)
}

impl Walls {
    /// Whatever is not free is solid, and so is everything off the map.
    pub fn new(world: &GridMap) -> Self {
        let floor = free_bounds(&world.cells).padded(1);
        let bounds = Bounds::sized(floor.width, floor.height);
        // A free cell begins as 1, and the rim stays 0, so every free cell has all its neighbours.
        let mut squares =
            Grid::from_fn(bounds, |cell| [u8::from(world.cells.at(cell + floor.min) == Occupancy::Free); 4]);
        let width = bounds.width as isize;
        let sides = squares.values_mut();
        for (quadrant, step) in QUADRANTS.into_iter().enumerate() {
            let across = step.x as isize;
            let up = step.y as isize * width;
            let reversed_index =
                |step: i32, index: isize, count: isize| if step > 0 { count - 1 - index } else { index };
            for y in 0..bounds.height as isize {
                let row = reversed_index(step.y, y, bounds.height as isize) * width;
                for index in (0..width).map(|x| row + reversed_index(step.x, x, width)) {
                    let side = |offset: isize| sides[(index + offset) as usize][quadrant];
                    if side(0) > 0 {
                        let smallest = side(across).min(side(up)).min(side(across + up));
                        sides[index as usize][quadrant] = smallest.saturating_add(1);
                    }
                }
            }
        }
        let corner = Point::new(floor.min.x.into(), floor.min.y.into()) * world.resolution;
        Self { cell_m: world.resolution, frame: world.origin.compose(Pose::at(corner, 0.0)), squares }
    }

    /// Whether the body can be put down at `pose`, which may lie any distance off the map.
    pub fn has_room(&self, robot: &Robot, pose: Pose) -> bool {
        let centre = Cell::containing(self.frame.to_local(pose.position()), self.cell_m);
        self.squares.bounds().contains(centre) && !self.touch(robot, pose)
    }

    /// Whether the body at `pose` overlaps anything solid.
    pub fn touch(&self, robot: &Robot, pose: Pose) -> bool {
        let pose = self.frame.step_to(pose);
        let corner = |sign: f64| {
            Cell::containing(pose.position() + Point::new(sign, sign) * robot.outer_radius(), self.cell_m)
        };
        let near = Bounds::spanning(corner(-1.0), corner(1.0));
        if u32::from(self.squares.at(near.min)[0]) >= near.width.max(near.height) {
            return false;
        }
        let half = Point::new(0.5, 0.5) * self.cell_m;
        let mut solid = near.cells().filter(|&cell| self.squares.at(cell)[0] == 0);
        solid.any(|cell| Shape::Block { centre: cell.centre(self.cell_m), half }.touches(robot, pose, 0.0))
    }

    /// Casts `count` rays and gives what they meet. A length above `range_m` is not exact.
    pub fn sweep<'a>(
        &self,
        fan: Fan,
        count: usize,
        range_m: f64,
        rays: &'a mut Vec<GridRay>,
    ) -> impl Iterator<Item = WallHit> + use<'a> {
        let cell_m = self.cell_m;
        let first = self.frame.step_to(fan.first);
        let shift = fan.shift.unrotated(self.frame.heading()) * cell_m.recip();
        let local = Fan { first: Pose::at(first.position() * cell_m.recip(), first.yaw), shift, ..fan };
        let uncast = |Ray { origin, direction }| GridRay { origin, direction, length: 0.0, face: Face::None };
        rays.clear();
        rays.extend(local.rays().take(count).map(uncast));

        let spread = Spread { shift: shift.length(), turn: fan.turn.abs(), range: range_m / cell_m };
        if let Some(last) = count.checked_sub(1) {
            self.cast(&mut rays[0], 0.0, spread.range);
            self.cast(&mut rays[last], 0.0, spread.range);
        }
        self.fill(rays, spread);
        rays.iter().map(move |ray| WallHit { length_m: ray.length * cell_m, facing: ray.facing() })
    }

    /// Finishes the rays between the first and the last, which are already cast.
    fn fill(&self, rays: &mut [GridRay], spread: Spread) {
        let gaps = rays.len().saturating_sub(1);
        let [first, between @ .., last] = rays else { return };
        if between.is_empty() {
            return;
        }
        let shift = spread.shift * gaps as f64;
        // Up to this distance the outer rays are less than a cell apart.
        let narrow = (1.0 - shift) / (spread.turn * gaps as f64);
        let apart = first.end() - last.end();
        if first.face == last.face && first.length.max(last.length) < narrow && apart.dot(apart) < 1.0 {
            match first.face {
                Face::X(x) => {
                    for ray in between {
                        ray.end_at_x(x);
                    }
                    return;
                }
                Face::Y(y) => {
                    for ray in between {
                        ray.end_at_y(y);
                    }
                    return;
                }
                Face::None => {}
            }
        }
        // A cell that stops an inner ray before this would have stopped an outer ray too.
        let clear = first.length.min(last.length).min(narrow) - SQRT_2 - shift;
        let middle = gaps / 2;
        self.cast(&mut rays[middle], clear.max(0.0), spread.range);
        self.fill(&mut rays[..=middle], spread);
        self.fill(&mut rays[middle..], spread);
    }

    /// Follows a ray from the distance `clear`, up to which it is known to meet nothing.
    #[inline]
    fn cast(&self, ray: &mut GridRay, clear: f64, range: f64) {
        let GridRay { origin, direction, .. } = *ray;
        let back_x = direction.x.is_sign_negative();
        let back_y = direction.y.is_sign_negative();
        let quadrant = usize::from(back_x) + 2 * usize::from(back_y);
        let step = QUADRANTS[quadrant];
        // A ray that runs backwards enters a cell by its upper side.
        let entry = Cell::new(back_x.into(), back_y.into());
        let inverse = Point::new(direction.x.recip(), direction.y.recip());
        let start = origin + direction * clear;
        let mut cell = Cell::new(start.x as i32, start.y as i32);
        let mut length = clear;
        let mut face = Face::None;
        loop {
            let side = i32::from(self.squares.get(cell).map_or(0, |sides| sides[quadrant]));
            if side == 0 || length > range {
                ray.length = length;
                ray.face = if side == 0 { face } else { Face::None };
                return;
            }
            let beyond = cell + Cell::new(step.x * side, step.y * side);
            let line = beyond + entry;
            let to_x = (f64::from(line.x) - origin.x) * inverse.x;
            let to_y = (f64::from(line.y) - origin.y) * inverse.y;
            // Rounding must not move the ray back, or it could circle a corner for ever.
            let onward = |from: i32, to: f64, step: i32| from + step * ((to as i32 - from) * step).max(0);
            if to_x < to_y || to_y.is_nan() {
                length = to_x;
                face = Face::X(line.x);
                cell = Cell::new(beyond.x, onward(cell.y, origin.y + direction.y * to_x, step.y));
            } else {
                length = to_y;
                face = Face::Y(line.y);
                cell = Cell::new(onward(cell.x, origin.x + direction.x * to_y, step.x), beyond.y);
            }
        }
    }
}

impl GridRay {
    fn end(&self) -> Point {
        self.origin + self.direction * self.length
    }

    fn facing(&self) -> f64 {
        match self.face {
            Face::X(_) => self.direction.x.abs(),
            Face::Y(_) => self.direction.y.abs(),
            Face::None => 1.0,
        }
    }

    fn end_at_x(&mut self, x: i32) {
        self.face = Face::X(x);
        self.length = (f64::from(x) - self.origin.x) / self.direction.x;
    }

    fn end_at_y(&mut self, y: i32) {
        self.face = Face::Y(y);
        self.length = (f64::from(y) - self.origin.y) / self.direction.y;
    }
}

#[cfg(test)]
mod tests {
    use rand::Rng;

    use super::*;
    use crate::noise::Stream;

    #[test]
    fn a_moving_fan_matches_testing_every_ray_against_every_cell() {
        let mut rng = Stream::Room.rng(0);
        for (cell_m, density) in [(0.02, 0.01), (0.05, 0.002), (0.05, 0.05), (0.3, 0.1), (3.0, 0.2)].repeat(6)
        {
            let floor = Bounds { min: Cell::new(-20, -15), width: 40, height: 30 };
            let cells = Grid::from_fn(floor, |cell| {
                let solid = cell.x.abs().max(cell.y.abs()) > 4 && rng.random_bool(density);
                if solid { Occupancy::Unknown } else { Occupancy::Free }
            });
            let world = GridMap { resolution: cell_m, origin: Pose::new(3.0, -7.0, rng.random()), cells };
            let solid = floor.padded(1).cells().filter(|&cell| world.cells.at(cell) != Occupancy::Free);
            let half = Point::new(0.5, 0.5) * cell_m;
            let blocks: Vec<_> =
                solid.map(|cell| Shape::Block { centre: cell.centre(cell_m), half }).collect();

            let first = Pose::at(world.origin.transform(half * rng.random()), rng.random::<f64>() * 7.0);
            let shift = Point::from_angle(rng.random::<f64>() * 7.0) * 1.25e-5;
            let fan = Fan { first, shift, turn: -0.002 };
            let range_m = 18.0 * cell_m;
            let mut scratch = Vec::new();
            let found = Walls::new(&world).sweep(fan, 3200, range_m, &mut scratch);
            for (found, Ray { origin, direction }) in found.map(|hit| hit.length_m).zip(fan.rays()) {
                let origin = world.origin.to_local(origin);
                let direction = direction.unrotated(world.origin.heading());
                let nearest = blocks
                    .iter()
                    .map(|block| block.distance_along(origin, direction))
                    .fold(range_m, f64::min);
                assert!((found.min(range_m) - nearest).abs() < 1e-9, "{found} is not {nearest}");
            }
        }
    }

    #[test]
    fn a_ray_along_a_grid_line_or_through_corners_ends_at_the_wall() {
        let walls = Walls::new(&crate::Floorplan::new(2.0, 2.0).build());
        for eighth in 0..8 {
            let first = Pose::new(1.0, 1.0, f64::from(eighth) * std::f64::consts::FRAC_PI_4);
            let fan = Fan { first, shift: Point::default(), turn: 0.0 };
            let found = walls.sweep(fan, 1, 8.0, &mut Vec::new()).map(|hit| hit.length_m).sum::<f64>();
            assert!((found - if eighth % 2 == 0 { 1.0 } else { SQRT_2 }).abs() < 1e-9, "{eighth}: {found}");
        }
    }
}
