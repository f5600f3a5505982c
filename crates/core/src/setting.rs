//! The one way in which every crate refuses a setting.

use std::ops::RangeInclusive;

/// A setting with an impossible value. The config loader adds the file, the section and the line.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{key}` {problem}")]
#[non_exhaustive]
pub struct InvalidSetting {
    /// The key within its section, such as `radius_m`.
    pub key: String,
    /// What is wrong and what would be right, worded to follow the key.
    pub problem: String,
}

impl InvalidSetting {
    /// A refusal of `key`.
    pub fn new(key: impl Into<String>, problem: impl Into<String>) -> Self {
        Self { key: key.into(), problem: problem.into() }
    }

    /// Refuses the first of several values that [`check_range`](Self::check_range) would.
    pub fn check_ranges<const N: usize>(limits: [(&str, f64, RangeInclusive<f64>); N]) -> Result<(), Self> {
        limits.into_iter().try_for_each(|(key, value, range)| Self::check_range(key, value, range))
    }

    /// Refuses a yaw beyond a full turn, which is surely in degrees.
    pub fn check_yaw(key: &str, yaw: f64) -> Result<(), Self> {
        // Allows for a full turn that was rounded up.
        if yaw.abs() <= 6.3 {
            return Ok(());
        }
        let radians = yaw.to_radians();
        Err(Self::new(
            key,
            format!("has a yaw of {yaw}, over a full turn; give radians: {yaw}° is {radians:.4}"),
        ))
    }

    /// Refuses a `value` outside `range`, and NaN.
    pub fn check_range(key: &str, value: f64, range: RangeInclusive<f64>) -> Result<(), Self> {
        if range.contains(&value) {
            return Ok(());
        }
        Err(Self::new(key, format!("is {value}; give a value from {} to {}", range.start(), range.end())))
    }
}
