//! What the robot knows about the floor, and the files that maps are kept in.
