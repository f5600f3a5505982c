//! What a user may choose about SLAM.

use serde::{Deserialize, Serialize};
use tracebot_core::InvalidSetting;

/// The settings of a [`Slam`](crate::Slam).
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SlamSettings {
    /// Has no effect: there is no particle filter. It is accepted for the configs that give it.
    pub particles: u32,
    /// The robot is lost while the standard deviation of its position, relative to the map round it, is above this.
    pub lost_sigma_m: f64,
}

impl Default for SlamSettings {
    fn default() -> Self {
        Self { particles: 30, lost_sigma_m: 0.5 }
    }
}

impl SlamSettings {
    /// Refuses impossible values.
    pub fn validate(&self) -> Result<(), InvalidSetting> {
        InvalidSetting::check_range("particles", f64::from(self.particles), 1.0..=1000.0)?;
        InvalidSetting::check_range("lost_sigma_m", self.lost_sigma_m, 0.05..=100.0)
    }
}
