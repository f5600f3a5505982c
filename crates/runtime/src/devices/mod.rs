//! The robot's devices: where each comes from, and the tasks that talk to them.

pub mod given;
pub mod health;
pub mod replay;
pub mod rig;
pub mod switches;
pub mod tasks;
