//! Why a robot cannot be opened, or cannot take a mission.

use std::fmt::Display;

use tracebot_core::InvalidSetting;
use tracebot_hal::DeviceError;

/// Why a job or a runtime cannot be opened.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum JobError {
    /// A setting, a file or the start is unusable.
    #[error("{0}")]
    Input(String),
    /// A device is missing or broken.
    #[error(transparent)]
    Device(#[from] DeviceError),
}

impl JobError {
    pub(crate) fn input(error: impl Display) -> Self {
        Self::Input(error.to_string())
    }
}

/// Why a mission cannot begin. The robot is left as it was.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MissionError {
    /// The mission asks for something impossible.
    #[error(transparent)]
    Invalid(#[from] InvalidSetting),
    /// The last mission has not been finished.
    #[error("another mission is under way; call `finish` first")]
    Busy,
    /// The robot has shut down, for this reason.
    #[error("the robot has shut down: {0}")]
    ShutDown(String),
}
