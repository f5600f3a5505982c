//! Catches a gyro that is dead, in degrees, or not mounted as TF says, before it spoils a map.

use std::ops::RangeInclusive;

use tracebot_core::{BaseSample, ImuSample};

/// Rates of turn are compared over windows of this length.
const WINDOW_S: f64 = 0.5;
/// The wheels' rates must vary this much before the gyro is judged: the sum of their squares about the mean.
const MIN_VARIATION: f64 = 0.5;
/// A sound gyro's rate over the wheels'. A skid-steered robot turns as little as half of what its wheels say.
const SOUND_RATIO: RangeInclusive<f64> = 0.3..=2.5;

/// Fits a line to the gyro's rate against the wheels'. The gyro's bias does not change its slope.
#[derive(Clone, Debug, Default)]
pub struct GyroCheck {
    window_start: Option<BaseSample>,
    window_gyro_sum: f64,
    window_readings: u32,
    windows: f64,
    wheels_sum: f64,
    gyro_sum: f64,
    square_sum: f64,
    product_sum: f64,
}

impl GyroCheck {
    pub fn add_imu(&mut self, sample: &ImuSample) {
        self.window_gyro_sum += sample.gyro[2];
        self.window_readings = self.window_readings.saturating_add(1);
    }

    pub fn add_wheels(&mut self, sample: &BaseSample) {
        let start = *self.window_start.get_or_insert(*sample);
        let seconds = sample.time - start.time;
        if seconds < WINDOW_S {
            return;
        }
        if self.window_readings > 0 {
            let wheels = start.odometry.step_to(sample.odometry).yaw / seconds;
            let gyro = self.window_gyro_sum / f64::from(self.window_readings);
            self.windows += 1.0;
            self.wheels_sum += wheels;
            self.gyro_sum += gyro;
            self.square_sum += wheels * wheels;
            self.product_sum += wheels * gyro;
        }
        self.window_start = Some(*sample);
        self.window_gyro_sum = 0.0;
        self.window_readings = 0;
    }

    /// Why the gyro is not to be used, if so.
    pub fn problem(&self) -> Option<String> {
        let mean = self.wheels_sum / self.windows.max(1.0);
        let variation = self.square_sum - mean * self.wheels_sum;
        let ratio = (self.product_sum - mean * self.gyro_sum) / variation;
        (variation >= MIN_VARIATION && !SOUND_RATIO.contains(&ratio))
            .then(|| format!("the gyro reads {ratio:.2} times the odometry's turn, so the IMU is not used"))
    }
}
