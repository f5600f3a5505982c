//! What the robot knows about the floor, and the files that maps are kept in.

mod file;

pub use file::{MapError, load_map, parse_moving_ai, read_text, save_map};
