//! The `[lidar]`, `[imu]` and `[base]` sections of a config.

mod base;
mod gpio;
mod imu;
mod lidar;

pub use base::{BaseDriver, BaseSettings};
pub use gpio::GpioLine;
pub use imu::{Axis, ImuDriver, ImuSettings};
pub use lidar::{LidarDriver, LidarSettings, ScanMode};

use tracebot_core::InvalidSetting;

fn check_baud(baud: u32) -> Result<(), InvalidSetting> {
    InvalidSetting::check_range("baud", baud.into(), 2400.0..=4_000_000.0)
}
