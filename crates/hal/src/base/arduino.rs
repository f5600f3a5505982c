//! An Arduino that runs ros_arduino_bridge: one text line for each command, with no checksum.

use std::time::Duration;

use super::controller::{Connected, Controller, PollTimer, Profile, ask_counts};
use super::wheels::Counts;
use crate::imu_output::ImuOutput;
use crate::protocol::arduino::{NAME, READ_ENCODERS, STOP, parse_counts};
use crate::serial::Port;
use crate::worker::Shutdown;
use crate::{BaseSettings, Clock, DeviceError};

/// The sketch takes speeds as whole counts in each frame of its control loop.
const FRAME: Duration = Duration::from_millis(33);
const ANSWER_TIMEOUT: Duration = Duration::from_millis(100);
/// Opening the port reboots the board. One byte in this time would hold a Mega 2560 in its bootloader.
const BOOT: Duration = Duration::from_secs(2);
/// How often the first request is sent, since some bootloaders take longer than `BOOT`.
const HANDSHAKE_TRIES: usize = 10;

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
        no_answer_hint: "Check that it runs the ros_arduino_bridge sketch, and `base.baud`",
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
    shutdown: &Shutdown,
) -> Result<Connected<'a>, DeviceError> {
    port.ask_with_retries(READ_ENCODERS, HANDSHAKE_TRIES, 2 * ANSWER_TIMEOUT, shutdown, parse_counts)?;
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

    /// Rounds a channel's speed to whole counts, which the sketch holds in 16 bits, and keeps the remainder.
    fn round_speed(&mut self, channel: usize, speed: f64) -> i16 {
        let carried = if speed == 0.0 { 0.0 } else { self.remainders[channel] };
        let wanted = speed * self.ticks_per_frame_per_mps + carried;
        self.remainders[channel] = wanted - wanted.round();
        wanted.round() as i16
    }

    fn speed_line(&mut self, speeds: [f64; 2]) -> String {
        let left = self.round_speed(0, speeds[0]);
        let right = self.round_speed(1, speeds[1]);
        format!("m {left} {right}\r")
    }
}

impl Controller for Arduino {
    fn command(&mut self, port: &mut Port, speeds: [f64; 2]) -> Result<(), DeviceError> {
        let line = self.speed_line(speeds);
        let _ack =
            port.ask(line.as_bytes(), ANSWER_TIMEOUT, |received| received.ends_with(b"\n").then_some(()))?;
        // A lost command is not repeated here: the next carries newer speeds.
        Ok(())
    }

    fn read(&mut self, port: &mut Port, clock: &dyn Clock) -> Result<Vec<Counts>, DeviceError> {
        if !self.poll_timer.wait() {
            return Ok(Vec::new());
        }
        ask_counts(clock, None, || Ok(port.ask(READ_ENCODERS, ANSWER_TIMEOUT, parse_counts)?.ok()))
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
