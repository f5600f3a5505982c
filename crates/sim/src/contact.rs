//! Counts what the body has driven into, and knows whether it still presses against it.

use tracebot_core::{Point, Pose, Robot, wrap_angle};

/// A contact is over when the outline has moved this far.
const RELEASE_M: f64 = 0.02;
/// A bumper springs back over this distance.
const BUMPER_TRAVEL_M: f64 = 0.003;

/// What stops the body, from the least blame to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Obstruction {
    /// A person who left the robot no room to stop.
    Excused,
    /// Something that a lidar cannot see.
    Unseen,
    Visible,
}

#[derive(Debug, Default)]
pub(crate) struct Touches {
    pub contacts: u32,
    pub unseen: u32,
    pub excused: u32,
    /// Where the body was last stopped, and the worst that has been counted there.
    last: Option<(Pose, Obstruction)>,
    /// The move that was refused, in the world's frame, for as long as it would still be.
    press: Option<Pose>,
}

impl Touches {
    /// The body could not move from `from` to `to`, and stands at `pose`.
    pub fn add(&mut self, obstruction: Obstruction, pose: Pose, from: Pose, to: Pose) {
        let counted = self.last.map(|(_, counted)| counted);
        // Pushing on against a person after the excuse has run out is a contact of its own.
        if counted < Some(obstruction) {
            match obstruction {
                Obstruction::Excused => self.excused += 1,
                Obstruction::Unseen => self.unseen += 1,
                Obstruction::Visible => self.contacts += 1,
            }
        }
        self.last = Some((pose, obstruction.max(counted.unwrap_or(obstruction))));
        let shift = to.position() - from.position();
        // Turning on the spot gives a shift of rounding errors, which has no direction.
        let travel = if shift.length() > 1e-9 { shift.unit() * BUMPER_TRAVEL_M } else { Point::default() };
        self.press = Some(Pose::at(shift + travel, wrap_angle(to.yaw - from.yaw)));
    }

    pub fn moved_to(&mut self, pose: Pose, robot: &Robot) {
        let moved = |step: Pose| step.position().length() + step.yaw.abs() * robot.outer_radius();
        self.last.take_if(|(touch, _)| moved(touch.step_to(pose)) > RELEASE_M);
    }

    pub fn is_pressing(&self) -> bool {
        self.press.is_some()
    }

    /// The pose that must be obstructed for the body at `pose` to be pressing still.
    pub fn pressed_pose(&self, pose: Pose) -> Option<Pose> {
        self.press.map(|press| Pose::at(pose.position() + press.position(), pose.yaw + press.yaw))
    }

    pub fn release(&mut self) {
        self.press = None;
    }
}
