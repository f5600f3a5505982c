//! The robot's devices: the [`Lidar`], [`Imu`] and [`Base`] traits, and the drivers behind them.
//!
//! [`open_devices`] opens what a config names. Each driver talks to its device on a thread of its own, so
//! a poll never waits. While a device is down every poll gives the reason, and the driver reconnects.

mod base;
#[cfg(test)]
mod decoder_tests;
mod device;
mod gpio;
mod imu;
mod imu_output;
mod link;
mod open;
mod protocol;
mod rplidar;
mod serial;
mod settings;
mod worker;

pub use base::{MotorBase, run_guard, stop_motors};
pub use device::{Base, Clock, DeviceError, Imu, Lidar, Problem, WallClock};
pub use gpio::{EmergencyStop, Input};
pub use imu::InertialUnit;
pub use open::{Devices, check_ports_differ, open_devices};
pub use rplidar::Rplidar;
pub use settings::{
    Axis, BaseDriver, BaseSettings, GpioLine, ImuDriver, ImuSettings, LidarDriver, LidarSettings, ScanMode,
};

/// The decoders, for property tests and `cargo fuzz`. An ordinary build does not have this module.
#[cfg(any(test, fuzzing))]
pub mod wire {
    pub use crate::protocol::arduino::parse_counts;
    pub use crate::protocol::roboclaw::checked_reply;
    pub use crate::protocol::rosmaster::{Frame, FrameDecoder};
    pub use crate::protocol::rplidar::{find_answer, find_stream};
    pub use crate::protocol::rplidar_samples::{DenseDecoder, Sample, StandardDecoder};
    pub use crate::rplidar::TurnAssembler;
}
