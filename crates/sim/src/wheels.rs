//! The motor controller, its encoders, and how the wheels really grip the floor.

use tracebot_core::{Pose, Robot, Twist};

use crate::SimSettings;
use crate::motor::Motors;
use crate::noise::{Generator, Stream, gaussian};
use crate::time::STEP_S;

/// The correlation time of the slip: how long a patch of poor grip lasts.
const SLIP_CORRELATION_S: f64 = 0.3;

/// The controller regulates the speed that its encoders measure, which is not quite the true speed.
#[derive(Debug)]
pub(crate) struct Wheels {
    /// The velocity by the encoders.
    pub velocity: Twist,
    /// What the controller asks of the motors.
    setpoint: Twist,
    /// `None` if the wheels do at once what they are asked.
    motors: Option<Motors>,
    /// Half the true distance between the wheels.
    half_track: f64,
    /// The same as the controller believes it.
    assumed_half_track: f64,
    pub odometry: Pose,
    /// Metres rolled by the encoders, forward less backward.
    pub rolled: f64,
    /// Radians turned by the encoders.
    pub turned: f64,
    /// Slowly varying standard normal values, whose squares scale each wheel's slip.
    slip_noise: [f64; 2],
    rng: Generator,
}

impl Wheels {
    pub fn new(robot: &Robot, settings: &SimSettings, track_m: f64, seed: u64) -> Self {
        let half_track = track_m / 2.0;
        let assumed_half_track = half_track * (1.0 + settings.track_error);
        Self {
            velocity: Twist::ZERO,
            setpoint: Twist::ZERO,
            motors: Motors::new(robot, settings, assumed_half_track),
            half_track,
            assumed_half_track,
            odometry: Pose::default(),
            rolled: 0.0,
            turned: 0.0,
            slip_noise: [0.0; 2],
            rng: Stream::Wheels.rng(seed),
        }
    }

    /// Changes speed towards `wanted` for one step.
    pub fn accelerate(&mut self, wanted: Twist, robot: &Robot, settings: &SimSettings) {
        let wanted = if settings.speed_ramp { ramp(self.setpoint, wanted, robot) } else { wanted };
        self.setpoint = steerable(wanted, robot);
        self.velocity = match &mut self.motors {
            Some(motors) => steerable(motors.follow(self.setpoint), robot),
            None => self.setpoint,
        };
    }

    /// Something holds the wheels to `velocity`.
    pub fn hold(&mut self, velocity: Twist) {
        self.velocity = velocity;
        self.setpoint = velocity;
        if let Some(motors) = &mut self.motors {
            motors.hold(velocity);
        }
    }

    /// The mean speed of the two wheels, whichever way they turn.
    pub fn mean_speed(&self) -> f64 {
        self.velocity.linear.abs().max(self.velocity.angular.abs() * self.assumed_half_track)
    }

    /// The velocity over the ground, when each wheel also loses the share `lost` of its travel.
    pub fn ground_velocity(&mut self, settings: &SimSettings, lost: [f64; 2]) -> Twist {
        let correlation = 1.0 - STEP_S / SLIP_CORRELATION_S;
        for slip_noise in &mut self.slip_noise {
            *slip_noise =
                *slip_noise * correlation + gaussian(&mut self.rng, (1.0 - correlation * correlation).sqrt());
        }
        let ground_speed = |wheel: usize, side: f64| {
            let kept = (1.0 - settings.slip * self.slip_noise[wheel].powi(2)).max(0.0) * (1.0 - lost[wheel]);
            let size = (1.0 - side * settings.wheel_mismatch / 2.0) / (1.0 + settings.wheel_scale_error);
            (self.velocity.linear + side * self.velocity.angular * self.assumed_half_track) * size * kept
        };
        let left = ground_speed(0, -1.0);
        let right = ground_speed(1, 1.0);
        Twist::new((left + right) / 2.0, (right - left) / (2.0 * self.half_track))
    }

    /// Lets the encoders count one step.
    pub fn count_encoders(&mut self) {
        let distance = self.velocity.linear * STEP_S;
        let turn = self.velocity.angular * STEP_S;
        self.odometry = self.odometry.advanced(distance, turn);
        self.rolled += distance;
        self.turned += turn;
    }
}

/// One step from `from` towards `wanted`, within the limits of `[robot]`.
fn ramp(from: Twist, wanted: Twist, robot: &Robot) -> Twist {
    let linear = limited(wanted.linear, robot.max_speed_mps);
    let angular = limited(wanted.angular, robot.max_turn_radps);
    Twist::new(
        from.linear + limited(linear - from.linear, robot.max_accel_mps2 * STEP_S),
        from.angular + limited(angular - from.angular, robot.max_turn_accel_radps2 * STEP_S),
    )
}

/// A robot that steers like a car cannot turn more tightly than its circle.
fn steerable(velocity: Twist, robot: &Robot) -> Twist {
    if robot.min_turn_radius_m == 0.0 {
        return velocity;
    }
    Twist::new(velocity.linear, limited(velocity.angular, velocity.linear.abs() / robot.min_turn_radius_m))
}

fn limited(value: f64, limit: f64) -> f64 {
    value.clamp(-limit, limit)
}
