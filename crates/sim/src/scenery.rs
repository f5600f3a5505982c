//! All that never moves: the map's walls, and the things among them.

use tracebot_core::{GridMap, Point, Pose, Robot};

use crate::contact::Obstruction;
use crate::shape::Shape;
use crate::walls::Walls;
use crate::worlds::dark_sofa;
use crate::{SimSettings, ThingKind};

const SILL_HEIGHT_M: f64 = 0.006;
/// A wheel climbs a sill over this distance, which its radius and its tyre's softness decide.
const CLIMB_M: f64 = 0.03;

/// What a beam finds on meeting something.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Surface {
    Plain,
    Dark,
    Glass,
    Mirror,
}

/// A solid thing in the lidar's plane.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Upright {
    pub shape: Shape,
    pub surface: Surface,
}

pub(crate) struct Scenery {
    pub walls: Walls,
    pub uprights: Vec<Upright>,
    /// The walls are dark within these.
    pub dark_regions: Vec<Shape>,
    low: Vec<Shape>,
    sills: Vec<Shape>,
    drops: Vec<Shape>,
}

impl Scenery {
    pub fn new(world: &GridMap, settings: &SimSettings) -> Self {
        let mut scenery = Self {
            walls: Walls::new(world),
            uprights: Vec::new(),
            dark_regions: Vec::new(),
            low: Vec::new(),
            sills: Vec::new(),
            drops: Vec::new(),
        };
        let sofa = if settings.dark_sofa { dark_sofa(world) } else { None };
        for thing in settings.things.iter().chain(&sofa) {
            let shape = thing.shape();
            match thing.kind {
                ThingKind::Plain => scenery.uprights.push(Upright { shape, surface: Surface::Plain }),
                ThingKind::Dark => scenery.uprights.push(Upright { shape, surface: Surface::Dark }),
                ThingKind::Glass => scenery.uprights.push(Upright { shape, surface: Surface::Glass }),
                ThingKind::Mirror => scenery.uprights.push(Upright { shape, surface: Surface::Mirror }),
                ThingKind::Low => scenery.low.push(shape),
                ThingKind::Sill => scenery.sills.push(shape),
                ThingKind::Drop => scenery.drops.push(shape),
                ThingKind::DarkWalls => scenery.dark_regions.push(shape),
            }
        }
        scenery
    }

    /// Whether the body can be put down at `pose`, which may lie any distance off the map.
    pub fn has_room(&self, robot: &Robot, pose: Pose) -> bool {
        self.walls.has_room(robot, pose)
            && self.obstruction(robot, pose).is_none()
            && !self.drops.iter().any(|drop| drop.touches(robot, pose, 0.0))
    }

    /// What the body at `pose` overlaps, if anything.
    pub fn obstruction(&self, robot: &Robot, pose: Pose) -> Option<Obstruction> {
        if self.walls.touch(robot, pose) {
            return Some(Obstruction::Visible);
        }
        let touched = self.uprights.iter().filter(|upright| upright.shape.touches(robot, pose, 0.0));
        let kinds = touched.map(|upright| match upright.surface {
            Surface::Plain | Surface::Dark => Obstruction::Visible,
            Surface::Glass | Surface::Mirror => Obstruction::Unseen,
        });
        let low = self.low.iter().any(|shape| shape.touches(robot, pose, 0.0));
        kinds.chain(low.then_some(Obstruction::Unseen)).max()
    }

    /// Whether any of these points on a robot at `pose` has no floor under it.
    pub fn any_over_drop(&self, pose: Pose, points: &[Point]) -> bool {
        self.drops.iter().any(|drop| points.iter().any(|&point| drop.contains(pose.transform(point))))
    }

    /// How far sills raise a wheel at this point on a robot at `pose`.
    pub fn wheel_height(&self, pose: Pose, wheel: Point) -> f64 {
        let gap = self.sills.iter().map(|sill| sill.gap_to(pose.transform(wheel))).fold(CLIMB_M, f64::min);
        let climbed = 1.0 - gap / CLIMB_M;
        // Smoothstep, so that the wheel's vertical speed has no jump.
        SILL_HEIGHT_M * climbed * climbed * (3.0 - 2.0 * climbed)
    }
}
