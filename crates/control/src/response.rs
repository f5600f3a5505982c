//! How long the base takes to do what it is told, and where that will leave the robot.
//!
//! A link's delay and a motor's lag both shift a ramp of speed later in time, so one figure serves for both.

use std::collections::VecDeque;

use tracebot_core::{BaseSample, Pose, Robot, TimedPose, Twist};

use crate::wheels;

/// Delays are tried in steps of this.
const STEP_S: f64 = 0.01;
/// Up to 0.9 s. The slowest base that has been measured, a Neato, takes 0.6 s.
const CANDIDATES: usize = 91;
/// Assumed until the delay is known, which is within the first move. Most bases are quicker.
const ASSUMED_DELAY_S: f64 = 0.2;
/// The wheels' travel is compared with the commands over at least this long, to even out late stamps.
const WINDOW_S: f64 = 0.1;
/// Reports further apart than this have a gap between them, and are not compared.
const LONGEST_WINDOW_S: f64 = 1.0;
/// Commands are kept for the longest delay and the longest window.
const MEMORY_S: f64 = 2.0;
/// The delay is known after this much change of speed, as a share of the top speed.
const KNOWN_AFTER: f64 = 0.8;
/// Old evidence fades over this much change of speed: some tens of starts and stops.
const FADES_OVER: f64 = 50.0;
/// A window is left out if every delay misses its speed by this share of it.
const WORST_FIT: f64 = 0.5;

/// A command, and the travel that all those before it add up to.
#[derive(Clone, Copy, Debug)]
struct Sent {
    time: f64,
    velocity: Twist,
    before: Travel,
}

#[derive(Clone, Copy, Debug, Default)]
struct Travel {
    distance: f64,
    turn: f64,
}

/// Learns the delay from command to motion, by comparing the commands with what the wheels report.
#[derive(Clone, Debug)]
pub struct Response {
    /// Turns an angle into a distance at the wheels.
    lever_m: f64,
    top_speed: f64,
    sent: VecDeque<Sent>,
    window_start: Option<TimedPose>,
    last_velocity: Twist,
    /// The squared error of each candidate delay.
    errors: [f64; CANDIDATES],
    /// How much the wheels' speed has changed in all, as a share of the top speed.
    evidence: f64,
    delay_s: Option<f64>,
}

impl Response {
    /// For a base that has not moved yet.
    pub fn new(robot: &Robot) -> Self {
        Self {
            lever_m: wheels::lever_m(robot),
            top_speed: robot.max_speed_mps,
            sent: VecDeque::new(),
            window_start: None,
            last_velocity: Twist::ZERO,
            errors: [0.0; CANDIDATES],
            evidence: 0.0,
            delay_s: None,
        }
    }

    /// Notes what the wheels were told at `time`. Give every command, zero ones too.
    pub fn commanded(&mut self, time: f64, velocity: Twist) {
        let is_finite = (time + velocity.linear + velocity.angular).is_finite();
        if !is_finite || self.sent.back().is_some_and(|last| time < last.time) {
            return;
        }
        self.sent.push_back(Sent { time, velocity, before: self.told_until(time) });
        while self.sent.get(1).is_some_and(|second| second.time < time - MEMORY_S) {
            self.sent.pop_front();
        }
    }

    /// Takes a report from the wheels.
    pub fn wheels(&mut self, sample: &BaseSample) {
        if !(sample.time.is_finite() && sample.odometry.is_finite()) {
            return;
        }
        let end = TimedPose { time: sample.time, pose: sample.odometry };
        let start = *self.window_start.get_or_insert(end);
        let seconds = end.time - start.time;
        if (0.0..WINDOW_S).contains(&seconds) {
            return;
        }
        self.window_start = Some(end);
        if (WINDOW_S..LONGEST_WINDOW_S).contains(&seconds) {
            self.compare(start, end);
        }
    }

    /// The delay, once the robot has moved enough to show it.
    pub fn delay_s(&self) -> Option<f64> {
        self.delay_s
    }

    /// The delay, or a cautious guess until it is known.
    pub fn assumed_delay_s(&self) -> f64 {
        self.delay_s.unwrap_or(ASSUMED_DELAY_S)
    }

    /// The move that the robot has yet to make, from where it was at `reported`, for the commands up to `now`.
    pub fn in_flight(&self, reported: f64, now: f64) -> Pose {
        const PIECES: u32 = 4;
        let from = (reported - self.assumed_delay_s()).clamp(now - MEMORY_S, now);
        let time = |piece: u32| from + (now - from) * f64::from(piece) / f64::from(PIECES);
        (0..PIECES).fold(Pose::default(), |pose, piece| {
            let travel = self.told_between(time(piece), time(piece + 1));
            pose.advanced(travel.distance, travel.turn)
        })
    }

    fn compare(&mut self, start: TimedPose, end: TimedPose) {
        let (step, seconds) = (start.pose.step_to(end.pose), end.time - start.time);
        let rolled = Travel { distance: step.position().length().copysign(step.x), turn: step.yaw };
        let velocity = Twist::new(rolled.distance / seconds, rolled.turn / seconds);
        let before = std::mem::replace(&mut self.last_velocity, velocity);
        let change = self.at_wheels(velocity.linear - before.linear, velocity.angular - before.angular);
        let errors: [f64; CANDIDATES] = std::array::from_fn(|index| {
            let delay_s = index as f64 * STEP_S;
            let told = self.told_between(start.time - delay_s, end.time - delay_s);
            self.at_wheels(rolled.distance - told.distance, rolled.turn - told.turn) / seconds
        });
        // Wheels that stand, or that no delay explains, may be held or pushed by something else.
        let speed = self.at_wheels(velocity.linear, velocity.angular);
        let least = errors.iter().copied().fold(f64::INFINITY, f64::min);
        if least >= WORST_FIT * speed {
            return;
        }
        let share = change / self.top_speed;
        let kept = (-share / FADES_OVER).exp();
        for (sum, error) in self.errors.iter_mut().zip(errors) {
            *sum = *sum * kept + error * error;
        }
        self.evidence += share;
        if self.evidence >= KNOWN_AFTER {
            let best = (0..CANDIDATES).min_by(|&a, &b| self.errors[a].total_cmp(&self.errors[b]));
            self.delay_s = best.map(|index| index as f64 * STEP_S);
        }
    }

    fn at_wheels(&self, linear: f64, angular: f64) -> f64 {
        linear.hypot(angular * self.lever_m)
    }

    fn told_between(&self, from: f64, to: f64) -> Travel {
        let (start, end) = (self.told_until(from), self.told_until(to));
        Travel { distance: end.distance - start.distance, turn: end.turn - start.turn }
    }

    fn told_until(&self, time: f64) -> Travel {
        let index = self.sent.partition_point(|sent| sent.time <= time).saturating_sub(1);
        let Some(sent) = self.sent.get(index) else { return Travel::default() };
        let seconds = (time - sent.time).max(0.0);
        Travel {
            distance: sent.before.distance + sent.velocity.linear * seconds,
            turn: sent.before.turn + sent.velocity.angular * seconds,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TICK_S: f64 = 0.02;

    /// Speeds up, slows down and stands, every 3 s.
    fn command(time: f64) -> Twist {
        let phase = time.max(0.0) % 3.0;
        Twist::new((0.8 * phase.min(2.0 - phase)).clamp(0.0, 0.4), 0.0)
    }

    /// Drives a base with a delay and a first-order lag that reports at every `every`th tick.
    fn drive(delay_s: f64, lag_s: f64, every: u32, seconds: f64) -> (Response, Pose) {
        let (mut response, mut pose, mut speed) = (Response::new(&Robot::default()), Pose::default(), 0.0);
        for tick in 0..=(seconds / TICK_S) as u32 {
            let time = f64::from(tick) * TICK_S;
            if tick % every == 0 {
                response.wheels(&BaseSample::new(time, pose, Twist::ZERO, None));
            }
            response.commanded(time, command(time));
            speed += (command(time - delay_s).linear - speed) * TICK_S / (TICK_S + lag_s);
            pose = pose.advanced(speed * TICK_S, 0.0);
        }
        (response, pose)
    }

    #[test]
    fn delay_and_lag_are_learnt_as_their_sum_at_any_rate_of_reports() {
        for (delay_s, lag_s, every) in [(0.0, 0.0, 1), (0.04, 0.18, 2), (0.1, 0.05, 10), (0.48, 0.1, 11)] {
            let learnt = drive(delay_s, lag_s, every, 6.0).0.delay_s().unwrap();
            assert!((learnt - delay_s - lag_s).abs() <= 0.03, "{delay_s} + {lag_s}: {learnt}");
        }
    }

    #[test]
    fn a_base_that_never_moves_teaches_nothing() {
        assert_eq!(drive(100.0, 0.0, 1, 6.0).0.delay_s(), None);
    }

    #[test]
    fn what_is_in_flight_is_the_way_still_to_go() {
        let (response, pose) = drive(0.3, 0.0, 1, 5.0);
        let at_rest = drive(0.3, 0.0, 1, 5.9).1;
        assert!((pose.x + response.in_flight(5.02, 5.02).x - at_rest.x).abs() < 0.003);
        assert!(at_rest.x - pose.x > 0.03);
    }
}
