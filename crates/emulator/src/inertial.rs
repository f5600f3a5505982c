//! The IMU chip: what it feels, and an MPU9250's registers on an I2C bus.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;
use tracebot_hal::{Axis, Imu, ImuDriver, ImuSettings};
use tracebot_sim::SimImu;

use crate::Fault;
use crate::firmware::{Firmware, Moment};

const GYRO_CONFIG: usize = 0x1B;
const ACCEL_CONFIG: usize = 0x1C;
const INT_STATUS: usize = 0x3A;
const FIRST_READING: usize = 0x3B;
const POWER: usize = 0x6B;
const WHO_AM_I: usize = 0x75;

/// Rates and accelerations along the chip's own axes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reading {
    pub gyro: [f64; 3],
    pub accel: [f64; 3],
}

/// The simulated IMU, as a chip mounted in the given way feels it.
pub(crate) struct Sensor {
    source: SimImu,
    mounting: ImuSettings,
    rng: Pcg32,
}

impl Sensor {
    pub fn new(source: SimImu, mounting: &ImuSettings, seed: u64) -> Self {
        let mut mounting = mounting.clone();
        if mounting.driver == ImuDriver::Rosmaster && !mounting.has_axes() {
            // As the board lies in an X3.
            mounting.set_axes(Axis::Y, Axis::Z);
        }
        Self { source, mounting, rng: Pcg32::seed_from_u64(seed) }
    }

    pub fn read(&mut self) -> Option<Reading> {
        let mut sample = self.source.poll().ok()??;
        if self.mounting.invert_gyro {
            sample.gyro[2] = -sample.gyro[2];
        }
        let axes =
            [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]].map(|axis| self.mounting.to_robot(axis));
        let to_chip =
            |vector: [f64; 3]| axes.map(|axis| axis.iter().zip(vector).map(|(a, b)| a * b).sum::<f64>());
        // Even with an ideal simulation, a live chip's last bits flicker.
        let accel = to_chip(sample.accel).map(|force| force + self.rng.random_range(-0.004..0.004));
        Some(Reading { gyro: to_chip(sample.gyro), accel })
    }
}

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

    fn refresh(&mut self, now: &Moment) {
        self.registers[WHO_AM_I] = match (now.has(Fault::WrongChip), now.has(Fault::CloneChip)) {
            (true, _) => 0x68,
            (_, true) => 0x70,
            _ => 0x71,
        };
        let asleep = self.registers[POWER] & 0x40 != 0;
        if asleep {
            return;
        }
        let counts = |values: [f64; 3], config: usize, finest_range: f64| {
            let range = finest_range * f64::from(1u8 << (self.registers[config] >> 3 & 3));
            values.map(|value| ((value / range * 32768.0).round() as i16).to_be_bytes())
        };
        let accel = counts(now.inertial.accel, ACCEL_CONFIG, 2.0 * 9.807);
        let gyro = counts(now.inertial.gyro, GYRO_CONFIG, 250f64.to_radians());
        let at_21_celsius = [0, 0];
        let block = [accel.as_flattened(), &at_21_celsius, gyro.as_flattened()].concat();
        self.registers[FIRST_READING..][..block.len()].copy_from_slice(&block);
        self.registers[INT_STATUS] = 1;
    }
}

impl Firmware for Mpu9250 {
    fn serve(&mut self, input: &[u8], now: &Moment, output: &mut Vec<u8>) -> Option<usize> {
        let &[address, to_write, to_read] = input.first_chunk()?;
        let written = input.get(3..3 + usize::from(to_write))?;
        output.push(u8::from(address == self.address));
        if address == self.address {
            if let [register, values @ ..] = written {
                self.pointer = usize::from(*register);
                values.iter().for_each(|&value| *self.next_register() = value);
            }
            let reset = self.registers[POWER] & 0x80 != 0;
            if reset {
                self.registers = [0; 128];
            }
            self.refresh(now);
            output.extend((0..to_read).map(|_| *self.next_register()));
        }
        Some(3 + written.len())
    }
}
