//! An Arduino that runs ros_arduino_bridge: one text line for each command, with no checksum.

use std::time::Duration;

use super::controller::{Connected, Controller, PollTimer, Profile, ask_counts};
use super::wheels::Counts;
use crate::imu_output::ImuOutput;
use crate::protocol::arduino::{NAME, READ_ENCODERS, STOP, parse_counts};
use crate::serial::Port;
use crate::worker::Closing;
use crate::{BaseSettings, Clock, DeviceError};

/// The sketch takes speeds as whole counts in each frame of its control loop.
const FRAME: Duration = Duration::from_millis(33);
const ANSWER_WITHIN: Duration = Duration::from_millis(100);
/// Opening the port reboots the board. One byte in this time would hold a Mega 2560 in its bootloader.
const BOOT: Duration = Duration::from_secs(2);
/// Some bootloaders take longer still.
const PROBES: usize = 10;

struct Arduino {
    ticks_per_frame_per_mps: f64,
    /// What rounding has left over, which the next command makes up for.
    remainders: [f64; 2],
    poll_timer: PollTimer,
}

pub(super) fn profile() -> Profile {
    Profile {
        name: NAME,
        default_baud: 57_600,
        if_silent: "Check that it runs the ros_arduino_bridge sketch, and `base.baud`",
        stop_packet: STOP.to_vec(),
        encoders_per_channel: 1.0,
        boot_time: BOOT,
        has_imu: false,
        // The sketch drives on for 2 s without a command.
        needs_guard: true,
        connect,
    }
}

fn connect<'a>(
    port: &mut Port,
    settings: &BaseSettings,
    _: &'a mut ImuOutput,
    closing: &Closing,
) -> Result<Connected<'a>, DeviceError> {
    port.insist(READ_ENCODERS, PROBES, 2 * ANSWER_WITHIN, closing, parse_counts)?;
    Ok(Connected {
        identity: "Arduino with ros_arduino_bridge".into(),
        controller: Box::new(Arduino::new(settings.metres_per_tick())),
    })
}

impl Arduino {
    fn new(metres_per_tick: f64) -> Self {
        let ticks_per_frame_per_mps = FRAME.as_secs_f64() / metres_per_tick;
        Self { ticks_per_frame_per_mps, remainders: [0.0; 2], poll_timer: PollTimer::every(FRAME) }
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
        if !self.poll_timer.wait() {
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
