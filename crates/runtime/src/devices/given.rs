//! Devices that the caller gave, in place of the config's drivers.

use tracebot_core::{BaseSample, ImuSample, Scan, Twist};
use tracebot_hal::{Base, DeviceError, Imu, Lidar, Problem};

#[derive(Default)]
pub struct Given {
    /// First, so that dropping the set stops the wheels first.
    pub base: Option<Box<dyn Base>>,
    pub lidar: Option<Box<dyn Lidar>>,
    pub imu: Option<Box<dyn Imu>>,
}

impl Given {
    pub fn is_empty(&self) -> bool {
        self.base.is_none() && self.lidar.is_none() && self.imu.is_none()
    }

    /// The same devices, with their stamps counted from `origin` on the caller's clock, as the runtime's time is.
    pub fn counted_from(self, origin: f64) -> Self {
        Self {
            base: self.base.map(|base| Box::new(GivenBase { base, origin, drive_error: None }) as _),
            lidar: self.lidar.map(|lidar| Box::new(GivenLidar { lidar, origin }) as _),
            imu: self.imu.map(|imu| Box::new(GivenImu { imu, origin }) as _),
        }
    }
}

struct GivenLidar {
    lidar: Box<dyn Lidar>,
    origin: f64,
}

impl Lidar for GivenLidar {
    fn poll(&mut self) -> Result<Option<Scan>, DeviceError> {
        let Some(mut scan) = self.lidar.poll()? else { return Ok(None) };
        scan.time -= self.origin;
        Ok(Some(scan))
    }
}

struct GivenImu {
    imu: Box<dyn Imu>,
    origin: f64,
}

impl Imu for GivenImu {
    fn poll(&mut self) -> Result<Option<ImuSample>, DeviceError> {
        let Some(mut sample) = self.imu.poll()? else { return Ok(None) };
        sample.time -= self.origin;
        Ok(Some(sample))
    }
}

struct GivenBase {
    base: Box<dyn Base>,
    origin: f64,
    /// Why the last command failed. Our own drivers repeat that when they are polled, but another may not.
    drive_error: Option<DeviceError>,
}

impl Base for GivenBase {
    fn drive(&mut self, velocity: Twist) -> Result<(), DeviceError> {
        let driven = self.base.drive(velocity);
        self.drive_error = driven.clone().err();
        driven
    }

    fn set_tool(&mut self, on: bool) -> Result<(), DeviceError> {
        self.base.set_tool(on)
    }

    fn poll(&mut self) -> Result<Option<BaseSample>, DeviceError> {
        // Polled in any case, since that is where a driver reconnects.
        let polled = self.base.poll()?;
        if let Some(error) = &self.drive_error {
            return Err(DeviceError::new(Problem::Fault, &error.message));
        }
        let Some(mut sample) = polled else { return Ok(None) };
        sample.time -= self.origin;
        Ok(Some(sample))
    }
}
