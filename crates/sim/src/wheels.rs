//! The motor controller, its encoders, and how the wheels really grip the floor.

use tracebot_core::{Pose, Robot, Twist};

use crate::SimSettings;
use crate::noise::{Generator, Stream, gaussian};
use crate::physics::STEP_S;

/// The distance between the wheels, in outer radii of the body.
const TRACK_RADII: f64 = 1.5;
/// How long a patch of poor grip lasts.
const SLIP_SPELL_S: f64 = 0.3;

/// The controller regulates the speed that its encoders measure, which is not quite the true speed.
#[derive(Debug)]
pub(crate) struct Wheels {
    /// The velocity by the encoders.
    pub velocity: Twist,
    pub odometry: Pose,
    /// Metres rolled by the encoders, forward less backward.
    pub rolled: f64,
    /// Radians turned by the encoders.
    pub turned: f64,
    /// Slowly varying standard normal values, whose squares scale each wheel's slip.
    slickness: [f64; 2],
    rng: Generator,
}

impl Wheels {
    pub fn new(seed: u64) -> Self {
        Self {
            velocity: Twist::ZERO,
            odometry: Pose::default(),
            rolled: 0.0,
            turned: 0.0,
            slickness: [0.0; 2],
            rng: Stream::Wheels.rng(seed),
        }
    }

    /// Changes speed towards `wanted` for one step, within the robot's limits.
    pub fn accelerate(&mut self, wanted: Twist, robot: &Robot) {
        let limited = |value: f64, most: f64| value.clamp(-most, most);
        let Twist { linear, angular } = &mut self.velocity;
        *linear +=
            limited(limited(wanted.linear, robot.max_speed_mps) - *linear, robot.max_accel_mps2 * STEP_S);
        let turn = limited(wanted.angular, robot.max_turn_radps);
        *angular += limited(turn - *angular, robot.max_turn_accel_radps2 * STEP_S);
        if robot.min_turn_radius_m > 0.0 {
            *angular = limited(*angular, linear.abs() / robot.min_turn_radius_m);
        }
    }

    /// The velocity over the ground, when each wheel also loses the share `lost` of its travel.
    pub fn grip(&mut self, robot: &Robot, settings: &SimSettings, lost: [f64; 2]) -> Twist {
        let half_track = TRACK_RADII * robot.outer_radius() / 2.0;
        let memory = 1.0 - STEP_S / SLIP_SPELL_S;
        let [left, right] = [(0, -1.0), (1, 1.0)].map(|(wheel, side): (usize, f64)| {
            let slickness = &mut self.slickness[wheel];
            *slickness = *slickness * memory + gaussian(&mut self.rng, (1.0 - memory * memory).sqrt());
            let kept = (1.0 - settings.slip * slickness.powi(2)).max(0.0) * (1.0 - lost[wheel]);
            let size = (1.0 - side * settings.wheel_mismatch / 2.0) / (1.0 + settings.wheel_scale_error);
            (self.velocity.linear + side * self.velocity.angular * half_track) * size * kept
        });
        Twist::new((left + right) / 2.0, (right - left) / (2.0 * half_track))
    }

    /// Lets the encoders count one step.
    pub fn count(&mut self) {
        let (distance, turn) = (self.velocity.linear * STEP_S, self.velocity.angular * STEP_S);
        self.odometry = self.odometry.advanced(distance, turn);
        self.rolled += distance;
        self.turned += turn;
    }
}
