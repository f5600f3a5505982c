//! What the page shows and asks, as plain data.

use serde::Serialize;
use tracebot_core::{Outcome, Point, Polygon, Pose, TimedPose};

use crate::{Event, Scene};

/// The robot behind the page. Every method but [`view`](Self::view) must return at once.
pub trait Machine: Send + Sync + 'static {
    /// The robot now.
    fn status(&self) -> Status;
    /// The floor, and the regions left in the order of the tour. Called at most once a second.
    fn view(&self) -> (Scene, Vec<Region>);
    /// Passes on a command. False if the robot cannot take it now.
    fn command(&self, command: Command) -> bool;
    /// The no-go zones.
    fn no_go(&self) -> Vec<Polygon>;
    /// Replaces the no-go zones, or says what is wrong with them.
    fn set_no_go(&self, no_go: Vec<Polygon>) -> Result<(), String>;
}

/// What an operator can ask. Each is a `POST` to `/api/` and its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    /// `start`: begins a job that waits for the word.
    Start,
    /// `pause`: stands until resumed.
    Pause,
    /// `resume`: ends a pause.
    Resume,
    /// `home`: gives up the rest of the floor and drives back.
    Home,
    /// `stop`: stops the wheels and ends the job.
    Stop,
    /// `emergency-stop`: stands until released.
    EmergencyStop,
    /// `release`: ends a commanded emergency stop.
    Release,
}

impl Command {
    pub(super) fn named(name: &str) -> Option<Self> {
        Some(match name {
            "start" => Self::Start,
            "pause" => Self::Pause,
            "resume" => Self::Resume,
            "home" => Self::Home,
            "stop" => Self::Stop,
            "emergency-stop" => Self::EmergencyStop,
            "release" => Self::Release,
            _ => return None,
        })
    }
}

/// The answer to `GET /api/status`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// `starting`, `covering`, `paused`, `returning`, `stopped` or `faulted`.
    pub mode: String,
    /// Why the robot stands by itself, or why the job ended.
    pub reason: Option<String>,
    /// Whether only a person can make the robot go on.
    pub held: bool,
    /// Whether an emergency stop holds it.
    pub emergency_stop: bool,
    /// How the job ended, once it has.
    pub outcome: Option<Outcome>,
    /// Since the job began.
    pub time_s: f64,
    /// A guess for the floor found so far; see [`time_left`].
    pub time_left_s: Option<f64>,
    /// The swept share of the floor found so far.
    pub coverage: f64,
    /// The floor swept.
    pub swept_m2: f64,
    /// The reachable floor found so far.
    pub coverable_m2: f64,
    /// Where the robot is, once it knows.
    pub pose: Option<Pose>,
    /// The newest scan, in the world's frame.
    pub scan: Vec<Point>,
    /// The battery's voltage, if the base reports it.
    pub battery_v: Option<f64>,
    /// How each device is.
    pub devices: Vec<Health>,
    /// What has happened, oldest first.
    pub events: Vec<Event>,
}

/// How one device is.
#[derive(Clone, Debug, Serialize)]
pub struct Health {
    /// Which device.
    pub name: String,
    /// What is wrong with it, if anything.
    pub problem: Option<String>,
}

/// A leaf of the coverage tree: a connected piece of floor still to sweep.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct Region {
    /// A point near its middle.
    pub centre: Point,
    /// Its size.
    pub area_m2: f64,
    /// Whether all of it has been seen.
    pub explored: bool,
}

/// Seconds to sweep the rest at the pace so far, pauses left out. `None` until there is a pace.
pub fn time_left(trail: &[TimedPose], tool_width_m: f64, swept_m2: f64, coverable_m2: f64) -> Option<f64> {
    const STANDING_MPS: f64 = 0.02;
    const ENOUGH_S: f64 = 5.0;
    let (mut seconds, mut metres) = (0.0, 0.0);
    for (from, to) in trail.iter().zip(trail.iter().skip(1)) {
        let (step_s, step_m) = (to.time - from.time, from.pose.position().distance(to.pose.position()));
        if step_m > STANDING_MPS * step_s {
            (seconds, metres) = (seconds + step_s, metres + step_m);
        }
    }
    // A resumed job has swept more than its trail accounts for.
    let gained_m2 = swept_m2.min(metres * tool_width_m);
    (seconds >= ENOUGH_S && gained_m2 > 0.0).then(|| (coverable_m2 - swept_m2).max(0.0) * seconds / gained_m2)
}
