//! Moves the map with the trajectory when SLAM corrects it.

use tracebot_core::{Bounds, Cell, Grid, Point, Pose, Revision};

use super::{Evidence, Mapper, Surface};

/// A moved surface keeps one part in this many of its weight, so that new scans soon correct it.
const WEIGHT_DIVISOR: f32 = 8.0;

/// The rigid motion that corrects one scan.
#[derive(Clone, Copy)]
struct Shift {
    offset: Point,
    heading: Point,
}

/// A known cell's contents, and where they go.
struct MovedCell {
    at: Point,
    evidence: Evidence,
    surface: Surface,
}

impl Mapper {
    /// Moves every cell by the correction to the scan that last saw it.
    pub fn revise(&mut self, revision: &Revision) {
        // Scans count from 1. The cells of a saved map have 0, and stay where they are.
        let mut shifts = vec![Shift { offset: Point::default(), heading: Point::new(1.0, 0.0) }];
        for scan in &mut self.scans {
            let corrected = revision.apply(*scan);
            let shift: Pose = corrected.compose(scan.pose.inverse());
            shifts.push(Shift { offset: shift.position(), heading: shift.heading() });
            scan.pose = corrected;
        }
        let known = self.evidence.iter().filter(|(_, evidence)| evidence.log_odds != 0);
        let moved: Vec<MovedCell> = known
            .map(|(cell, &evidence)| {
                let at = if evidence.log_odds > 0 {
                    self.surface_point(cell)
                } else {
                    cell.centre(self.resolution)
                };
                let Shift { offset, heading } = shifts[evidence.scan as usize];
                MovedCell { at: offset + at.rotated(heading), evidence, surface: self.surfaces.at(cell) }
            })
            .collect();
        let cells = moved.iter().map(|cell| Cell::containing(cell.at, self.resolution));
        if !self.make_room(Bounds::enclosing(cells)) {
            return;
        }

        let bounds = self.evidence.bounds();
        self.evidence = Grid::new(bounds, Evidence::default());
        let mut newcomers = Grid::new(bounds, false);
        for MovedCell { at, evidence, surface: source } in moved {
            let cell = Cell::containing(at, self.resolution);
            let there = self.evidence.at(cell).log_odds;
            if there == 0 || evidence.log_odds > there.max(0) {
                self.evidence.set(cell, evidence);
                newcomers.set(cell, source.reported.newcomer);
                let offset = self.offset_in(cell, at);
                if let Some(surface) = self.surfaces.get_mut(cell) {
                    *surface = Surface {
                        offset,
                        weight: source.weight / WEIGHT_DIVISOR,
                        reported: surface.reported,
                        ..source
                    };
                }
            }
        }
        self.fill_cracks();
        for cell in bounds.cells() {
            self.report(cell, newcomers.at(cell));
        }
    }

    /// Neighbours that moved by different amounts leave unknown cells between them.
    fn fill_cracks(&mut self) {
        let is_free = |cell: Cell| self.evidence.at(cell).log_odds < 0;
        let unknown = self.evidence.iter().filter(|(_, evidence)| evidence.log_odds == 0);
        let cracks: Vec<(Cell, Evidence)> = unknown
            .filter_map(|(cell, _)| {
                let step =
                    Cell::RING[..4].iter().find(|&&step| is_free(cell + step) && is_free(cell - step))?;
                Some((cell, self.evidence.at(cell + *step)))
            })
            .collect();
        for (cell, evidence) in cracks {
            self.evidence.set(cell, evidence);
        }
    }
}
