//! A RoboClaw in packet serial mode.

use crc::{CRC_16_XMODEM, Crc};

use super::wheels::Wheels;
use crate::Fault;
use crate::firmware::{Firmware, Moment};

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);
const DRIVER_FAULT: u32 = 0x0040;
const MAIN_BATTERY_LOW: u32 = 0x4000;
/// In the old firmware's 16 bits.
const OLD_DRIVER_FAULT: u16 = 0x0100;
/// The factory's limit.
const LEAST_DECIVOLTS: u16 = 60;

pub(super) struct Roboclaw {
    wheels: Wheels,
    /// Zero, as from the factory, means never.
    timeout_tenths: u8,
    heard_at: f64,
}

/// The size of a write's data.
fn data_bytes(command: u8) -> Option<usize> {
    match command {
        20 => Some(0),
        14 => Some(1),
        34..=36 => Some(4),
        37 => Some(8),
        40 => Some(12),
        _ => None,
    }
}

impl Roboclaw {
    pub fn new(wheels: Wheels) -> Self {
        Self { wheels, timeout_tenths: 0, heard_at: 0.0 }
    }

    fn read(&self, command: u8, now: &Moment) -> Option<Vec<u8>> {
        let (counts, speeds) = (self.wheels.counts(now), self.wheels.ticks_per_second(now));
        let channel = usize::from(command & 1);
        let backwards = u8::from(speeds[channel] < 0);
        Some(match command {
            15 => vec![self.timeout_tenths],
            16 | 17 => [&counts[channel].to_be_bytes()[..], &[backwards << 1]].concat(),
            18 | 19 => [&speeds[channel].to_be_bytes()[..], &[backwards]].concat(),
            21 => b"USB Roboclaw 2x7a v4.2.8 (emulated)\n\0".into(),
            24 => self.wheels.battery_decivolts().to_be_bytes().into(),
            78 => counts.map(i32::to_be_bytes).concat(),
            79 => speeds.map(i32::to_be_bytes).concat(),
            90 => self.status(now),
            _ => return None,
        })
    }

    fn status(&self, now: &Moment) -> Vec<u8> {
        let has_failed = now.has(Fault::ControllerFault);
        if now.has(Fault::OldFirmware) {
            return (u16::from(has_failed) * OLD_DRIVER_FAULT).to_be_bytes().into();
        }
        let bits = u32::from(has_failed) * DRIVER_FAULT + u32::from(self.is_flat()) * MAIN_BATTERY_LOW;
        bits.to_be_bytes().into()
    }

    fn is_flat(&self) -> bool {
        self.wheels.battery_decivolts() < LEAST_DECIVOLTS
    }

    fn write(&mut self, command: u8, data: &[u8], now: &Moment) {
        let long =
            |at: usize| f64::from(i32::from_be_bytes([data[at], data[at + 1], data[at + 2], data[at + 3]]));
        let duty = |at: usize| f64::from(i16::from_be_bytes([data[at], data[at + 1]])) / 32767.0;
        match command {
            14 if !now.has(Fault::NoTimeout) => self.timeout_tenths = data[0],
            20 => self.wheels.zero_counts(now),
            34 => self.wheels.set_duties([duty(0), duty(2)]),
            35 | 36 => self.wheels.set_channel_ticks_per_second(usize::from(command - 35), long(0)),
            37 => self.wheels.set_ticks_per_second([long(0), long(4)]),
            40 => self.wheels.set_ticks_per_second([long(4), long(8)]),
            _ => {}
        }
    }
}

impl Firmware for Roboclaw {
    fn serve(&mut self, input: &[u8], now: &Moment, output: &mut Vec<u8>) -> Option<usize> {
        if *input.first()? != self.wheels.settings.address {
            return Some(1);
        }
        let command = *input.get(1)?;
        let used = if let Some(length) = data_bytes(command) {
            let (packet, crc) = input.get(..length + 4)?.split_at(length + 2);
            if CRC.checksum(packet).to_be_bytes() != crc {
                return Some(1);
            }
            self.write(command, &packet[2..], now);
            output.push(0xFF);
            length + 4
        } else {
            let Some(data) = self.read(command, now) else { return Some(1) };
            output.extend(&data);
            output.extend(CRC.checksum(&[&input[..2], &data].concat()).to_be_bytes());
            2
        };
        // The worst case for a host: reads feed the time-out too.
        self.heard_at = now.time;
        Some(used)
    }

    fn step(&mut self, now: &Moment, _: &mut Vec<u8>) {
        let timeout_s = f64::from(self.timeout_tenths) / 10.0;
        if (timeout_s > 0.0 && now.time - self.heard_at > timeout_s) || self.is_flat() {
            self.wheels.cut();
        }
        self.wheels.turn(now);
    }
}
