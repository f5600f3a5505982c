//! An Arduino that runs ros_arduino_bridge: one text line for each command, with no checksum.

use std::time::Duration;

use super::wheels::Counts;
use super::{Controller, Pace, ask_counts};
use crate::serial::Port;
use crate::worker::Closing;
use crate::{BaseSettings, Clock, DeviceError};

pub(crate) const NAME: &str = "Arduino";
pub(super) const IF_SILENT: &str = "Check that it runs the ros_arduino_bridge sketch, and `base.baud`";
pub(super) const STOP: &[u8] = b"m 0 0\r";
const READ_ENCODERS: &[u8] = b"e\r";

/// The sketch takes speeds as whole counts in each frame of its control loop.
const FRAME: Duration = Duration::from_millis(33);
const ANSWER_WITHIN: Duration = Duration::from_millis(100);
/// Opening the port reboots the board. One byte in this time would hold a Mega 2560 in its bootloader.
pub(super) const BOOT: Duration = Duration::from_secs(2);
/// Some bootloaders take longer still.
const PROBES: usize = 10;

/// The two counts on the last whole line heard, if that is what it holds.
pub fn parse_counts(heard: &[u8]) -> Option<[i32; 2]> {
    let line = heard.strip_suffix(b"\r\n")?.rsplit(|&byte| byte == b'\n').next()?;
    let (left, right) = std::str::from_utf8(line).ok()?.split_once(' ')?;
    Some([left.parse().ok()?, right.parse().ok()?])
}

struct Arduino {
    ticks_per_frame_per_mps: f64,
    /// What rounding has left over, which the next command makes up for.
    remainders: [f64; 2],
    pace: Pace,
}

pub(super) fn connect(
    port: &mut Port,
    settings: &BaseSettings,
    closing: &Closing,
) -> Result<(String, Box<dyn Controller>), DeviceError> {
    port.insist(READ_ENCODERS, PROBES, 2 * ANSWER_WITHIN, closing, parse_counts)?;
    Ok(("Arduino with ros_arduino_bridge".into(), Box::new(Arduino::new(settings.metres_per_tick()))))
}

impl Arduino {
    fn new(metres_per_tick: f64) -> Self {
        let ticks_per_frame_per_mps = FRAME.as_secs_f64() / metres_per_tick;
        Self { ticks_per_frame_per_mps, remainders: [0.0; 2], pace: Pace::every(FRAME) }
    }

    fn speed_line(&mut self, speeds: [f64; 2]) -> String {
        let [left, right] = [0, 1].map(|i| {
            let carried = if speeds[i] == 0.0 { 0.0 } else { self.remainders[i] };
            let wanted = speeds[i] * self.ticks_per_frame_per_mps + carried;
            self.remainders[i] = wanted - wanted.round();
            // The sketch's `int` has 16 bits.
            wanted.round() as i16
        });
        format!("m {left} {right}\r")
    }
}

impl Controller for Arduino {
    fn command(&mut self, port: &mut Port, speeds: [f64; 2]) -> Result<(), DeviceError> {
        let line = self.speed_line(speeds);
        port.ask(line.as_bytes(), ANSWER_WITHIN, |heard| heard.ends_with(b"\n").then_some(())).map(drop)
    }

    fn read(&mut self, port: &mut Port, clock: &dyn Clock) -> Result<Vec<Counts>, DeviceError> {
        if !self.pace.is_due() {
            return Ok(Vec::new());
        }
        ask_counts(clock, None, || Ok(port.ask(READ_ENCODERS, ANSWER_WITHIN, parse_counts)?.ok()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fractions_of_a_count_are_carried_and_a_stop_is_exact() {
        let mut arduino = Arduino::new(0.033);
        let lines = [(); 3].map(|()| arduino.speed_line([1.4, -0.3]));
        assert_eq!(lines, ["m 1 0\r", "m 2 -1\r", "m 1 0\r"]);
        assert_eq!(arduino.speed_line([0.0; 2]).as_bytes(), STOP);
    }
}
