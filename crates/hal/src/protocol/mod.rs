//! The devices' byte formats. Nothing here does I/O.

pub(crate) mod arduino;
pub(crate) mod recognise;
pub(crate) mod roboclaw;
pub(crate) mod rosmaster;
pub(crate) mod rplidar;
pub(crate) mod rplidar_samples;
