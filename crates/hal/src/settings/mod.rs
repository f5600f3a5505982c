//! The `[lidar]`, `[imu]` and `[base]` sections of a config.

mod base;
mod baud;
mod gpio;
mod imu;
mod lidar;

pub use base::{BaseDriver, BaseSettings};
pub use gpio::GpioLine;
pub use imu::{Axis, ImuDriver, ImuSettings};
pub use lidar::{LidarDriver, LidarSettings, ScanMode};
