//! A Yahboom Rosmaster board. It has no time-out: the wheels keep their last speed for ever.

use std::ops::RangeInclusive;

use tracebot_sim::Device;

use super::wheels::Wheels;
use crate::Fault;
use crate::firmware::{Firmware, RobotState};
use crate::inertial::Reading;

// Commands.
const SET_REPORTING: u8 = 0x01;
const RESET_STATE: u8 = 0x0F;
const MOTION: u8 = 0x12;
const CAR_TYPE: u8 = 0x15;
const REQUEST: u8 = 0x50;
const VERSION: u8 = 0x51;

// Reports.
const SPEED: u8 = 0x0A;
const MPU9250: u8 = 0x0B;
const ATTITUDE: u8 = 0x0C;
const ENCODERS: u8 = 0x0D;
const ICM20948: u8 = 0x0E;
const REPORTS_PER_CYCLE: u8 = 4;

const FIRMWARE_VERSION: [u8; 2] = [3, 5];
/// Counts for 1 rad/s, 1 m/s² and 1 rad.
const MPU9250_GYRO_SCALE: f64 = 3754.9;
const MPU9250_ACCEL_SCALE: f64 = 1671.84;
const ATTITUDE_SCALE: f64 = 10_000.0;

const MAX_COMMAND_BYTES: u8 = 32;

/// For a battery of two cells, and of three.
const ACCEPTED_DECIVOLTS: [RangeInclusive<u8>; 2] = [65..=85, 96..=130];
/// The board locks itself after this long on a battery that is out of range.
const LOCKS_AFTER_S: f64 = 2.1;

/// What firmware 3.5.1 takes the robot to be, whatever it really is. Lengths are in millimetres.
struct Chassis {
    ticks_per_turn: f64,
    circumference: f64,
    /// From the middle to a wheel, for turning.
    lever: f64,
    top_speed: f64,
}

impl Chassis {
    fn of(car_type: u8) -> Self {
        match car_type {
            2 => Self { ticks_per_turn: 2464.0, circumference: 251.327, lever: 214.1, top_speed: 700.0 },
            4 => Self { ticks_per_turn: 1320.0, circumference: 215.2, lever: 164.555, top_speed: 1000.0 },
            _ => Self { ticks_per_turn: 1320.0, circumference: 204.203, lever: 164.555, top_speed: 1000.0 },
        }
    }

    fn mm_per_tick(&self) -> f64 {
        self.circumference / self.ticks_per_turn
    }
}

pub(super) struct Rosmaster {
    wheels: Wheels,
    /// As stored in flash. The byte in a motion command does not change it.
    car_type: u8,
    reporting: bool,
    /// Which of the four reports is next.
    report_index: u8,
    battery_good_at: f64,
    /// The battery's decivolts when the board locked itself. Only a restart unlocks it.
    locked_decivolts: Option<u8>,
}

fn checksum_of(bytes: &[u8]) -> u8 {
    bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>() as u8
}

fn report(function: u8, payload: &[u8], output: &mut Vec<u8>) {
    let body = [&[payload.len() as u8 + 3, function], payload].concat();
    output.extend([&[0xFF, 0xFB], &body[..], &[checksum_of(&body)]].concat());
}

fn words(values: [f64; 3], scale: f64) -> Vec<u8> {
    values.map(|value| ((value * scale).round() as i16).to_le_bytes()).concat()
}

impl Rosmaster {
    pub fn new(wheels: Wheels) -> Self {
        let car_type = wheels.settings.car_type;
        Self {
            wheels,
            car_type,
            reporting: true,
            report_index: 0,
            battery_good_at: 0.0,
            locked_decivolts: None,
        }
    }

    fn handle(&mut self, command: &[u8], now: &RobotState, output: &mut Vec<u8>) {
        let word = |low, high| f64::from(i16::from_le_bytes([low, high]));
        match *command {
            [REQUEST, SET_REPORTING, _] => self.report_speed(now, output),
            [REQUEST, CAR_TYPE, _] => report(CAR_TYPE, &[self.car_type, 0], output),
            [REQUEST, VERSION, _] => report(VERSION, &FIRMWARE_VERSION, output),
            _ if self.locked_decivolts.is_some() => {}
            [SET_REPORTING, on, _] => self.reporting = on != 0,
            [RESET_STATE, _] | [MOTION, _, 0, 0, 0, 0, 0, 0] => self.wheels.cut_drive(),
            [MOTION, _, x_low, x_high, _, _, turn_low, turn_high] => {
                self.drive(word(x_low, x_high), word(turn_low, turn_high) / 1000.0);
            }
            [CAR_TYPE, car_type, _] => self.car_type = car_type,
            _ => {}
        }
    }

    /// Takes millimetres and radians a second.
    fn drive(&mut self, forward: f64, turn: f64) {
        let chassis = Chassis::of(self.car_type);
        let speeds = [forward - turn * chassis.lever, forward + turn * chassis.lever];
        let limited = speeds.map(|speed| speed.clamp(-chassis.top_speed, chassis.top_speed));
        self.wheels.set_ticks_per_second(limited.map(|speed| speed / chassis.mm_per_tick()));
    }

    fn decivolts(&self) -> u8 {
        self.locked_decivolts.unwrap_or(self.wheels.battery_decivolts().min(255) as u8)
    }

    fn check_battery(&mut self, now: &RobotState) {
        if ACCEPTED_DECIVOLTS.iter().any(|range| range.contains(&self.decivolts())) {
            self.battery_good_at = now.time;
        } else if now.time - self.battery_good_at > LOCKS_AFTER_S {
            self.locked_decivolts = Some(self.decivolts());
            self.wheels.cut_drive();
        }
    }

    fn report_speed(&self, now: &RobotState, output: &mut Vec<u8>) {
        let chassis = Chassis::of(self.car_type);
        let [left, right] =
            self.wheels.ticks_per_second(now).map(|ticks| f64::from(ticks) * chassis.mm_per_tick());
        let speed = words([(left + right) / 2.0, 0.0, (right - left) / 2.0 / chassis.lever * 1000.0], 1.0);
        report(SPEED, &[speed, vec![self.decivolts()]].concat(), output);
    }

    fn send_next_report(&self, now: &RobotState, output: &mut Vec<u8>) {
        match self.report_index {
            0 => self.report_speed(now, output),
            1 if !now.has(Fault::Silence(Device::Imu)) => report_imu(now, output),
            2 => {
                report(ATTITUDE, &words([0.0, 0.0, self.wheels.sim.truth().pose.yaw], ATTITUDE_SCALE), output)
            }
            3 => {
                let [left, right] = self.wheels.counts(now);
                report(ENCODERS, &[left, left, right, right].map(i32::to_le_bytes).concat(), output);
            }
            _ => {}
        }
    }
}

/// An MPU9250's counts go out as they are. The firmware turns an ICM20948's readings about x.
fn report_imu(now: &RobotState, output: &mut Vec<u8>) {
    let Reading { gyro, accel } = now.inertial;
    let magnetometer = vec![0; 6];
    if now.has(Fault::Icm20948) {
        let turned = |[x, y, z]: [f64; 3]| words([x, -y, -z], 1000.0);
        report(ICM20948, &[turned(gyro), turned(accel), magnetometer].concat(), output);
    } else {
        report(
            MPU9250,
            &[words(gyro, MPU9250_GYRO_SCALE), words(accel, MPU9250_ACCEL_SCALE), magnetometer].concat(),
            output,
        );
    }
}

impl Firmware for Rosmaster {
    fn serve(&mut self, input: &[u8], now: &RobotState, output: &mut Vec<u8>) -> Option<usize> {
        let &[0xFF, 0xFC, length @ 3..=MAX_COMMAND_BYTES] = input.first_chunk()? else { return Some(1) };
        let (checksum, body) = input.get(2..2 + usize::from(length))?.split_last()?;
        if checksum_of(body) != *checksum {
            return Some(1);
        }
        self.handle(&body[1..], now, output);
        Some(2 + usize::from(length))
    }

    fn step(&mut self, now: &RobotState, output: &mut Vec<u8>) {
        self.check_battery(now);
        if self.reporting && self.locked_decivolts.is_none() {
            self.send_next_report(now, output);
        }
        self.report_index = (self.report_index + 1) % REPORTS_PER_CYCLE;
        self.wheels.apply(now);
    }
}
