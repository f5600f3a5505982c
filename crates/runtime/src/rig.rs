//! Opens the configured devices: real, simulated or replayed.

use std::path::Path;
use std::sync::Arc;

use tracebot_hal::{
    Base, BaseDriver, Devices, EmergencyStop, Imu, ImuDriver, Input, Lidar, LidarDriver, WallClock,
    open_devices,
};
use tracebot_recording::Replay;
use tracebot_sim::Simulator;

use crate::{Config, Device, JobError};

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
        simulator: Option<&Simulator>,
        replay: Option<Replay>,
        clock: WallClock,
        guard_program: Option<&Path>,
    ) -> Result<Self, JobError> {
        let devices = open_devices(&config.lidar, &config.imu, &config.base, Arc::new(clock), guard_program)?;
        let Devices { mut lidar, mut imu, mut base, emergency_stop, bumper, cliff, .. } = devices;
        let mut shadow = None;
        if let Some(simulator) = simulator {
            if config.lidar.driver == LidarDriver::Sim {
                lidar = Some(Box::new(simulator.lidar()));
            }
            if config.imu.driver == ImuDriver::Sim {
                imu = Some(Box::new(simulator.imu()));
            }
            let wheels = if config.base.driver == BaseDriver::Sim { &mut base } else { &mut shadow };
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
            stop_button: emergency_stop,
            bumper,
            cliff,
            shadow,
            replay,
        })
    }
}
