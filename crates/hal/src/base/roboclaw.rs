//! Basicmicro RoboClaw, in packet serial mode.

use std::time::Duration;

use super::controller::{Connected, Controller, PollTimer, Profile, ask_counts};
use super::wheels::Counts;
use crate::imu_output::ImuOutput;
use crate::protocol::roboclaw::*;
use crate::serial::Port;
use crate::worker::Shutdown;
use crate::{BaseSettings, Clock, DeviceError, Problem};

/// Also the pause after a failure, which makes the controller drop a half-read packet.
const ANSWER_TIMEOUT: Duration = Duration::from_millis(100);
const TRIES: usize = 8;
const READ_PERIOD: Duration = Duration::from_millis(20);
/// The battery is read, and the time-out set again, once in this many polls: each second.
const POLLS_PER_CYCLE: u32 = 50;
const POLLS_PER_STATUS: u32 = 5;
/// The status has 4 bytes, or 2 on old firmware. Each size is tried three times, in case an answer is lost.
const STATUS_SIZES_TO_TRY: [usize; 6] = [4, 2, 4, 2, 4, 2];

struct Roboclaw {
    address: u8,
    metres_per_tick: f64,
    timeout_tenths: u8,
    /// The size of this firmware's status, if it gives one.
    status_bytes: Option<usize>,
    battery_v: Option<f64>,
    poll_timer: PollTimer,
    /// Counts up to `POLLS_PER_CYCLE`.
    polls: u32,
}

pub(super) fn profile(settings: &BaseSettings) -> Profile {
    Profile {
        name: NAME,
        default_baud: 115_200,
        no_answer_hint: "Check its battery, that it is in packet serial mode, and that `base.address` and \
                    `base.baud` match its own",
        stop_packet: stop_packet(settings.address),
        encoders_per_channel: 1.0,
        boot_time: Duration::ZERO,
        has_imu: false,
        // `connect` refuses a unit that does not keep its own time-out.
        needs_guard: false,
        connect,
    }
}

fn connect<'a>(
    port: &mut Port,
    settings: &BaseSettings,
    _: &'a mut ImuOutput,
    shutdown: &Shutdown,
) -> Result<Connected<'a>, DeviceError> {
    let mut claw = Roboclaw {
        address: settings.address,
        metres_per_tick: settings.metres_per_tick(),
        timeout_tenths: (settings.timeout_s * 10.0).round() as u8,
        status_bytes: None,
        battery_v: None,
        poll_timer: PollTimer::every(READ_PERIOD),
        polls: 0,
    };
    let version = claw.version(port, shutdown)?;
    claw.arm_timeout(port, shutdown)?;
    claw.status_bytes = claw.find_status_size(port)?;
    claw.check_status(port)?;
    claw.read_battery(port)?;
    let status = if claw.status_bytes.is_some() { "no faults" } else { "status unreadable" };
    let identity = format!("{version}, {status}, time-out {} s", f64::from(claw.timeout_tenths) / 10.0);
    Ok(Connected { identity, controller: Box::new(claw) })
}

impl Roboclaw {
    /// Sends a write. A lost one is not repeated here: the next carries newer values.
    fn set(&self, port: &mut Port, command: u8, data: &[u8]) -> Result<(), DeviceError> {
        let packet = write_packet(self.address, command, data);
        let _ack = port.ask(&packet, ANSWER_TIMEOUT, |received| received.contains(&ACK).then_some(()))?;
        Ok(())
    }

    fn get(&self, port: &mut Port, command: u8, length: usize) -> Result<Option<Vec<u8>>, DeviceError> {
        let request = [self.address, command];
        let parse = |received: &[u8]| checked_reply(&request, received, length).map(<[u8]>::to_vec);
        Ok(port.ask(&request, ANSWER_TIMEOUT, parse)?.ok())
    }

    fn version(&self, port: &mut Port, shutdown: &Shutdown) -> Result<String, DeviceError> {
        let request = [self.address, GET_VERSION];
        let parse = |received: &[u8]| {
            let text = (1..=MAX_VERSION_BYTES)
                .find_map(|length| checked_reply(&request, received, length)?.strip_suffix(&[0]))?;
            Some(text.trim_ascii().escape_ascii().to_string())
        };
        port.ask_with_retries(&request, TRIES, 2 * ANSWER_TIMEOUT, shutdown, parse)
    }

    fn arm_timeout(&self, port: &mut Port, shutdown: &Shutdown) -> Result<(), DeviceError> {
        let mut has_answered = false;
        for _ in 0..TRIES {
            shutdown.check()?;
            self.set(port, SET_TIMEOUT, &[self.timeout_tenths])?;
            match self.get(port, GET_TIMEOUT, 1)? {
                Some(tenths) if tenths == [self.timeout_tenths] => return Ok(()),
                answer => has_answered |= answer.is_some(),
            }
        }
        if !has_answered {
            let what = "it does not confirm its serial time-out within 0.1 s. Connect it directly, and update \
                        its firmware if that does not help";
            return Err(port.link.error(Problem::Fault, what));
        }
        let what = "it does not keep its serial time-out, so it would drive on if this computer died. \
                    Update its firmware";
        Err(port.link.error(Problem::Fault, what))
    }

    fn find_status_size(&self, port: &mut Port) -> Result<Option<usize>, DeviceError> {
        for length in STATUS_SIZES_TO_TRY {
            if self.get(port, GET_STATUS, length)?.is_some() {
                return Ok(Some(length));
            }
        }
        Ok(None)
    }

    fn check_status(&self, port: &mut Port) -> Result<(), DeviceError> {
        let Some(length) = self.status_bytes else { return Ok(()) };
        match self.get(port, GET_STATUS, length)?.and_then(|status| fault_in(&status)) {
            Some(fault) => Err(port.link.error(Problem::Fault, format!("{fault}. Clear the cause"))),
            None => Ok(()),
        }
    }

    fn read_battery(&mut self, port: &mut Port) -> Result<(), DeviceError> {
        if let Some(&[high, low]) = self.get(port, GET_BATTERY, 2)?.as_deref() {
            self.battery_v = Some(f64::from(u16::from_be_bytes([high, low])) / 10.0);
        }
        Ok(())
    }
}

impl Controller for Roboclaw {
    fn command(&mut self, port: &mut Port, speeds: [f64; 2]) -> Result<(), DeviceError> {
        if speeds == [0.0; 2] {
            return self.set(port, SET_DUTIES, &[0; 4]);
        }
        self.set(port, SET_SPEEDS, &speed_data(speeds, self.metres_per_tick))
    }

    fn read(&mut self, port: &mut Port, clock: &dyn Clock) -> Result<Vec<Counts>, DeviceError> {
        if !self.poll_timer.wait() {
            return Ok(Vec::new());
        }
        self.polls = (self.polls + 1) % POLLS_PER_CYCLE;
        match self.polls {
            1 => self.read_battery(port)?,
            // A brown-out too short to notice would bring back the stored value, which may be "never".
            2 => self.set(port, SET_TIMEOUT, &[self.timeout_tenths])?,
            count if count % POLLS_PER_STATUS == 0 => self.check_status(port)?,
            _ => {}
        }
        let ticks = |data: Vec<u8>| {
            [0, 4].map(|at| i32::from_be_bytes([data[at], data[at + 1], data[at + 2], data[at + 3]]))
        };
        ask_counts(clock, self.battery_v, || Ok(self.get(port, GET_ENCODERS, 8)?.map(ticks)))
    }
}
