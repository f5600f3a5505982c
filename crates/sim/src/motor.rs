//! A gear motor under a speed loop, for each wheel: lag, overshoot, friction and limited torque.

use std::f64::consts::PI;

use tracebot_core::{Robot, Twist};

use crate::SimSettings;
use crate::settings::given_or;
use crate::time::STEP_S;

/// The motors can exceed the limits of `[robot]` by this factor, since an owner leaves a margin.
const HEADROOM: f64 = 1.5;
/// Even a small gear motor can speed up and brake this hard before its tyre slips.
const MIN_ACCEL_MPS2: f64 = 3.0;
/// Friction stops an undriven wheel that is slower than this.
const CREEP_MPS: f64 = 0.002;
/// An overshooting loop is integrated in this many parts of a step.
const SUBSTEPS: u32 = 10;

/// How a wheel's speed answers a change in its command.
#[derive(Clone, Copy, Debug)]
enum Response {
    /// It closes this share of the difference in each step.
    FirstOrder { share: f64 },
    /// It swings about the command at this natural frequency, in rad/s.
    SecondOrder { frequency: f64, damping: f64 },
}

impl Response {
    fn new(lag_s: f64, overshoot: f64) -> Self {
        if overshoot == 0.0 || lag_s < STEP_S {
            return Self::FirstOrder { share: 1.0 - (-STEP_S / lag_s.abs()).exp() };
        }
        let damping = -overshoot.ln() / PI.hypot(overshoot.ln());
        // At this frequency it trails a ramp by `lag_s`, as the first-order response does.
        Self::SecondOrder { frequency: 2.0 * damping / lag_s, damping }
    }
}

#[derive(Clone, Copy, Debug)]
struct Model {
    response: Response,
    top_speed_mps: f64,
    accel_mps2: f64,
    dead_band_mps: f64,
    stiction_m: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Motor {
    speed_mps: f64,
    accel_mps2: f64,
    /// How far it has fallen behind its command while stuck, which winds up the loop.
    windup_m: f64,
}

impl Motor {
    fn follow(&mut self, wanted: f64, model: &Model) {
        let wanted = if wanted.abs() < model.dead_band_mps { 0.0 } else { wanted };
        let before = self.speed_mps;
        if before == 0.0 {
            self.windup_m = if wanted == 0.0 { 0.0 } else { self.windup_m + wanted * STEP_S };
            if self.windup_m.abs() < model.stiction_m {
                return;
            }
        }
        self.accelerate(wanted, model);
        let comes_to_rest = self.speed_mps.abs() < CREEP_MPS || self.speed_mps * before < 0.0;
        if wanted == 0.0 && comes_to_rest {
            *self = Self::default();
        }
    }

    fn accelerate(&mut self, wanted: f64, model: &Model) {
        let limit = model.accel_mps2;
        match model.response {
            Response::FirstOrder { share } => {
                self.speed_mps += ((wanted - self.speed_mps) * share).clamp(-limit * STEP_S, limit * STEP_S);
            }
            Response::SecondOrder { frequency, damping } => {
                let dt = STEP_S / f64::from(SUBSTEPS);
                for _ in 0..SUBSTEPS {
                    let jerk =
                        frequency * (frequency * (wanted - self.speed_mps) - 2.0 * damping * self.accel_mps2);
                    self.accel_mps2 = (self.accel_mps2 + jerk * dt).clamp(-limit, limit);
                    self.speed_mps += self.accel_mps2 * dt;
                }
            }
        }
    }
}

/// The left and the right motor.
#[derive(Debug)]
pub(crate) struct Motors {
    model: Model,
    half_track: f64,
    pair: [Motor; 2],
}

impl Motors {
    /// `None` if nothing in `settings` keeps the wheels from following the controller's ramp exactly.
    pub fn new(robot: &Robot, settings: &SimSettings, half_track: f64) -> Option<Self> {
        let flaws =
            [settings.wheel_accel_mps2, settings.motor_lag_s, settings.dead_band_mps, settings.stiction_m];
        if settings.speed_ramp && flaws == [0.0; 4] {
            return None;
        }
        let required_mps2 = robot.max_accel_mps2 + robot.max_turn_accel_radps2 * half_track;
        let model = Model {
            response: Response::new(settings.motor_lag_s, settings.motor_overshoot),
            top_speed_mps: HEADROOM * (robot.max_speed_mps + robot.max_turn_radps * half_track),
            accel_mps2: given_or(settings.wheel_accel_mps2, MIN_ACCEL_MPS2.max(HEADROOM * required_mps2)),
            dead_band_mps: settings.dead_band_mps,
            stiction_m: settings.stiction_m,
        };
        Some(Self { model, half_track, pair: Default::default() })
    }

    /// Runs both for one step, and gives the velocity that their encoders measure.
    pub fn follow(&mut self, wanted: Twist) -> Twist {
        let speeds = self.wheel_speeds(wanted);
        let top = self.model.top_speed_mps;
        for (motor, speed) in self.pair.iter_mut().zip(speeds) {
            motor.follow(speed.clamp(-top, top), &self.model);
        }
        let [left, right] = self.pair.map(|motor| motor.speed_mps);
        Twist::new((left + right) / 2.0, (right - left) / (2.0 * self.half_track))
    }

    /// Something holds the wheels to `velocity`. Their loops stay wound up.
    pub fn hold(&mut self, velocity: Twist) {
        let speeds = self.wheel_speeds(velocity);
        for (motor, speed) in self.pair.iter_mut().zip(speeds) {
            motor.speed_mps = speed;
        }
    }

    fn wheel_speeds(&self, velocity: Twist) -> [f64; 2] {
        [-1.0, 1.0].map(|side| velocity.linear + side * velocity.angular * self.half_track)
    }
}
