//! Takes out of a lidar's scans whatever is not the room: the robot's own parts, returns from nothing, and
//! returns from between two surfaces. Nothing here does I/O or reads a clock.
//!
//! A beam that is dropped is removed from the scan. It is not turned into silence, because it says nothing
//! of what lies in its direction.

mod filter;
mod own_parts;
mod returns;

pub use filter::ScanFilter;
pub use own_parts::{OwnPart, own_parts};
