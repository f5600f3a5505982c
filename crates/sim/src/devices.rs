//! The simulated IMU and motor base, behind the device traits.

use tracebot_core::{BaseSample, ImuSample, Twist};
use tracebot_hal::{Base, DeviceError, Imu, Problem};

use crate::Device;
use crate::state::SimState;

/// The simulated gyro and accelerometer, read at 100 Hz.
pub struct SimImu(pub(crate) SimState);

impl Imu for SimImu {
    fn poll(&mut self) -> Result<Option<ImuSample>, DeviceError> {
        let mut physics = self.0.physics();
        let now = physics.clock;
        Ok(physics.imu_readings.receive(now))
    }
}

/// The simulated motor controller, with its bumper and cliff sensors.
pub struct SimBase(pub(crate) SimState);

impl Base for SimBase {
    fn drive(&mut self, velocity: Twist) -> Result<(), DeviceError> {
        self.0.physics().command(velocity);
        Ok(())
    }

    fn set_tool(&mut self, on: bool) -> Result<(), DeviceError> {
        self.0.physics().tool_on = on;
        Ok(())
    }

    fn poll(&mut self) -> Result<Option<BaseSample>, DeviceError> {
        let mut physics = self.0.physics();
        if physics.conditions.fault && !physics.is_silent(Device::Base) {
            return Err(DeviceError::new(Problem::Fault, "the simulated motor controller reports a fault"));
        }
        let now = physics.clock;
        Ok(physics.base_readings.receive(now))
    }
}

impl Drop for SimBase {
    fn drop(&mut self) {
        self.0.physics().command(Twist::ZERO);
        self.0.physics().tool_on = false;
    }
}
