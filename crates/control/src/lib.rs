//! Path following and the safety rules. Nothing here does I/O or reads a clock.

mod course;
mod follower;
mod obstacles;
pub mod safety;

pub use follower::Follower;
pub use tracebot_core::FollowerStatus;
