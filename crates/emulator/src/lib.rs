//! A simulated robot behind the byte protocols of real devices, paced in real time.
//!
//! An [`Emulator`] serves an RPLIDAR S2, a motor controller and an I2C bus with an MPU9250 on
//! pseudo-terminals, so that the real drivers, or anyone else's, can be run without hardware. It shares no
//! protocol code with the drivers. [`Fault`]s can be scheduled, or switched while it runs.

mod emulator;
mod fault;
mod firmware;
mod inertial;
mod lidar;
mod motors;
mod socket;
mod truth;
mod value_file;
mod workbench;

pub use emulator::{Emulator, EmulatorError, Setup};
pub use fault::{Fault, ScheduledFault};
