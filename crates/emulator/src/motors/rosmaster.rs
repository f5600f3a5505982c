//! A Yahboom Rosmaster board. It has no time-out: the wheels keep their last speed for ever.

use tracebot_sim::Device;

use super::wheels::Wheels;
use crate::Fault;
use crate::firmware::{Firmware, Moment};
use crate::inertial::Reading;

const LONGEST_COMMAND: u8 = 32;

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

    fn per_tick(&self) -> f64 {
        self.circumference / self.ticks_per_turn
    }
}

pub(super) struct Rosmaster {
    wheels: Wheels,
    /// As stored in flash. The byte in a motion command does not change it.
    car_type: u8,
    reporting: bool,
    /// Which of the four reports is next.
    turn: u8,
    battery_good_at: f64,
    /// The battery's decivolts when the board locked itself. Only a restart unlocks it.
    locked_at: Option<u8>,
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>() as u8
}

fn report(function: u8, payload: &[u8], output: &mut Vec<u8>) {
    let body = [&[payload.len() as u8 + 3, function], payload].concat();
    output.extend([&[0xFF, 0xFB], &body[..], &[sum(&body)]].concat());
}

fn words(values: [f64; 3], scale: f64) -> Vec<u8> {
    values.map(|value| ((value * scale).round() as i16).to_le_bytes()).concat()
}

impl Rosmaster {
    pub fn new(wheels: Wheels) -> Self {
        let car_type = wheels.settings.car_type;
        Self { wheels, car_type, reporting: true, turn: 0, battery_good_at: 0.0, locked_at: None }
    }

    fn obey(&mut self, command: &[u8], now: &Moment, output: &mut Vec<u8>) {
        let word = |low, high| f64::from(i16::from_le_bytes([low, high]));
        match *command {
            [0x50, 0x01, _] => self.report_speed(now, output),
            [0x50, 0x15, _] => report(0x15, &[self.car_type, 0], output),
            [0x50, 0x51, _] => report(0x51, &[3, 5], output),
            _ if self.locked_at.is_some() => {}
            [0x01, on, _] => self.reporting = on != 0,
            [0x0F, _] | [0x12, _, 0, 0, 0, 0, 0, 0] => self.wheels.cut(),
            [0x12, _, x_low, x_high, _, _, turn_low, turn_high] => {
                self.drive(word(x_low, x_high), word(turn_low, turn_high) / 1000.0);
            }
            [0x15, car_type, _] => self.car_type = car_type,
            _ => {}
        }
    }

    /// Takes millimetres and radians a second.
    fn drive(&mut self, forward: f64, turn: f64) {
        let chassis = Chassis::of(self.car_type);
        let speeds = [forward - turn * chassis.lever, forward + turn * chassis.lever];
        let limited = speeds.map(|speed| speed.clamp(-chassis.top_speed, chassis.top_speed));
        self.wheels.set_ticks_per_second(limited.map(|speed| speed / chassis.per_tick()));
    }

    fn decivolts(&self) -> u8 {
        self.locked_at.unwrap_or(self.wheels.battery_decivolts().min(255) as u8)
    }

    fn check_battery(&mut self, now: &Moment) {
        // The lower range is for a battery of two cells.
        if matches!(self.decivolts(), 65..=85 | 96..=130) {
            self.battery_good_at = now.time;
        } else if now.time - self.battery_good_at > LOCKS_AFTER_S {
            self.locked_at = Some(self.decivolts());
            self.wheels.cut();
        }
    }

    fn report_speed(&self, now: &Moment, output: &mut Vec<u8>) {
        let chassis = Chassis::of(self.car_type);
        let [left, right] =
            self.wheels.ticks_per_second(now).map(|ticks| f64::from(ticks) * chassis.per_tick());
        let speed = words([(left + right) / 2.0, 0.0, (right - left) / 2.0 / chassis.lever * 1000.0], 1.0);
        report(0x0A, &[speed, vec![self.decivolts()]].concat(), output);
    }

    fn next_report(&self, now: &Moment, output: &mut Vec<u8>) {
        match self.turn {
            0 => self.report_speed(now, output),
            1 if !now.has(Fault::Silence(Device::Imu)) => report_imu(now, output),
            2 => report(0x0C, &words([0.0, 0.0, self.wheels.sim.truth().pose.yaw], 10_000.0), output),
            3 => {
                let [left, right] = self.wheels.counts(now);
                report(0x0D, &[left, left, right, right].map(i32::to_le_bytes).concat(), output);
            }
            _ => {}
        }
    }
}

/// An MPU9250's counts go out as they are. The firmware turns an ICM20948's readings about x.
fn report_imu(now: &Moment, output: &mut Vec<u8>) {
    let (Reading { gyro, accel }, magnetometer) = (now.inertial, vec![0; 6]);
    if now.has(Fault::Icm20948) {
        let turned = |[x, y, z]: [f64; 3]| words([x, -y, -z], 1000.0);
        report(0x0E, &[turned(gyro), turned(accel), magnetometer].concat(), output);
    } else {
        report(0x0B, &[words(gyro, 3754.9), words(accel, 1671.84), magnetometer].concat(), output);
    }
}

impl Firmware for Rosmaster {
    fn serve(&mut self, input: &[u8], now: &Moment, output: &mut Vec<u8>) -> Option<usize> {
        let &[0xFF, 0xFC, length @ 3..=LONGEST_COMMAND] = input.first_chunk()? else { return Some(1) };
        let (checksum, body) = input.get(2..2 + usize::from(length))?.split_last()?;
        if sum(body) != *checksum {
            return Some(1);
        }
        self.obey(&body[1..], now, output);
        Some(2 + usize::from(length))
    }

    fn step(&mut self, now: &Moment, output: &mut Vec<u8>) {
        self.check_battery(now);
        if self.reporting && self.locked_at.is_none() {
            self.next_report(now, output);
        }
        self.turn = (self.turn + 1) % 4;
        self.wheels.turn(now);
    }
}
