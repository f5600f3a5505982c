//! The map with the things drawn in.

use tracebot_core::{Bounds, Cell, GridMap, Occupancy, Point};

use crate::{Thing, ThingKind};

/// `world` with its solid things and drops drawn in: the floor on which to choose a start and score a job.
///
/// A cell is occupied if a thing covers its middle. A thing that is thinner than a cell still marks the
/// cells along it.
pub fn floor_map(world: &GridMap, things: &[Thing]) -> GridMap {
    let mut floor = world.clone();
    let blocks = |thing: &&Thing| !matches!(thing.kind, ThingKind::Sill | ThingKind::DarkWalls);
    for thing in things.iter().filter(blocks).filter(|thing| thing.validate().is_ok()) {
        let shape = thing.shape();
        let margin = (world.resolution * std::f64::consts::SQRT_2 - thing.thickness_m()).max(0.0) / 2.0;
        for cell in cells_near(world, shape.centre(), shape.outer_radius() + margin).cells() {
            if shape.gap_to(world.centre(cell)) <= margin {
                floor.cells.set(cell, Occupancy::Occupied);
            }
        }
    }
    floor
}

/// The cells of the map that may lie within `radius` of `centre`.
fn cells_near(world: &GridMap, centre: Point, radius: f64) -> Bounds {
    let local = world.origin.to_local(centre);
    let all = world.cells.bounds();
    let corner = |sign: f64| {
        let cell = Cell::containing(local + Point::new(sign, sign) * radius, world.resolution);
        Cell::new(cell.x.min(all.max().x).max(all.min.x), cell.y.min(all.max().y).max(all.min.y))
    };
    Bounds::spanning(corner(-1.0), corner(1.0))
}
