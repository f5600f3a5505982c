//! Opens the devices that a config names.

use std::path::Path;
use std::sync::Arc;

use crate::guard::guarded;
use crate::{
    Base, BaseDriver, BaseSettings, Clock, DeviceError, EmergencyStop, Imu, ImuDriver, ImuSettings,
    InertialUnit, Lidar, LidarDriver, LidarSettings, MotorBase, Problem, Rplidar,
};

/// The physical devices of a robot. Each is `None` where the config names no hardware.
#[non_exhaustive]
pub struct Devices {
    /// The motor base. It comes first, so that dropping the set stops the wheels first.
    pub base: Option<Box<dyn Base>>,
    /// The lidar.
    pub lidar: Option<Box<dyn Lidar>>,
    /// The IMU.
    pub imu: Option<Box<dyn Imu>>,
    /// The emergency-stop input.
    pub emergency_stop: Option<EmergencyStop>,
}

impl Devices {
    /// Puts the base under a guard process: see [`guarded`].
    pub fn start_guard(&mut self, settings: &BaseSettings, program: &Path) -> Result<(), DeviceError> {
        self.base = self.base.take().map(|base| guarded(base, settings, program)).transpose()?;
        Ok(())
    }
}

/// Refuses a lidar and a motor controller on one port, before either is sent the other's commands.
pub fn check_ports_differ(lidar: &LidarSettings, base: &BaseSettings) -> Result<(), DeviceError> {
    let both_used = lidar.driver == LidarDriver::Rplidar && base.driver.is_hardware();
    match (lidar.port.canonicalize(), base.port.canonicalize()) {
        (Ok(first), Ok(second)) if both_used && first == second => Err(DeviceError::new(
            Problem::WrongDevice,
            format!("`lidar.port` and `base.port` are both {}. Give each device its own", first.display()),
        )),
        _ => Ok(()),
    }
}

/// Opens every hardware device of a config, side by side, and waits until each has given a reading.
pub fn open_devices(
    lidar: &LidarSettings,
    imu: &ImuSettings,
    base: &BaseSettings,
    clock: Arc<dyn Clock>,
) -> Result<Devices, DeviceError> {
    check_ports_differ(lidar, base)?;
    let emergency_stop = base.emergency_stop.as_ref().map(EmergencyStop::open).transpose()?;
    std::thread::scope(|scope| {
        let scanner = (lidar.driver == LidarDriver::Rplidar)
            .then(|| scope.spawn(|| Rplidar::open(lidar, clock.clone())));
        let motors = base.driver.is_hardware().then(|| MotorBase::open(base, imu, clock.clone())).transpose();
        let inertial = motors
            .as_ref()
            .map_err(Clone::clone)
            .and_then(|motors| open_imu(imu, base, motors.as_ref(), clock.clone()).transpose());
        let scanner =
            scanner.map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        Ok(Devices {
            lidar: scanner.transpose()?.map(|lidar| Box::new(lidar) as _),
            base: motors?.map(|base| Box::new(base) as _),
            imu: inertial?.map(|imu| Box::new(imu) as _),
            emergency_stop,
        })
    })
}

/// Opens the IMU if it is hardware. `motors` is the base, if that is hardware too.
pub fn open_imu(
    imu: &ImuSettings,
    base: &BaseSettings,
    motors: Option<&MotorBase>,
    clock: Arc<dyn Clock>,
) -> Option<Result<InertialUnit, DeviceError>> {
    match (imu.driver, motors) {
        (ImuDriver::Mpu9250, _) => Some(InertialUnit::open_mpu9250(imu, clock)),
        (ImuDriver::Rosmaster, Some(board)) => Some(InertialUnit::on_board(board)),
        (ImuDriver::Rosmaster, None) => {
            let board = BaseSettings { driver: BaseDriver::Rosmaster, tool: None, ..base.clone() };
            Some(MotorBase::open(&board, imu, clock).and_then(InertialUnit::owning))
        }
        _ => None,
    }
}
