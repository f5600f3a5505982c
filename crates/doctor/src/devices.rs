//! Opens the devices, and notes what each one is.

use std::sync::Arc;

use tracebot_hal::{
    Axis, DeviceError, ImuDriver, ImuSettings, InertialUnit, LidarDriver, LidarSettings, MotorBase, Problem,
    Rplidar, WallClock,
};

use crate::finding::Reporter;
use crate::{Checkup, Verdict};

/// The devices that are configured and could be opened.
pub(crate) struct Devices {
    pub base: Option<MotorBase>,
    pub lidar: Option<Rplidar>,
    pub imu: Option<InertialUnit>,
}

impl Devices {
    pub fn open(checkup: &Checkup, clock: Arc<WallClock>, reporter: &mut Reporter) -> Self {
        let lidar = open_lidar(&checkup.lidar, clock.clone());
        let lidar = note_identity("lidar", lidar, Rplidar::identity, reporter);
        if let Some(code) = lidar.as_ref().and_then(Rplidar::health_warning) {
            reporter
                .add(Verdict::Warning, format!("lidar: it warns with code {code:#06x}. Check its supply"));
        }

        // The IMU is read along its own axes, so that its mounting can be measured.
        let mut chip = ImuSettings::default();
        chip.set_axes(Axis::X, Axis::Z);
        chip.driver = checkup.imu.driver;
        chip.bus = checkup.imu.bus.clone();
        chip.address = checkup.imu.address;

        let base = if checkup.base.driver.is_hardware() {
            MotorBase::open(&checkup.base, &chip, clock.clone()).map(Some)
        } else {
            Ok(None)
        };
        let board_failed = base.is_err() && chip.driver == ImuDriver::Rosmaster;
        let base = note_identity("base", base, MotorBase::identity, reporter);
        if board_failed {
            reporter.add(Verdict::Warning, "imu: not checked, because it is on the motor board");
            return Self { base, lidar, imu: None };
        }
        let imu = InertialUnit::open(&chip, &checkup.base, base.as_ref(), clock);
        let imu = note_identity("imu", imu, InertialUnit::identity, reporter);
        Self { base, lidar, imu }
    }

    pub fn is_empty(&self) -> bool {
        self.base.is_none() && self.lidar.is_none() && self.imu.is_none()
    }
}

fn open_lidar(settings: &LidarSettings, clock: Arc<WallClock>) -> Result<Option<Rplidar>, DeviceError> {
    match settings.driver {
        LidarDriver::Rplidar => Rplidar::open(settings, clock).map(Some),
        LidarDriver::Sim | LidarDriver::Replay => Ok(None),
        _ => Err(DeviceError::new(Problem::Setting, "lidar: `doctor` cannot check this `lidar.driver`")),
    }
}

/// Notes what the device is, or why there is none.
fn note_identity<D>(
    name: &str,
    opened: Result<Option<D>, DeviceError>,
    identity: fn(&D) -> String,
    reporter: &mut Reporter,
) -> Option<D> {
    let device = reporter.ok_or_report(opened)?;
    match &device {
        Some(device) => reporter.add(Verdict::Ok, format!("{name}: {}", identity(device))),
        None => reporter.add(Verdict::Ok, format!("{name}: no hardware is configured")),
    }
    device
}
