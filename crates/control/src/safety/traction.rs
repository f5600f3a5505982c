//! Stalled and slipping wheels.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use tracebot_core::{BaseSample, ImuSample, Robot, Twist};

use super::debounce::{Debounce, TimedHazard};
use super::fix::{Fix, Step};
use super::hazard::Hazard;
use crate::wheels;

/// Motors get this long to start turning, on top of the base's delay.
const SPIN_UP_S: f64 = 0.4;
/// A speed loop adds power as its wheels fall behind, so friction may hold them until they owe this much travel.
const OWED_M: f64 = 0.04;
/// How long wheels must disagree with the command, or with the gyro.
const CONFIRM_S: f64 = 0.14;
/// How long the robot stands before it tries again. The rest doubles while tries fail within [`TRY_S`],
/// since each one heats a stalled motor, and shifts a robot that grips with one wheel.
const REST_S: RangeInclusive<f64> = 0.5..=4.0;
const TRY_S: f64 = 1.5;
/// Wheels and localisation are compared over this much rolling.
const BASELINE_M: f64 = 0.07;
/// The share of that which localisation must confirm.
const LEAST_GRIP: f64 = 0.6;
/// A pivot on one wheel turns half as fast as the wheels say, but so does a skid-steered one. Only the first
/// also carries the robot this far.
const DRAGGED_M: f64 = 0.015;
/// A gyro reading older than this is not compared with the wheels.
const GYRO_AGE_S: f64 = 0.06;
/// Two seconds of scans: enough for a creeping robot to roll [`BASELINE_M`].
const KEPT_FIXES: usize = 20;
/// Friction alone may hold the wheels below this speed, or below half of a very slow robot's top speed.
const FRICTION_MPS: f64 = 0.05;
/// Wheels count as standing below this share of their command.
const STANDING_SHARE: f64 = 0.2;
/// The gyro and the wheels may disagree by this much at any speed, for the gyro's bias and noise.
const TURN_NOISE_RADPS: f64 = 0.15;
/// They may also disagree by this share of the turn, as the wheels of a skid-steered robot do.
const SKID_STEER_SHARE: f64 = 0.4;
/// And by the turn that comes of each wheel being off by this share of the speed, one faster and one slower.
const UNEVEN_GRIP_SHARE: f64 = 0.13;

/// The widest disagreement between the gyro's `turn` and the wheels that is not slip, in rad/s.
fn turn_tolerance(turn: f64, wheels: Twist, lever_m: f64) -> f64 {
    let fastest = turn.abs().max(wheels.angular.abs());
    TURN_NOISE_RADPS + SKID_STEER_SHARE * fastest + UNEVEN_GRIP_SHARE * wheels.linear.abs() / lever_m
}

/// Compares what the wheels were told, what they report, and what the gyro and the lidar saw.
#[derive(Clone, Debug)]
pub(super) struct Traction {
    /// Turns a rate of turn into a speed at the wheels.
    lever_m: f64,
    /// A slower command is not expected to turn the wheels.
    least_speed: f64,
    told_speed: f64,
    pushing: Debounce,
    spun_up: bool,
    /// The travel asked of the wheels since they last turned, up to the report at `reported_at`.
    owed_m: f64,
    reported_at: f64,
    gyro: Option<ImuSample>,
    standing: Debounce,
    veering: Debounce,
    /// How long the robot has turned much more slowly than the wheels say.
    dragging: Debounce,
    fixes: VecDeque<Fix>,
    /// The last stall or slip. It stands until the rest after it ends.
    raised: Option<TimedHazard>,
    rest_s: f64,
}

impl Traction {
    pub fn new(robot: &Robot) -> Self {
        Self {
            lever_m: wheels::lever_m(robot),
            least_speed: f64::min(FRICTION_MPS, robot.max_speed_mps / 2.0),
            told_speed: 0.0,
            pushing: Debounce::default(),
            spun_up: false,
            owed_m: 0.0,
            reported_at: 0.0,
            gyro: None,
            standing: Debounce::default(),
            veering: Debounce::default(),
            dragging: Debounce::default(),
            fixes: VecDeque::new(),
            raised: None,
            rest_s: *REST_S.start(),
        }
    }

    pub fn commanded(&mut self, time: f64, velocity: Twist, delay_s: f64) {
        self.told_speed = self.wheel_speed(velocity);
        self.pushing.update(time, self.told_speed >= self.least_speed);
        self.spun_up = self.pushing.has_held(SPIN_UP_S + delay_s);
    }

    pub fn gyro(&mut self, sample: &ImuSample) {
        self.gyro = Some(*sample);
    }

    /// The gyro's rate of turn, if it was read at about `time`.
    pub fn turn_at(&self, time: f64) -> Option<f64> {
        self.gyro.filter(|gyro| (time - gyro.time).abs() < GYRO_AGE_S).map(|gyro| gyro.gyro[2])
    }

    pub fn wheels(&mut self, sample: &BaseSample) {
        self.check_stall(sample.time, sample.velocity);
        self.check_turn(sample.time, sample.velocity);
    }

    fn check_stall(&mut self, time: f64, velocity: Twist) {
        let stands = self.wheel_speed(velocity) < STANDING_SHARE * self.told_speed;
        let seconds = time - self.reported_at;
        self.reported_at = time;
        self.owed_m = if stands { self.owed_m + self.told_speed * seconds } else { 0.0 };
        self.standing.update(time, self.spun_up && stands);
        if self.standing.has_held(CONFIRM_S) && self.owed_m >= OWED_M {
            self.raise(Hazard::Stall, time);
        }
    }

    /// Compares the wheels' rate of turn with the gyro's.
    fn check_turn(&mut self, time: f64, velocity: Twist) {
        let turn = self.turn_at(time);
        let lags =
            |turn: f64| velocity.angular.abs() > TURN_NOISE_RADPS + (1.0 + SKID_STEER_SHARE) * turn.abs();
        self.dragging.update(time, wheels::is_pivot(velocity, self.lever_m) && turn.is_some_and(lags));

        let veers =
            |turn: f64| (turn - velocity.angular).abs() > turn_tolerance(turn, velocity, self.lever_m);
        self.veering.update(time, self.told_speed > 0.0 && turn.is_some_and(veers));
        if self.veering.has_held(CONFIRM_S) {
            self.raise(Hazard::Slip, time);
        }
    }

    /// Compares the wheels with localisation. Gives the last few centimetres of the way, if both have measured them.
    pub fn fix(&mut self, fix: &Fix) -> Option<Step> {
        if fix.lost || fix.jumped || self.pushing.since().is_none() {
            self.fixes.clear();
        }
        let step_from = |old: &Fix| Step::between(old, fix);
        let baseline = self.fixes.iter().rev().map(step_from).find(|step| step.rolled.length() >= BASELINE_M);
        let spins = baseline
            .is_some_and(|Step { rolled, moved }| moved.dot(rolled) < LEAST_GRIP * rolled.dot(rolled));
        let drag_began =
            self.dragging.since().and_then(|since| self.fixes.iter().rfind(|old| old.time <= since));
        let is_dragged =
            drag_began.map(step_from).is_some_and(|step| step.moved.distance(step.rolled) > DRAGGED_M);
        if spins || is_dragged {
            self.raise(Hazard::Slip, fix.time);
        }
        if self.fixes.len() == KEPT_FIXES {
            self.fixes.pop_front();
        }
        if !fix.lost {
            self.fixes.push_back(*fix);
        }
        baseline
    }

    fn raise(&mut self, hazard: Hazard, time: f64) {
        self.rest_s = match self.raised {
            Some(last) if time < last.until => self.rest_s,
            Some(last) if time < last.until + TRY_S => REST_S.end().min(2.0 * self.rest_s),
            _ => *REST_S.start(),
        };
        self.raised = Some(TimedHazard { hazard, until: time + self.rest_s });
    }

    pub fn hazard(&self, now: f64) -> Option<Hazard> {
        self.raised?.at(now)
    }

    fn wheel_speed(&self, velocity: Twist) -> f64 {
        velocity.linear.abs() + velocity.angular.abs() * self.lever_m
    }
}
