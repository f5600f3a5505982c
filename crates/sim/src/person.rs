//! People: how they walk, and whose fault it is when the robot touches one.

use tracebot_core::{Point, Pose, Robot, Twist};

use crate::SimSettings;
use crate::shape::Shape;
use crate::time::STEP_S;

const PERSON_RADIUS_M: f64 = 0.18;
/// How long a person waits for the robot before turning back.
const WAIT_TIMEOUT_S: f64 = 2.0;
/// Someone who steps in just behind the beam is met in the lidar's next turn, and reported at the end of that.
const TURNS_TO_SEE: f64 = 2.0;
/// The time that software is then given to command a stop.
const SOFTWARE_REACTION_S: f64 = 0.15;
/// The stopping path is checked once for each radius of a person, but at no fewer or more points than these.
const MIN_PATH_SAMPLES: f64 = 2.0;
const MAX_PATH_SAMPLES: f64 = 64.0;

pub(crate) fn person_at(centre: Point) -> Shape {
    Shape::Disc { centre, radius: PERSON_RADIUS_M }
}

/// The stop that can fairly be asked of the robot at this moment.
pub(crate) struct Braking {
    velocity: Twist,
    reaction_s: f64,
    rate_mps2: f64,
}

impl Braking {
    pub fn new(robot: &Robot, settings: &SimSettings, scan_rate_hz: f64, velocity: Twist) -> Self {
        let lidar_s = TURNS_TO_SEE / scan_rate_hz + settings.scan_delay_s;
        let hardware_s = lidar_s + settings.command_delay_s + settings.motor_lag_s;
        Self { velocity, reaction_s: SOFTWARE_REACTION_S + hardware_s, rate_mps2: robot.max_accel_mps2 }
    }

    pub fn distance_m(&self) -> f64 {
        let speed = self.velocity.linear.abs();
        speed * self.reaction_s + speed * speed / (2.0 * self.rate_mps2)
    }

    /// Whether the body, keeping to its arc from `pose`, would meet a person before it stopped.
    pub fn reaches(&self, person: Shape, robot: &Robot, pose: Pose) -> bool {
        let Twist { linear, angular } = self.velocity;
        let seconds = self.reaction_s + linear.abs() / (2.0 * self.rate_mps2);
        let samples = (self.distance_m() / PERSON_RADIUS_M).ceil().clamp(MIN_PATH_SAMPLES, MAX_PATH_SAMPLES);
        (1..=samples as u32).any(|sample| {
            let ahead_s = seconds * f64::from(sample) / samples;
            person.touches(robot, pose.advanced(linear * ahead_s, angular * ahead_s), 0.0)
        })
    }
}

/// Whether touching one person would be no fault of the robot's: they walked into its way, and it is still
/// reacting, or has braked as it should ever since.
#[derive(Debug, Default)]
pub(crate) struct Excuse {
    was_in_its_way: bool,
    reaction_left_s: f64,
    /// The speed to which it should have slowed by now. The excuse is over at zero.
    allowed_mps: f64,
}

impl Excuse {
    pub fn step(&mut self, in_its_way: bool, walking: bool, braking: &Braking) {
        if in_its_way && walking && !self.was_in_its_way && !self.holds() {
            self.reaction_left_s = braking.reaction_s;
        }
        self.was_in_its_way = in_its_way;
        let speed = braking.velocity.linear.abs();
        if self.reaction_left_s > 0.0 {
            self.reaction_left_s -= STEP_S;
            // A robot that brakes early, or that the person stops, has no less time than one that brakes late.
            self.allowed_mps = self.allowed_mps.max(speed);
        } else if speed > self.allowed_mps {
            self.allowed_mps = 0.0;
        } else {
            self.allowed_mps -= braking.rate_mps2 * STEP_S;
        }
    }

    pub fn holds(&self) -> bool {
        self.reaction_left_s > 0.0 || self.allowed_mps > 0.0
    }
}

/// A person's progress along their path.
#[derive(Debug, Default)]
pub(crate) struct Walk {
    along_m: f64,
    returning: bool,
    waited_s: f64,
}

impl Walk {
    pub fn position(&self, path: &[Point]) -> Point {
        point_along(path, self.along_m)
    }

    /// Takes a stride unless it is blocked. True on reaching an end of the path.
    pub fn step(&mut self, path: &[Point], stride_m: f64, is_blocked: impl Fn(Point) -> bool) -> bool {
        let length: f64 = path.windows(2).map(|leg| leg[0].distance(leg[1])).sum();
        let next = self.along_m + if self.returning { -stride_m } else { stride_m };
        let arrived = !(0.0..=length).contains(&next);
        if arrived || self.waited_s > WAIT_TIMEOUT_S {
            self.returning = !self.returning;
            self.waited_s = 0.0;
        } else if is_blocked(point_along(path, next)) {
            self.waited_s += STEP_S;
        } else {
            self.along_m = next;
            self.waited_s = 0.0;
        }
        arrived
    }
}

fn point_along(path: &[Point], mut distance: f64) -> Point {
    for leg in path.windows(2) {
        let length = leg[0].distance(leg[1]);
        if distance < length {
            return leg[0].lerp(leg[1], distance / length);
        }
        distance -= length;
    }
    path.last().copied().unwrap_or_default()
}
