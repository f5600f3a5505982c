//! An MPU9250's registers on an I2C bus.

use crate::Fault;
use crate::firmware::{Firmware, RobotState};

const GYRO_CONFIG: usize = 0x1B;
const ACCEL_CONFIG: usize = 0x1C;
const INT_STATUS: usize = 0x3A;
const FIRST_READING: usize = 0x3B;
const POWER: usize = 0x6B;
const WHO_AM_I: usize = 0x75;

// Bits of `POWER`.
const RESET: u8 = 0x80;
const SLEEP: u8 = 0x40;

// Values of `WHO_AM_I`.
const ID_MPU6050: u8 = 0x68;
const ID_MPU6500: u8 = 0x70;
const ID_MPU9250: u8 = 0x71;

/// The finest ranges. Two bits of a config register double them up to three times.
const FINEST_ACCEL_MPS2: f64 = 2.0 * 9.807;
const FINEST_GYRO_DPS: f64 = 250.0;
const FULL_SCALE_COUNTS: f64 = 32768.0;

/// An I2C bus with one MPU9250. A request is the address, the number of bytes to write, the number to
/// read, and the bytes to write. The answer is 1 and the bytes read, or 0 if nothing acknowledged.
pub(crate) struct Mpu9250 {
    address: u8,
    registers: [u8; 128],
    pointer: usize,
}

impl Mpu9250 {
    pub fn new(address: u8) -> Self {
        Self { address, registers: [0; 128], pointer: 0 }
    }

    fn next_register(&mut self) -> &mut u8 {
        let at = self.pointer % self.registers.len();
        self.pointer = at + 1;
        &mut self.registers[at]
    }

    fn refresh(&mut self, now: &RobotState) {
        self.registers[WHO_AM_I] = if now.has(Fault::WrongChip) {
            ID_MPU6050
        } else if now.has(Fault::CloneChip) {
            ID_MPU6500
        } else {
            ID_MPU9250
        };
        let asleep = self.registers[POWER] & SLEEP != 0;
        if asleep {
            return;
        }
        let counts = |values: [f64; 3], config: usize, finest_range: f64| {
            let range = finest_range * f64::from(1u8 << (self.registers[config] >> 3 & 3));
            values.map(|value| ((value / range * FULL_SCALE_COUNTS).round() as i16).to_be_bytes())
        };
        let accel = counts(now.inertial.accel, ACCEL_CONFIG, FINEST_ACCEL_MPS2);
        let gyro = counts(now.inertial.gyro, GYRO_CONFIG, FINEST_GYRO_DPS.to_radians());
        let at_21_celsius = [0, 0];
        let block = [accel.as_flattened(), &at_21_celsius, gyro.as_flattened()].concat();
        self.registers[FIRST_READING..][..block.len()].copy_from_slice(&block);
        self.registers[INT_STATUS] = 1;
    }
}

impl Firmware for Mpu9250 {
    fn serve(&mut self, input: &[u8], now: &RobotState, output: &mut Vec<u8>) -> Option<usize> {
        let &[address, to_write, to_read] = input.first_chunk()?;
        let written = input.get(3..3 + usize::from(to_write))?;
        output.push(u8::from(address == self.address));
        if address == self.address {
            if let [register, values @ ..] = written {
                self.pointer = usize::from(*register);
                for &value in values {
                    *self.next_register() = value;
                }
            }
            let reset = self.registers[POWER] & RESET != 0;
            if reset {
                self.registers = [0; 128];
            }
            self.refresh(now);
            for _ in 0..to_read {
                output.push(*self.next_register());
            }
        }
        Some(3 + written.len())
    }
}
