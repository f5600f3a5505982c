//! What the runtime asks of a device, real or simulated.
//!
//! Each device is polled from one thread. A poll returns within some tens of milliseconds. After an
//! error the caller keeps polling: a driver reconnects by itself.

use std::time::Instant;

use tracebot_core::{BaseSample, ImuSample, InvalidSetting, Scan, Twist};

/// The time with which drivers stamp their readings.
pub trait Clock: Send + Sync {
    /// Seconds since the clock started. Never steps backwards.
    fn now(&self) -> f64;
}

/// Real time, from the moment of its creation.
#[derive(Clone, Copy, Debug)]
pub struct WallClock(Instant);

impl Default for WallClock {
    fn default() -> Self {
        Self(Instant::now())
    }
}

impl Clock for WallClock {
    fn now(&self) -> f64 {
        self.0.elapsed().as_secs_f64()
    }
}

/// The kind of a [`DeviceError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Problem {
    /// A setting is impossible, or contradicts another.
    Setting,
    /// The port or bus does not exist.
    Missing,
    /// The user may not open it.
    NoPermission,
    /// Nothing answers.
    Silent,
    /// Bytes arrive, but not in the device's protocol.
    Garbage,
    /// Something else answers.
    WrongDevice,
    /// The link broke while in use.
    Disconnected,
    /// The device reports a fault of its own.
    Fault,
}

/// Something wrong with a device, in words that tell its owner what to do.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct DeviceError {
    /// The kind of error.
    pub problem: Problem,
    /// The device, what happened and the fix.
    pub message: String,
}

impl DeviceError {
    /// An error of the given kind.
    pub fn new(problem: Problem, message: impl Into<String>) -> Self {
        Self { problem, message: message.into() }
    }

    /// Reports an impossible value in `section` of the config.
    pub(crate) fn in_section(section: &str) -> impl FnOnce(InvalidSetting) -> Self {
        move |error| Self::new(Problem::Setting, format!("{section}: {error}"))
    }
}

/// A spinning range sensor. Dropping it stops its motor.
pub trait Lidar: Send {
    /// The next whole turn, if one has finished.
    fn poll(&mut self) -> Result<Option<Scan>, DeviceError>;
}

/// A gyro and accelerometer.
pub trait Imu: Send {
    /// The next reading, if there is a new one.
    fn poll(&mut self) -> Result<Option<ImuSample>, DeviceError>;
}

/// The wheels and the tool. Dropping it stops both.
pub trait Base: Send {
    /// Sets the velocity. Call it many times a second: a controller that hears nothing stops.
    fn drive(&mut self, velocity: Twist) -> Result<(), DeviceError>;

    /// Switches the tool, if there is a line to it.
    fn set_tool(&mut self, on: bool) -> Result<(), DeviceError>;

    /// The next report, if there is a new one.
    fn poll(&mut self) -> Result<Option<BaseSample>, DeviceError>;
}
