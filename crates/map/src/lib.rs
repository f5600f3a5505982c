//! What the robot knows about the floor, and the files that maps are kept in.

mod file;

pub use file::{MapError, load_map, parse_moving_ai, parse_ros_map, read_text, save_map};
