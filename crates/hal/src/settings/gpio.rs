use std::path::PathBuf;

use serde::{Deserialize, Serialize};
use tracebot_core::InvalidSetting;

/// One digital line, such as `{ path = "/dev/gpiochip0", line = 79 }`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GpioLine {
    /// A GPIO chip, or a file that holds `0` or `1`, such as a sysfs `value`.
    pub path: PathBuf,
    /// The line's number on the chip; absent for a file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    /// Whether a low level means on.
    #[serde(default)]
    pub active_low: bool,
}

impl GpioLine {
    /// The line whose level is the `0` or `1` in a file.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), line: None, active_low: false }
    }

    pub(super) fn validate(&self, key: &str) -> Result<(), InvalidSetting> {
        if self.line.is_none() && self.path.starts_with("/dev") && !self.path.starts_with("/dev/shm") {
            return Err(InvalidSetting::new(key, "names a GPIO chip but no `line`; add the line's number"));
        }
        Ok(())
    }
}
