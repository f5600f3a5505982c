//! Path following and the safety rules. Nothing here does I/O or reads a clock.

mod course;
mod follower;
mod nearby;
mod obstacles;
mod response;
pub mod safety;

pub use follower::{Delays, Follower};
pub use response::Response;

/// About how far a driven wheel is from the robot's centre.
fn wheel_lever_m(robot: &tracebot_core::Robot) -> f64 {
    0.75 * robot.outer_radius()
}
