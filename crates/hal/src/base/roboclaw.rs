//! Basicmicro RoboClaw, in packet serial mode. Everything is big-endian.

use std::time::Duration;

use crc::{CRC_16_XMODEM, Crc};

use super::wheels::Counts;
use super::{Controller, Pace, ask_counts};
use crate::serial::Port;
use crate::worker::Closing;
use crate::{BaseSettings, Clock, DeviceError, Problem};

pub(crate) const NAME: &str = "RoboClaw";
pub(super) const IF_SILENT: &str = "Check its battery, that it is in packet serial mode, and that `base.address` and `base.baud` match its own";

const SET_TIMEOUT: u8 = 14;
const GET_TIMEOUT: u8 = 15;
const GET_VERSION: u8 = 21;
const GET_BATTERY: u8 = 24;
const SET_DUTIES: u8 = 34;
const SET_SPEEDS: u8 = 37;
const GET_ENCODERS: u8 = 78;
const GET_STATUS: u8 = 90;

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);
/// Also the quiet after a failure, which makes the controller drop a half-read packet.
const ANSWER_WITHIN: Duration = Duration::from_millis(100);
const TRIES: usize = 8;

/// The errors in the 32-bit status. The rest are warnings.
const FAULTS: [(u32, &str); 9] = [
    (0x0001, "its emergency-stop input is on"),
    (0x0006, "it is too hot"),
    (0x8008, "the main battery's voltage is too high"),
    (0x0030, "the logic voltage is out of range"),
    (0x00C0, "a motor driver has failed"),
    (0x0300, "a motor misses its speed"),
    (0x0C00, "a motor misses its position"),
    (0x3000, "a motor draws too much current"),
    (0x4000, "the main battery's voltage is too low"),
];
/// The same for old firmware, which numbers its 16 bits differently.
const OLD_FAULTS: [(u32, &str); 5] = [
    (0x0004, "its emergency-stop input is on"),
    (0x0018, "it is too hot"),
    (0x0020, "the main battery's voltage is too high"),
    (0x00C0, "the logic voltage is out of range"),
    (0x0300, "a motor driver has failed"),
];

fn write_packet(address: u8, command: u8, data: &[u8]) -> Vec<u8> {
    let mut packet = [&[address, command], data].concat();
    packet.extend(CRC.checksum(&packet).to_be_bytes());
    packet
}

fn speed_data(speeds: [f64; 2], metres_per_tick: f64) -> Vec<u8> {
    speeds.map(|speed| ((speed / metres_per_tick).round() as i32).to_be_bytes()).concat()
}

/// Zero duty, not zero speed: a speed loop with a reversed encoder would run away.
pub(super) fn stop(settings: &BaseSettings) -> Vec<u8> {
    write_packet(settings.address, SET_DUTIES, &[0; 4])
}

/// The last `length` bytes of data heard, if their CRC shows that they answer `request`.
pub fn checked_reply<'a>(request: &[u8], heard: &'a [u8], length: usize) -> Option<&'a [u8]> {
    let (data, crc) = heard[heard.len().checked_sub(length + 2)?..].split_at(length);
    (CRC.checksum(&[request, data].concat()).to_be_bytes() == crc).then_some(data)
}

fn fault_in(status: &[u8]) -> Option<String> {
    let (bits, faults) = match *status {
        [a, b, c, d] => (u32::from_be_bytes([a, b, c, d]), &FAULTS[..]),
        [a, b] => (u32::from_be_bytes([0, 0, a, b]), &OLD_FAULTS[..]),
        _ => return None,
    };
    let causes: Vec<_> =
        faults.iter().filter(|(mask, _)| bits & mask != 0).map(|(_, cause)| *cause).collect();
    (!causes.is_empty()).then(|| format!("controller fault {bits:#x}: {}", causes.join(", and ")))
}

struct Roboclaw {
    address: u8,
    metres_per_tick: f64,
    timeout_tenths: u8,
    /// The size of this firmware's status, if it gives one.
    status_bytes: Option<usize>,
    battery_v: Option<f64>,
    pace: Pace,
    readings: u32,
}

pub(super) fn connect(
    port: &mut Port,
    settings: &BaseSettings,
    closing: &Closing,
) -> Result<(String, Box<dyn Controller>), DeviceError> {
    let mut claw = Roboclaw {
        address: settings.address,
        metres_per_tick: settings.metres_per_tick(),
        timeout_tenths: (settings.timeout_s * 10.0).round() as u8,
        status_bytes: None,
        battery_v: None,
        pace: Pace::every(Duration::from_millis(20)),
        readings: 0,
    };
    let version = claw.version(port, closing)?;
    claw.arm_timeout(port, closing)?;
    for length in [4, 2, 4, 2, 4, 2] {
        if claw.status_bytes.is_none() && claw.get(port, GET_STATUS, length)?.is_some() {
            claw.status_bytes = Some(length);
        }
    }
    claw.check_status(port)?;
    claw.read_battery(port)?;
    let status = if claw.status_bytes.is_some() { "no faults" } else { "status unreadable" };
    let identity = format!("{version}, {status}, time-out {} s", f64::from(claw.timeout_tenths) / 10.0);
    Ok((identity, Box::new(claw)))
}

impl Roboclaw {
    /// Sends a write. A lost one is not repeated here: the next carries newer values.
    fn set(&self, port: &mut Port, command: u8, data: &[u8]) -> Result<(), DeviceError> {
        let packet = write_packet(self.address, command, data);
        port.ask(&packet, ANSWER_WITHIN, |heard| heard.contains(&0xFF).then_some(())).map(drop)
    }

    fn get(&self, port: &mut Port, command: u8, length: usize) -> Result<Option<Vec<u8>>, DeviceError> {
        let request = [self.address, command];
        let parse = |heard: &[u8]| checked_reply(&request, heard, length).map(<[u8]>::to_vec);
        Ok(port.ask(&request, ANSWER_WITHIN, parse)?.ok())
    }

    fn version(&self, port: &mut Port, closing: &Closing) -> Result<String, DeviceError> {
        let request = [self.address, GET_VERSION];
        let parse = |heard: &[u8]| {
            let text =
                (1..=48).find_map(|length| checked_reply(&request, heard, length)?.strip_suffix(&[0]))?;
            Some(text.trim_ascii().escape_ascii().to_string())
        };
        port.insist(&request, TRIES, 2 * ANSWER_WITHIN, closing, parse)
    }

    fn arm_timeout(&self, port: &mut Port, closing: &Closing) -> Result<(), DeviceError> {
        let mut has_answered = false;
        for _ in 0..TRIES {
            closing.check()?;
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
        if !self.pace.is_due() {
            return Ok(Vec::new());
        }
        self.readings = (self.readings + 1) % 50;
        match self.readings {
            1 => self.read_battery(port)?,
            // A brown-out too short to notice would bring back the stored value, which may be "never".
            2 => self.set(port, SET_TIMEOUT, &[self.timeout_tenths])?,
            count if count % 5 == 0 => self.check_status(port)?,
            _ => {}
        }
        let ticks = |data: Vec<u8>| {
            [0, 4].map(|at| i32::from_be_bytes([data[at], data[at + 1], data[at + 2], data[at + 3]]))
        };
        ask_counts(clock, self.battery_v, || Ok(self.get(port, GET_ENCODERS, 8)?.map(ticks)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writes_match_the_vendors_bytes() {
        assert_eq!(write_packet(0x80, SET_TIMEOUT, &[2]), [0x80, 0x0E, 0x02, 0x38, 0x17]);
        let speeds = [0x80, 0x25, 0, 0, 0x03, 0xE8, 0xFF, 0xFF, 0xFC, 0x18, 0x82, 0x90];
        assert_eq!(write_packet(0x80, SET_SPEEDS, &speed_data([0.5, -0.5], 0.0005)), speeds);
        assert_eq!(stop(&BaseSettings::default()), [0x80, 0x22, 0, 0, 0, 0, 0x98, 0x17]);
    }

    #[test]
    fn faults_are_named_and_warnings_pass() {
        assert_eq!(fault_in(&[0, 0, 0, 0x40]).unwrap(), "controller fault 0x40: a motor driver has failed");
        assert_eq!(fault_in(&[0, 0x08, 0, 0]), None);
        assert!(fault_in(&[0, 0x04]).unwrap().contains("emergency-stop"));
    }

    #[test]
    fn every_error_bit_of_either_width_is_a_fault_and_no_warning_bit_is() {
        for bit in 0..32 {
            assert_eq!(fault_in(&(1_u32 << bit).to_be_bytes()).is_some(), bit < 16, "bit {bit} of 32");
        }
        for bit in 0..16 {
            assert_eq!(
                fault_in(&(1_u16 << bit).to_be_bytes()).is_some(),
                (2..10).contains(&bit),
                "bit {bit} of 16"
            );
        }
    }
}
