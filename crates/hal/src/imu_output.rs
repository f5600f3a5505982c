//! The path of an IMU's readings from a driver's thread, which may be the base's, to the caller.

use std::sync::{Arc, OnceLock};

use tracebot_core::ImuSample;

use crate::worker::Feed;
use crate::{Axis, DeviceError, ImuSettings, Problem};

/// A live chip's last bits flicker, so the very same reading for this long means that it has frozen.
const FROZEN_AFTER_S: f64 = 0.5;

/// The chip's axes that point to the robot's front and up.
#[derive(Clone, Copy)]
pub(crate) struct Mounting {
    pub forward: Axis,
    pub up: Axis,
}

/// The reader's end of an [`ImuOutput`].
#[derive(Clone)]
pub(crate) struct ImuReceiver {
    pub feed: Feed<ImuSample>,
    pub usual_mounting: Arc<OnceLock<Mounting>>,
}

/// Turns a chip's readings into the robot's frame, and holds back those of a frozen chip.
pub(crate) struct ImuOutput {
    pub feed: Feed<ImuSample>,
    pub settings: ImuSettings,
    usual_mounting: Arc<OnceLock<Mounting>>,
    /// The last reading that differed from the one before, in the chip's frame.
    last: Option<ImuSample>,
}

impl ImuOutput {
    pub fn new(settings: &ImuSettings) -> Self {
        Self { feed: Feed::new(), settings: settings.clone(), usual_mounting: Arc::default(), last: None }
    }

    pub fn receiver(&self) -> ImuReceiver {
        ImuReceiver { feed: self.feed.clone(), usual_mounting: self.usual_mounting.clone() }
    }

    /// Takes the chip to lie this way, unless the settings say otherwise.
    pub fn assume_mounting(&mut self, mounting: Mounting) {
        self.usual_mounting.get_or_init(|| mounting);
        if !self.settings.has_axes() {
            self.settings.set_axes(mounting.forward, mounting.up);
        }
    }

    pub fn publish(&mut self, chip: ImuSample) -> Result<(), DeviceError> {
        let last = self.last.unwrap_or(chip);
        self.last = Some(last);
        if chip.gyro != last.gyro || chip.accel != last.accel {
            self.last = Some(chip);
            let mut gyro = self.settings.to_robot(chip.gyro);
            if self.settings.invert_gyro {
                gyro[2] = -gyro[2];
            }
            self.feed.publish(ImuSample::new(chip.time, gyro, self.settings.to_robot(chip.accel)));
        } else if chip.time - last.time > FROZEN_AFTER_S {
            self.last = None;
            let message = "imu: the readings are frozen. Check the chip's supply, and power it off and on";
            return Err(DeviceError::new(Problem::Fault, message));
        }
        Ok(())
    }
}
