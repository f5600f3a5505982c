//! Stalled and slipping wheels.

use std::collections::VecDeque;

use tracebot_core::{BaseSample, ImuSample, Robot, Twist};

use super::{Fix, Hazard, Spell};

/// Motors get this long to start turning.
const SPIN_UP_S: f64 = 0.4;
/// How long wheels must disagree with the command, or with the gyro.
const CONFIRM_S: f64 = 0.14;
/// How long the robot stands before it tries again.
const REST_S: f64 = 0.5;
/// Wheels and localisation are compared over this much rolling.
const BASELINE_M: f64 = 0.07;
/// The share of that which localisation must confirm.
const LEAST_GRIP: f64 = 0.6;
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
    gyro: Option<ImuSample>,
    standing: Spell,
    veering: Spell,
    fixes: VecDeque<Fix>,
    trouble: Option<(Hazard, f64)>,
}

impl Traction {
    pub fn new(robot: &Robot) -> Self {
        Self {
            lever_m: 0.75 * robot.outer_radius(),
            least_speed: f64::min(0.05, robot.max_speed_mps / 2.0),
            told_speed: 0.0,
            pushing: Spell::default(),
            spun_up: false,
            gyro: None,
            standing: Spell::default(),
            veering: Spell::default(),
            fixes: VecDeque::new(),
            trouble: None,
        }
    }

    pub fn commanded(&mut self, time: f64, velocity: Twist) {
        self.told_speed = self.wheel_speed(velocity);
        self.spun_up = self.pushing.lasts(time, self.told_speed >= self.least_speed, SPIN_UP_S);
    }

    pub fn gyro(&mut self, sample: &ImuSample) {
        self.gyro = Some(*sample);
    }

    pub fn wheels(&mut self, sample: &BaseSample) {
        let BaseSample { time, velocity, .. } = *sample;
        let stands = self.wheel_speed(velocity) < 0.2 * self.told_speed;
        let veers = self.gyro.is_some_and(|ImuSample { time: read, gyro: [.., turn], .. }| {
            // Passes a skid-steered turn, and one wheel losing half its grip.
            let fastest = turn.abs().max(velocity.angular.abs());
            let tolerance = 0.15 + 0.4 * fastest + 0.13 * velocity.linear.abs() / self.lever_m;
            (time - read).abs() < GYRO_AGE_S && (turn - velocity.angular).abs() > tolerance
        });
        if self.standing.lasts(time, self.spun_up && stands, CONFIRM_S) {
            self.trouble = Some((Hazard::Stall, time));
        }
        if self.veering.lasts(time, self.told_speed > 0.0 && veers, CONFIRM_S) {
            self.trouble = Some((Hazard::Slip, time));
        }
    }

    pub fn fix(&mut self, fix: &Fix) {
        if fix.lost || fix.jumped || self.pushing.since.is_none() {
            self.fixes.clear();
        }
        let steps = |old: &Fix| (old.odometry.step_to(fix.odometry), old.pose.step_to(fix.pose));
        let mut steps = self.fixes.iter().rev().map(steps).map(|(a, b)| (a.position(), b.position()));
        let compared = steps.find(|(rolled, _)| rolled.length() >= BASELINE_M);
        if compared.is_some_and(|(rolled, moved)| moved.dot(rolled) < LEAST_GRIP * rolled.dot(rolled)) {
            self.trouble = Some((Hazard::Slip, fix.time));
        }
        if self.fixes.len() == KEPT_FIXES {
            self.fixes.pop_front();
        }
        self.fixes.extend((!fix.lost).then_some(*fix));
    }

    pub fn hazard(&self, now: f64) -> Option<Hazard> {
        self.trouble.filter(|(_, time)| now - time < REST_S).map(|(hazard, _)| hazard)
    }

    fn wheel_speed(&self, velocity: Twist) -> f64 {
        velocity.linear.abs() + velocity.angular.abs() * self.lever_m
    }
}
