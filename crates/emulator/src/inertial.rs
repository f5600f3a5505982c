//! What the IMU chip measures, along its own axes.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg32;
use tracebot_hal::{Axis, Imu, ImuDriver, ImuSettings};
use tracebot_sim::SimImu;

/// A live chip's last bits flicker. Without this noise, the driver would take an ideal IMU for frozen.
const FLICKER_MPS2: f64 = 0.004;

/// Rates and accelerations along the chip's own axes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Reading {
    pub gyro: [f64; 3],
    pub accel: [f64; 3],
}

/// The simulated IMU, as a chip mounted in the given way measures it.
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
        let mut accel = to_chip(sample.accel);
        for force in &mut accel {
            *force += self.rng.random_range(-FLICKER_MPS2..FLICKER_MPS2);
        }
        Some(Reading { gyro: to_chip(sample.gyro), accel })
    }
}
