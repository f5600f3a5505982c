//! Puts a robot's devices together: the caller's, and the config's real, simulated or replayed ones.

use std::path::Path;
use std::sync::Arc;

use tracebot_hal::{
    Base, BaseDriver, Clock, EmergencyStop, Imu, ImuDriver, Input, Lidar, LidarDriver, open_devices,
};
use tracebot_recording::Replay;
use tracebot_sim::Simulator;

use super::given::Given;
use crate::config::Config;
use crate::error::JobError;
use crate::status::Device;

/// Where a device comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Caller,
    Simulator,
    /// The config names hardware, or a recording.
    Driver,
    Absent,
}

#[derive(Clone, Copy, Debug)]
pub struct Sources {
    pub lidar: Source,
    pub imu: Source,
    pub base: Source,
}

impl Sources {
    pub fn new(config: &Config, given: &Given) -> Self {
        let simulated = config.simulated_devices();
        let source = |device: Device, is_given: bool| {
            if is_given {
                Source::Caller
            } else if simulated.contains(&device) {
                Source::Simulator
            } else if device == Device::Imu && config.imu.driver == ImuDriver::None {
                Source::Absent
            } else {
                Source::Driver
            }
        };
        Self {
            lidar: source(Device::Lidar, given.lidar.is_some()),
            imu: source(Device::Imu, given.imu.is_some()),
            base: source(Device::Base, given.base.is_some()),
        }
    }

    pub fn any(self, source: Source) -> bool {
        [self.lidar, self.imu, self.base].contains(&source)
    }

    pub fn is_all_simulated(self) -> bool {
        !self.any(Source::Caller) && !self.any(Source::Driver)
    }
}

/// The devices of one robot.
pub struct Rig {
    pub lidar: Box<dyn Lidar>,
    pub imu: Option<Box<dyn Imu>>,
    pub base: Box<dyn Base>,
    pub stop_button: Option<EmergencyStop>,
    pub bumper: Option<Input>,
    pub cliff: Option<Input>,
    /// Simulated wheels that copy real ones, so that simulated sensors move with the robot.
    pub shadow: Option<Box<dyn Base>>,
    pub replay: Option<Replay>,
}

impl Rig {
    pub fn open(
        config: &Config,
        given: Given,
        simulator: Option<&Simulator>,
        replay: Option<Replay>,
        clock: Arc<dyn Clock>,
        guard_program: Option<&Path>,
    ) -> Result<Self, JobError> {
        let sources = Sources::new(config, &given);
        let Config { lidar, imu, base, .. } = &without_drivers_for(config, &given);
        let hardware = open_devices(lidar, imu, base, clock, guard_program)?;
        let mut lidar = given.lidar.or(hardware.lidar);
        let mut imu = given.imu.or(hardware.imu);
        let mut base = given.base.or(hardware.base);
        let mut shadow = None;
        if let Some(simulator) = simulator {
            if sources.lidar == Source::Simulator {
                lidar = Some(Box::new(simulator.lidar()));
            }
            if sources.imu == Source::Simulator {
                imu = Some(Box::new(simulator.imu()));
            }
            let wheels = if sources.base == Source::Simulator { &mut base } else { &mut shadow };
            *wheels = Some(Box::new(simulator.base()));
        }
        if let Some(replay) = &replay {
            lidar = Some(Box::new(replay.clone()));
            base = Some(Box::new(replay.clone()));
            imu = (config.imu.driver == ImuDriver::Replay).then(|| Box::new(replay.clone()) as _);
        }
        let missing =
            |device: Device| JobError::Input(format!("the {device} has no driver that can run a job"));
        Ok(Self {
            lidar: lidar.ok_or_else(|| missing(Device::Lidar))?,
            imu,
            base: base.ok_or_else(|| missing(Device::Base))?,
            stop_button: hardware.emergency_stop,
            bumper: hardware.bumper,
            cliff: hardware.cliff,
            shadow,
            replay,
        })
    }
}

/// A config that opens no hardware for the devices that the caller gave.
fn without_drivers_for(config: &Config, given: &Given) -> Config {
    let mut config = config.clone();
    if given.lidar.is_some() {
        config.lidar.driver = LidarDriver::Sim;
    }
    if given.imu.is_some() {
        config.imu.driver = ImuDriver::None;
    }
    if given.base.is_some() {
        config.base.driver = BaseDriver::Sim;
    }
    config
}
