//! Dead reckoning: distance from the wheels, heading from the gyro.

use std::collections::VecDeque;

use tracebot_core::{BaseSample, ImuSample, Pose, TimedPose, Twist};

/// A gyro that has been silent for this long is replaced by the wheels.
const GYRO_TIMEOUT_S: f64 = 0.15;
/// Gyro readings are kept for wheel reports that come this late, and no more than this many.
const GYRO_MEMORY_S: f64 = 1.0;
const MAX_GYRO_READINGS: usize = 1000;
/// The gyro is compared with the wheels over windows of this length.
const WINDOW_S: f64 = 0.2;
/// The bias of a gyro that has just been switched on, in rad/s.
const FIRST_BIAS_SIGMA: f64 = 0.1;
/// The gyro gives the heading once its bias is known this well, in rad/s.
const USABLE_BIAS_SIGMA: f64 = 0.01;
/// How fast the bias wanders, in rad/s per √s.
const BIAS_WALK: f64 = 1e-4;
/// The noise of one window's mean rate at standstill, in rad/s.
const STILL_SIGMA: f64 = 0.002;
/// The same on the move, where wheels slip.
const MOVING_SIGMA: f64 = 0.05;
/// A steady rate that outlasts this with the wheels still is a new bias, not someone turning the robot.
const MAX_HAND_TURN_S: f64 = 3.0;

/// A measured bias further than this many standard deviations from the estimate is rejected.
const GATE_SIGMAS: f64 = 4.0;
/// A wheel step below this, in metres and in radians, is a standstill.
const STILL_STEP: f64 = 1e-6;
/// With the wheels still, a faster turn than this, in rad/s, is someone turning the robot.
const HAND_TURN_RATE: f64 = 0.03;

/// Fuses wheel odometry with a gyro, whose bias it learns whenever the robot stands still.
///
/// With no IMU, a silent one, or one whose bias is not yet known, the wheels alone give the heading.
/// Its frame starts at the origin with the first wheel sample.
#[derive(Clone, Debug, Default)]
pub struct Odometer {
    wheels: Option<BaseSample>,
    /// The readings since the last gap, oldest first.
    gyro: VecDeque<Gyro>,
    /// The gyro's angle at the last wheel sample, if it was live then.
    gyro_angle: Option<f64>,
    bias: Bias,
    pose: Pose,
    velocity: Twist,
}

impl Odometer {
    /// Takes a gyro reading. One that is not finite or not newer than the last is ignored.
    pub fn add_imu(&mut self, sample: &ImuSample) {
        let time = sample.time;
        let rate = sample.gyro[2];
        if !(time.is_finite() && rate.is_finite()) || self.gyro.back().is_some_and(|last| time <= last.time) {
            return;
        }
        let angle = match self.gyro.back() {
            Some(last) if time - last.time <= GYRO_TIMEOUT_S => {
                last.angle + (last.rate + rate) / 2.0 * (time - last.time)
            }
            _ => {
                self.gyro_angle = None;
                self.gyro.clear();
                0.0
            }
        };
        self.gyro.push_back(Gyro { time, rate, angle });
        while self.gyro.len() > MAX_GYRO_READINGS || self.gyro[0].time < time - GYRO_MEMORY_S {
            self.gyro.pop_front();
        }
    }

    /// The last reading before `time`, or else the first after it, unless that is too far off.
    fn gyro_at(&self, time: f64) -> Option<Gyro> {
        let index = self.gyro.partition_point(|gyro| gyro.time <= time).saturating_sub(1);
        self.gyro.get(index).copied().filter(|gyro| (time - gyro.time).abs() <= GYRO_TIMEOUT_S)
    }

    /// Takes a report from the wheels. One that is not finite or not newer than the last is ignored.
    pub fn add_wheels(&mut self, sample: &BaseSample) {
        let usable = sample.time.is_finite() && sample.odometry.is_finite();
        if !usable || self.wheels.is_some_and(|last| sample.time <= last.time) {
            return;
        }
        let gyro = self.gyro_at(sample.time);
        let angle = gyro.map(|gyro| gyro.angle + gyro.rate * (sample.time - gyro.time));
        let gyro_turn = angle.zip(self.gyro_angle).map(|(now, before)| now - before);
        self.gyro_angle = angle;
        self.velocity = sample.velocity;
        let last = self.wheels.replace(*sample);
        let Some(last) = last else { return };

        let step = last.odometry.step_to(sample.odometry);
        let seconds = sample.time - last.time;
        let mut turn = step.yaw;
        if let Some((gyro, gyro_turn)) = gyro.zip(gyro_turn) {
            self.bias.observe(gyro_turn, step, seconds);
            if self.bias.is_gyro_usable(gyro.rate) {
                turn = gyro_turn - self.bias.rate * seconds;
                self.velocity.angular = gyro.rate - self.bias.rate;
            }
        }
        let chord = Pose::new(0.0, 0.0, (turn - step.yaw) / 2.0).transform(step.position());
        self.pose = self.pose.compose(Pose::at(chord, turn));
    }

    /// The pose at the newest wheel sample, in the odometer's own drifting frame.
    pub fn pose(&self) -> Option<TimedPose> {
        self.wheels.map(|sample| TimedPose { time: sample.time, pose: self.pose })
    }

    /// The newest velocity.
    pub fn velocity(&self) -> Twist {
        self.velocity
    }
}

/// A reading, and the integral of all since the last gap, bias included.
#[derive(Clone, Copy, Debug)]
struct Gyro {
    time: f64,
    rate: f64,
    angle: f64,
}

/// A one-state Kalman filter on the difference between gyro and wheels.
#[derive(Clone, Debug)]
struct Bias {
    rate: f64,
    variance: f64,
    /// The length of the window so far, and how much further than the wheels the gyro has turned in it.
    window_s: f64,
    window_excess: f64,
    still_s: f64,
    /// For how long a steady rate has been rejected at standstill, and that rate.
    rejected_s: f64,
    rejected_rate: f64,
}

impl Default for Bias {
    fn default() -> Self {
        Self {
            rate: 0.0,
            variance: FIRST_BIAS_SIGMA.powi(2),
            window_s: 0.0,
            window_excess: 0.0,
            still_s: 0.0,
            rejected_s: 0.0,
            rejected_rate: 0.0,
        }
    }
}

impl Bias {
    fn observe(&mut self, gyro_turn: f64, wheel_step: Pose, seconds: f64) {
        let still = wheel_step.position().length() < STILL_STEP && wheel_step.yaw.abs() < STILL_STEP;
        self.still_s = if still { self.still_s + seconds } else { 0.0 };
        self.window_s += seconds;
        self.window_excess += gyro_turn - wheel_step.yaw;
        if self.window_s < WINDOW_S {
            return;
        }
        let window_s = self.window_s;
        let stood = self.still_s >= self.window_s;
        let measured = self.window_excess / window_s;
        self.window_s = 0.0;
        self.window_excess = 0.0;
        self.variance += BIAS_WALK.powi(2) * window_s;

        let noise = if stood { STILL_SIGMA } else { MOVING_SIGMA }.powi(2);
        if (measured - self.rate).powi(2) < GATE_SIGMAS * GATE_SIGMAS * (self.variance + noise) {
            // Unequal wheels err the same way for a whole lap, so they only stand in for a standstill.
            if stood || !self.is_known() {
                let gain = self.variance / (self.variance + noise);
                self.rate += gain * (measured - self.rate);
                self.variance *= 1.0 - gain;
            }
            self.rejected_s = 0.0;
        } else if stood {
            let steady = (measured - self.rejected_rate).abs() < GATE_SIGMAS * STILL_SIGMA;
            self.rejected_s = if steady { self.rejected_s + window_s } else { 0.0 };
            self.rejected_rate = measured;
            if self.rejected_s > MAX_HAND_TURN_S {
                self.rate = measured;
                self.variance = noise;
            }
        }
    }

    fn is_known(&self) -> bool {
        self.variance < USABLE_BIAS_SIGMA.powi(2)
    }

    /// Whether to believe the gyro. At rest it only adds noise, unless someone is turning the robot.
    fn is_gyro_usable(&self, rate: f64) -> bool {
        let resting = self.still_s > WINDOW_S && (rate - self.rate).abs() < HAND_TURN_RATE;
        self.is_known() && !resting
    }
}
