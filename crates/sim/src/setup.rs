//! The part of a simulation that never changes.

use tracebot_core::Robot;
use tracebot_hal::LidarSettings;

use crate::SimSettings;
use crate::chassis::Chassis;
use crate::scenery::Scenery;
use crate::settings::given_or;

pub(crate) struct Setup {
    pub scenery: Scenery,
    pub chassis: Chassis,
    pub robot: Robot,
    pub settings: SimSettings,
    pub lidar: LidarSettings,
    pub seed: u64,
}

impl Setup {
    pub fn scan_rate_hz(&self) -> f64 {
        given_or(self.settings.scan_rate_hz, self.lidar.rate_hz)
    }

    pub fn lidar_reach_m(&self) -> f64 {
        given_or(self.settings.lidar_reach_m, self.lidar.range_m)
    }
}
