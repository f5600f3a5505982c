//! Stalled and slipping wheels.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use tracebot_core::{BaseSample, ImuSample, Point, Robot, Twist};

use super::{Fix, Hazard, Spell};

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
const KEPT_FIXES: usize = 20;

/// Compares what the wheels were told, what they report, and what the gyro and the lidar saw.
#[derive(Clone, Debug)]
pub(super) struct Traction {
    /// Turns a rate of turn into a speed at the wheels.
    lever_m: f64,
    /// Friction alone may hold the wheels below this speed.
    least_speed: f64,
    told_speed: f64,
    pushing: Spell,
    spun_up: bool,
    /// The travel asked of the wheels since they last turned, up to the report at `reported_at`.
    owed_m: f64,
    reported_at: f64,
    gyro: Option<ImuSample>,
    standing: Spell,
    veering: Spell,
    /// How long the robot has turned much more slowly than the wheels say.
    dragging: Spell,
    fixes: VecDeque<Fix>,
    /// The last trouble, and when the rest after it ends.
    trouble: Option<(Hazard, f64)>,
    rest_s: f64,
}

impl Traction {
    pub fn new(robot: &Robot) -> Self {
        Self {
            lever_m: crate::wheel_lever_m(robot),
            least_speed: f64::min(0.05, robot.max_speed_mps / 2.0),
            told_speed: 0.0,
            pushing: Spell::default(),
            spun_up: false,
            owed_m: 0.0,
            reported_at: 0.0,
            gyro: None,
            standing: Spell::default(),
            veering: Spell::default(),
            dragging: Spell::default(),
            fixes: VecDeque::new(),
            trouble: None,
            rest_s: *REST_S.start(),
        }
    }

    pub fn commanded(&mut self, time: f64, velocity: Twist, delay_s: f64) {
        self.told_speed = self.wheel_speed(velocity);
        self.spun_up = self.pushing.lasts(time, self.told_speed >= self.least_speed, SPIN_UP_S + delay_s);
    }

    pub fn gyro(&mut self, sample: &ImuSample) {
        self.gyro = Some(*sample);
    }

    /// The gyro's rate of turn, if it was read at about `time`.
    pub fn turn_at(&self, time: f64) -> Option<f64> {
        self.gyro.filter(|gyro| (time - gyro.time).abs() < GYRO_AGE_S).map(|gyro| gyro.gyro[2])
    }

    pub fn wheels(&mut self, sample: &BaseSample) {
        let BaseSample { time, velocity, .. } = *sample;
        let stands = self.wheel_speed(velocity) < 0.2 * self.told_speed;
        let seconds = time - std::mem::replace(&mut self.reported_at, time);
        self.owed_m = if stands { self.owed_m + self.told_speed * seconds } else { 0.0 };
        let turn = self.turn_at(time);
        let veers = turn.is_some_and(|turn| {
            // Passes a skid-steered turn, and one wheel losing half its grip.
            let fastest = turn.abs().max(velocity.angular.abs());
            let tolerance = 0.15 + 0.4 * fastest + 0.13 * velocity.linear.abs() / self.lever_m;
            (turn - velocity.angular).abs() > tolerance
        });
        let pivots = velocity.linear.abs() < 0.5 * velocity.angular.abs() * self.lever_m;
        let drags = pivots && turn.is_some_and(|turn| velocity.angular.abs() > 0.15 + 1.4 * turn.abs());
        self.dragging.lasts(time, drags, 0.0);
        if self.standing.lasts(time, self.spun_up && stands, CONFIRM_S) && self.owed_m >= OWED_M {
            self.suffer(Hazard::Stall, time);
        }
        if self.veering.lasts(time, self.told_speed > 0.0 && veers, CONFIRM_S) {
            self.suffer(Hazard::Slip, time);
        }
    }

    /// Gives the last few centimetres as the wheels rolled them and as the robot moved, if both are known.
    pub fn fix(&mut self, fix: &Fix) -> Option<(Point, Point)> {
        if fix.lost || fix.jumped || self.pushing.since.is_none() {
            self.fixes.clear();
        }
        let steps = |old: &Fix| {
            (old.odometry.step_to(fix.odometry).position(), old.pose.step_to(fix.pose).position())
        };
        let compared = self.fixes.iter().rev().map(steps).find(|(rolled, _)| rolled.length() >= BASELINE_M);
        let spins =
            compared.is_some_and(|(rolled, moved)| moved.dot(rolled) < LEAST_GRIP * rolled.dot(rolled));
        let drag_began =
            self.dragging.since.and_then(|since| self.fixes.iter().rfind(|old| old.time <= since));
        if spins || drag_began.map(steps).is_some_and(|(rolled, moved)| moved.distance(rolled) > DRAGGED_M) {
            self.suffer(Hazard::Slip, fix.time);
        }
        if self.fixes.len() == KEPT_FIXES {
            self.fixes.pop_front();
        }
        self.fixes.extend((!fix.lost).then_some(*fix));
        compared
    }

    fn suffer(&mut self, hazard: Hazard, time: f64) {
        self.rest_s = match self.trouble {
            Some((_, rested)) if time < rested => self.rest_s,
            Some((_, rested)) if time < rested + TRY_S => REST_S.end().min(2.0 * self.rest_s),
            _ => *REST_S.start(),
        };
        self.trouble = Some((hazard, time + self.rest_s));
    }

    pub fn hazard(&self, now: f64) -> Option<Hazard> {
        self.trouble.filter(|&(_, rested)| now < rested).map(|(hazard, _)| hazard)
    }

    fn wheel_speed(&self, velocity: Twist) -> f64 {
        velocity.linear.abs() + velocity.angular.abs() * self.lever_m
    }
}
