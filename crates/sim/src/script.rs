//! Plays the events: turns them into the conditions of each step.

use std::f64::consts::TAU;

use tracebot_core::{Pose, Robot, Twist};

use crate::event::Kind;
use crate::person::{Braking, Excuse, Walk, person_at};
use crate::setup::Setup;
use crate::shape::Shape;
use crate::time::STEP_S;
use crate::{Device, Event};

/// Nothing appears out of thin air nearer to the robot than this, plus the distance that it needs to stop.
const COURTESY_M: f64 = 0.1;
/// Lifting the robot, and lowering it, each take this long.
const LIFT_S: f64 = 0.6;
const LIFT_MPS2: f64 = 4.0;
const SWAY_RAD: f64 = 0.1;

/// What the events of one step amount to.
#[derive(Debug, Default)]
pub(crate) struct Conditions {
    pub obstacles: Vec<Shape>,
    /// People who stepped into the robot's way too late for it to stop.
    pub sudden_people: Vec<Shape>,
    pub low_obstacles: Vec<Shape>,
    /// This step's shove, in the world's frame.
    pub push: Option<Pose>,
    /// Where the hands hold the robot.
    pub carried: Option<Pose>,
    pub lift_mps2: f64,
    pub tilt: f64,
    pub stalled: bool,
    pub slip: [f64; 2],
    pub silent: Vec<Device>,
    pub fault: bool,
    pub battery_v: Option<f64>,
}

#[derive(Debug, Default)]
pub(crate) struct Script(Vec<Playing>);

#[derive(Debug)]
struct Playing {
    event: Event,
    /// The steps played so far.
    steps: f64,
    /// The robot's pose when it began.
    from: Pose,
    walk: Walk,
    excuse: Excuse,
}

/// The robot as the events see it.
struct Scene<'a> {
    robot: &'a Robot,
    pose: Pose,
    braking: Braking,
    /// How near something may appear.
    berth_m: f64,
    /// How near a person may step.
    person_gap_m: f64,
}

impl Script {
    pub fn add(&mut self, event: Event) {
        self.0.push(Playing {
            event,
            steps: 0.0,
            from: Pose::default(),
            walk: Walk::default(),
            excuse: Excuse::default(),
        });
    }

    /// Plays the step that begins at `time`.
    pub fn step(&mut self, time: f64, setup: &Setup, pose: Pose, velocity: Twist) -> Conditions {
        let Setup { robot, settings, .. } = setup;
        let braking = Braking::new(robot, settings, setup.scan_rate_hz(), velocity);
        let berth_m = COURTESY_M + braking.distance_m();
        let person_gap_m = settings.person_gap_m + settings.person_caution * braking.distance_m();
        let scene = Scene { robot, pose, braking, berth_m, person_gap_m };
        let mut conditions = Conditions::default();
        self.0.retain_mut(|playing| time < playing.event.at_s || playing.step(&scene, &mut conditions));
        conditions
    }
}

impl Playing {
    /// Adds this event's part to `now`. False once it is over.
    fn step(&mut self, scene: &Scene, now: &mut Conditions) -> bool {
        let (fresh, total) = (self.steps == 0.0, (self.event.duration_s() / STEP_S).round());
        if fresh {
            self.from = scene.pose;
        }
        let near = |shape: Shape, margin| shape.touches(scene.robot, scene.pose, margin);
        // A robot that is put down on something displaces it until it has driven off.
        let in_the_way = |shape, margin| near(shape, if fresh { margin } else { -1e-6 });
        let progress = (self.steps + 1.0) / total;
        match self.event.incident.0 {
            Kind::Person { ref path, speed_mps, repeat } => {
                let here = self.walk.position(path);
                if in_the_way(person_at(here), scene.berth_m) {
                    return true;
                }
                let barred = |next| {
                    let robot = scene.pose.position();
                    let nearer = robot.distance(next) < robot.distance(here);
                    near(person_at(next), if nearer { scene.person_gap_m } else { 0.0 })
                };
                if self.walk.step(path, speed_mps * STEP_S, barred) && !repeat {
                    return false;
                }
                let there = self.walk.position(path);
                let in_its_way = scene.braking.reaches(person_at(there), scene.robot, scene.pose);
                self.excuse.step(in_its_way, there != here, &scene.braking);
                let list = if self.excuse.holds() { &mut now.sudden_people } else { &mut now.obstacles };
                list.push(person_at(there));
            }
            Kind::Box { corners } if in_the_way(Shape::between(corners), scene.berth_m) => return true,
            Kind::Box { corners } => now.obstacles.push(Shape::between(corners)),
            Kind::LowBox { corners } if in_the_way(Shape::between(corners), 0.0) => return true,
            Kind::LowBox { corners } => now.low_obstacles.push(Shape::between(corners)),
            Kind::Push { by } => {
                let shift = by.position().rotated(self.from.heading());
                now.push = Some(Pose::at(shift * total.recip(), by.yaw / total));
            }
            Kind::Carry { to } => {
                let eased = progress * progress * (3.0 - 2.0 * progress);
                now.carried = Some(self.from.lerp(to.unwrap_or(self.from), eased));
                let from_floor_s = self.steps.min(total - self.steps) * STEP_S;
                now.lift_mps2 = LIFT_MPS2 * (TAU * (from_floor_s / LIFT_S).min(1.0)).sin();
                now.tilt += SWAY_RAD * (TAU * progress).sin();
            }
            Kind::Tilt { angle_deg } => now.tilt += angle_deg.to_radians(),
            Kind::Stall {} => now.stalled = true,
            Kind::Slip { left, right } => now.slip = [left, right],
            Kind::Silence { device } => now.silent.push(device),
            Kind::Fault {} => now.fault = true,
            Kind::Battery { volts } => now.battery_v = Some(volts),
        }
        self.steps += 1.0;
        self.steps < total
    }
}
