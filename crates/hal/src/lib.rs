//! The robot's devices: the [`Lidar`], [`Imu`] and [`Base`] traits, and the drivers behind them.

mod device;
mod settings;

pub use device::{Base, Clock, DeviceError, Imu, Lidar, Problem, WallClock};
pub use settings::{
    Axis, BaseDriver, BaseSettings, GpioLine, ImuDriver, ImuSettings, LidarDriver, LidarSettings, ScanMode,
};
