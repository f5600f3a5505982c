//! The gyro and the accelerometer.

use tracebot_core::{ImuSample, Twist};

use crate::SimSettings;
use crate::noise::{Generator, Stream, gaussian};
use crate::time::STEP_S;

const GRAVITY: f64 = 9.81;
/// The accelerometer saturates at 2 g, as an MPU9250 does in its finest range.
const FULL_SCALE: f64 = 2.0 * GRAVITY;
/// How far the bias wanders in one second, as a share of its first value.
const BIAS_WALK: f64 = 0.002;
/// The bias of each axis, as a share of `gyro_bias_radps`. Those of x and y are arbitrary.
const BIAS_SHARES: [f64; 3] = [-0.5, 0.7, 1.0];
/// The vibration has its full strength from this wheel speed on.
const FULL_VIBRATION_MPS: f64 = 0.25;
/// The rad/s of roll, pitch and yaw that come with 1 m/s² of vibration. A chassis rocks more than it twists.
const GYRO_VIBRATION: [f64; 3] = [0.035, 0.035, 0.01];

/// What the body did in one step.
pub(crate) struct Movement {
    pub velocity: Twist,
    /// How far its front is raised, in radians.
    pub tilt: f64,
    pub lift_mps2: f64,
    /// The mean speed of the wheels, whichever way they turn.
    pub wheel_speed_mps: f64,
}

#[derive(Debug)]
pub(crate) struct Inertial {
    bias: [f64; 3],
    last_speed: f64,
    last_tilt: f64,
    rng: Generator,
}

impl Inertial {
    pub fn new(settings: &SimSettings, seed: u64) -> Self {
        let bias = BIAS_SHARES.map(|share| share * settings.gyro_bias_radps);
        Self { bias, last_speed: 0.0, last_tilt: 0.0, rng: Stream::Imu.rng(seed) }
    }

    /// The reading at the end of a step.
    pub fn read(&mut self, time: f64, now: &Movement, settings: &SimSettings) -> ImuSample {
        let velocity = now.velocity;
        let forward_mps2 = (velocity.linear - self.last_speed) / STEP_S;
        let pitch_rate = (self.last_tilt - now.tilt) / STEP_S;
        self.last_speed = velocity.linear;
        self.last_tilt = now.tilt;
        let rng = &mut self.rng;
        self.bias[2] += gaussian(rng, BIAS_WALK * settings.gyro_bias_radps * STEP_S.sqrt());

        let vertical_mps2 = GRAVITY + now.lift_mps2;
        let (sin, cos) = now.tilt.sin_cos();
        let vibration = settings.vibration_mps2 * (now.wheel_speed_mps / FULL_VIBRATION_MPS).min(1.0);
        let forces =
            [forward_mps2 + vertical_mps2 * sin, velocity.linear * velocity.angular, vertical_mps2 * cos];
        let rates = [velocity.angular * sin, pitch_rate, velocity.angular * cos];
        let mut accel = [0.0; 3];
        let mut gyro = [0.0; 3];
        for axis in 0..3 {
            let noise = gaussian(rng, settings.accel_noise_mps2.hypot(vibration));
            let read = forces[axis] * (1.0 + settings.accel_scale_error) + settings.accel_offset_mps2[axis];
            accel[axis] = (read + noise).clamp(-FULL_SCALE, FULL_SCALE);
        }
        for axis in 0..3 {
            let noise = gaussian(rng, settings.gyro_noise_radps.hypot(GYRO_VIBRATION[axis] * vibration));
            gyro[axis] = rates[axis] * (1.0 + settings.gyro_scale_error) + self.bias[axis] + noise;
        }
        ImuSample::new(time, gyro, accel)
    }
}
