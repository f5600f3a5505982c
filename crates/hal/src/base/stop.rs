//! Stopping the motors without a running driver.

use super::select::profile_for;
use crate::gpio::ToolSwitch;
use crate::serial::Port;
use crate::{BaseSettings, DeviceError};

/// Stops the motors and switches the tool off, even while another process has the port open.
pub fn stop_motors(settings: &BaseSettings) -> Result<(), DeviceError> {
    let profile = profile_for(settings)?;
    let stopped = match Port::open_shared(&profile.link(settings)) {
        Ok(mut port) => profile.send_stop(&mut port),
        Err(error) => Err(error),
    };
    // Opening the switch turns the tool off. That is tried even if the motors could not be reached.
    let tool_off = match &settings.tool {
        Some(line) => ToolSwitch::open(line).map(drop),
        None => Ok(()),
    };
    stopped.and(tool_off)
}
