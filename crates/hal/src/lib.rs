//! The robot's devices: the [`Lidar`], [`Imu`] and [`Base`] traits, and the drivers behind them.

mod device;

pub use device::{Base, Clock, DeviceError, Imu, Lidar, Problem, WallClock};
