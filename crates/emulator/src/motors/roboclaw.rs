//! A RoboClaw in packet serial mode.

use crc::{CRC_16_XMODEM, Crc};

use super::wheels::Wheels;
use crate::Fault;
use crate::firmware::{Firmware, RobotState};

const SET_TIMEOUT: u8 = 14;
const GET_TIMEOUT: u8 = 15;
const GET_ENCODER_1: u8 = 16;
const GET_ENCODER_2: u8 = 17;
const GET_SPEED_1: u8 = 18;
const GET_SPEED_2: u8 = 19;
const RESET_ENCODERS: u8 = 20;
const GET_VERSION: u8 = 21;
const GET_BATTERY: u8 = 24;
const SET_DUTIES: u8 = 34;
const SET_SPEED_1: u8 = 35;
const SET_SPEED_2: u8 = 36;
const SET_SPEEDS: u8 = 37;
const SET_SPEEDS_WITH_ACCEL: u8 = 40;
const GET_ENCODERS: u8 = 78;
const GET_SPEEDS: u8 = 79;
const GET_STATUS: u8 = 90;

const ACK: u8 = 0xFF;
const FULL_DUTY: f64 = 32767.0;
const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);
const DRIVER_FAULT: u32 = 0x0040;
const MAIN_BATTERY_LOW: u32 = 0x4000;
/// In the old firmware's 16 bits.
const OLD_DRIVER_FAULT: u16 = 0x0100;
/// The factory's limit.
const MIN_DECIVOLTS: u16 = 60;

pub(super) struct Roboclaw {
    wheels: Wheels,
    /// Zero, as from the factory, means never.
    timeout_tenths: u8,
    received_at: f64,
}

/// The size of a write's data.
fn data_bytes(command: u8) -> Option<usize> {
    match command {
        RESET_ENCODERS => Some(0),
        SET_TIMEOUT => Some(1),
        SET_DUTIES | SET_SPEED_1 | SET_SPEED_2 => Some(4),
        SET_SPEEDS => Some(8),
        SET_SPEEDS_WITH_ACCEL => Some(12),
        _ => None,
    }
}

impl Roboclaw {
    pub fn new(wheels: Wheels) -> Self {
        Self { wheels, timeout_tenths: 0, received_at: 0.0 }
    }

    fn read(&self, command: u8, now: &RobotState) -> Option<Vec<u8>> {
        let counts = self.wheels.counts(now);
        let speeds = self.wheels.ticks_per_second(now);
        let channel = usize::from(command & 1);
        let backwards = u8::from(speeds[channel] < 0);
        Some(match command {
            GET_TIMEOUT => vec![self.timeout_tenths],
            GET_ENCODER_1 | GET_ENCODER_2 => [&counts[channel].to_be_bytes()[..], &[backwards << 1]].concat(),
            GET_SPEED_1 | GET_SPEED_2 => [&speeds[channel].to_be_bytes()[..], &[backwards]].concat(),
            GET_VERSION => b"USB Roboclaw 2x7a v4.2.8 (emulated)\n\0".into(),
            GET_BATTERY => self.wheels.battery_decivolts().to_be_bytes().into(),
            GET_ENCODERS => counts.map(i32::to_be_bytes).concat(),
            GET_SPEEDS => speeds.map(i32::to_be_bytes).concat(),
            GET_STATUS => self.status(now),
            _ => return None,
        })
    }

    fn status(&self, now: &RobotState) -> Vec<u8> {
        let has_failed = now.has(Fault::ControllerFault);
        if now.has(Fault::OldFirmware) {
            return (u16::from(has_failed) * OLD_DRIVER_FAULT).to_be_bytes().into();
        }
        let bits = u32::from(has_failed) * DRIVER_FAULT + u32::from(self.is_battery_low()) * MAIN_BATTERY_LOW;
        bits.to_be_bytes().into()
    }

    fn is_battery_low(&self) -> bool {
        self.wheels.battery_decivolts() < MIN_DECIVOLTS
    }

    fn write(&mut self, command: u8, data: &[u8], now: &RobotState) {
        let int32 =
            |at: usize| f64::from(i32::from_be_bytes([data[at], data[at + 1], data[at + 2], data[at + 3]]));
        let duty = |at: usize| f64::from(i16::from_be_bytes([data[at], data[at + 1]])) / FULL_DUTY;
        match command {
            SET_TIMEOUT if !now.has(Fault::NoTimeout) => self.timeout_tenths = data[0],
            RESET_ENCODERS => self.wheels.zero_counts(now),
            SET_DUTIES => self.wheels.set_duties([duty(0), duty(2)]),
            SET_SPEED_1 | SET_SPEED_2 => {
                self.wheels.set_channel_ticks_per_second(usize::from(command - SET_SPEED_1), int32(0))
            }
            SET_SPEEDS => self.wheels.set_ticks_per_second([int32(0), int32(4)]),
            SET_SPEEDS_WITH_ACCEL => self.wheels.set_ticks_per_second([int32(4), int32(8)]),
            _ => {}
        }
    }
}

impl Firmware for Roboclaw {
    fn serve(&mut self, input: &[u8], now: &RobotState, output: &mut Vec<u8>) -> Option<usize> {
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
            output.push(ACK);
            length + 4
        } else {
            let Some(data) = self.read(command, now) else { return Some(1) };
            output.extend(&data);
            output.extend(CRC.checksum(&[&input[..2], &data].concat()).to_be_bytes());
            2
        };
        // The worst case for a host: reads feed the time-out too.
        self.received_at = now.time;
        Some(used)
    }

    fn step(&mut self, now: &RobotState, _: &mut Vec<u8>) {
        let timeout_s = f64::from(self.timeout_tenths) / 10.0;
        if (timeout_s > 0.0 && now.time - self.received_at > timeout_s) || self.is_battery_low() {
            self.wheels.cut_drive();
        }
        self.wheels.apply(now);
    }
}
