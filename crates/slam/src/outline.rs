//! The surfaces of an occupancy grid, as scans would see them.

use std::collections::BTreeMap;

use tracebot_core::{Cell, GridMap, Occupancy, Point};

use crate::surfel::{Surfel, fit_line};

/// A normal is fitted to the faces within this distance, which takes the steps out of a slanting wall.
const SMOOTHING_M: f64 = 0.12;
/// But within no more cells than this, which bounds the work on a fine grid.
const MAX_SMOOTHING_CELLS: f64 = 6.0;
/// How far behind its face the surface of a thick or drawn wall is taken to lie, in cells.
const THICK_WALL_DEPTH: f64 = 0.25;
/// A face stands for at least this much surface, however small the cells.
const MIN_FACE_LENGTH_M: f64 = 0.1;
/// A fitted normal whose cosine with the face's own is below this belongs to another wall, as at a corner.
const MIN_AGREEMENT: f64 = 0.3;

/// A side of an occupied cell that faces free floor.
struct Face {
    cell: Cell,
    surfel: Surfel,
}

/// The surfaces between free and occupied cells, in the grid's own frame. Where `measured` has a point of the
/// world in a cell, that is where its surface lies.
pub fn outline(map: &GridMap, measured: &[Point]) -> Vec<Surfel> {
    let measured = measured.iter().map(|&point| (map.cell_at(point), map.origin.to_local(point))).collect();
    let faces = faces(map, &measured);
    let radius = (SMOOTHING_M / map.resolution).round().clamp(1.0, MAX_SMOOTHING_CELLS) as i32;
    faces.iter().map(|face| smoothed(&faces, face.cell, face.surfel, radius)).collect()
}

/// All faces, in row order.
fn faces(map: &GridMap, measured: &BTreeMap<Cell, Point>) -> Vec<Face> {
    let size = map.resolution;
    let mut faces = Vec::new();
    for (cell, _) in map.cells.iter().filter(|(_, value)| **value == Occupancy::Occupied) {
        for side in Cell::SIDES {
            let along = |steps: i32| map.cells.at(cell + Cell::new(side.x * steps, side.y * steps));
            if along(1) == Occupancy::Free || (along(1) == Occupancy::Unknown && along(2) == Occupancy::Free)
            {
                // Range noise spreads a mapped wall over a band of cells, with the surface in its middle.
                // Anything thicker was drawn, or seen from both sides, and its surface is near its face.
                let band = (1..=2).find(|&depth| along(-depth) != Occupancy::Occupied);
                let depth = match band {
                    Some(cells) if along(-cells) == Occupancy::Unknown => f64::from(cells) / 2.0,
                    _ => THICK_WALL_DEPTH,
                };
                let normal = Point::new(side.x.into(), side.y.into());
                let front = measured.get(&cell).copied();
                let back = measured.get(&(cell - side)).filter(|_| depth == 1.0);
                let at = front.map_or(cell.centre(size) + normal * ((0.5 - depth) * size), |front| {
                    front.lerp(back.copied().unwrap_or(front), 0.5)
                });
                faces.push(Face {
                    cell,
                    surfel: Surfel { at, normal, weight: 1.0, length: size.max(MIN_FACE_LENGTH_M) },
                });
            }
        }
    }
    faces
}

/// `face` with the normal of the line through the faces within `radius` cells.
fn smoothed(faces: &[Face], cell: Cell, face: Surfel, radius: i32) -> Surfel {
    // Cells are in row order, so the faces round one of them are a few short runs of the list.
    let row = |y: i32| {
        let start =
            faces.partition_point(|Face { cell: other, .. }| (other.y, other.x) < (y, cell.x - radius));
        faces[start..]
            .iter()
            .take_while(move |Face { cell: other, .. }| other.y == y && other.x <= cell.x + radius)
    };
    let near = (cell.y - radius..=cell.y + radius).flat_map(row).map(|other| &other.surfel);
    let points: Vec<Point> =
        near.filter(|other| other.normal.dot(face.normal) >= 0.0).map(|other| other.at).collect();
    let normal = fit_line(&points).normal;
    let agreement = normal.dot(face.normal);
    if agreement.abs() < MIN_AGREEMENT {
        face
    } else {
        Surfel { normal: normal * agreement.signum(), ..face }
    }
}
