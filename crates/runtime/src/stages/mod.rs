//! The sense, plan and act stages, and the messages between them.
//!
//! ```text
//!  devices ── Scan, Reading ──▶ act ── Frame ──▶ sense ── Findings ──▶ plan ── Checkpoint ──▶ disk
//!     base ◀────── Drive ────── act ◀─ Located ─ sense
//!                               act ─────────── Progress ────────────▶ plan
//!                               act ◀────────── Planned ────────────── plan
//! ```
//!
//! No sender ever waits. The [`Policy`] of each message says what survives a full channel.

mod act;
mod archive;
mod intake;
mod localiser;
mod pilot;
mod plan;
mod sense;

use std::sync::Arc;

use tracebot_control::safety::Fix;
use tracebot_core::{
    BaseSample, Cloud, FollowerStatus, ImuSample, Pose, Revision, Route, Scan, TimedPose, Twist,
};
use tracebot_map::MapChanges;
use tracebot_navigation::{Doubt, Phase, Touch};

pub use act::{Act, ActLinks};
pub use archive::Archive;
pub use localiser::Localiser;
pub use plan::{Plan, PlanLinks, survey_floor};
pub use sense::{Sense, SenseLinks};

use crate::Checkpoint;
use crate::mailbox::{Policy, prepend};

impl Policy for Scan {}
impl Policy for Checkpoint {}

/// What the IMU and the base report.
pub enum Reading {
    Wheels(BaseSample),
    Imu(ImuSample),
    ControllerFault { time: f64 },
    Switches { time: f64, bumper: bool, cliff: bool },
}

impl Policy for Reading {}

/// What the base is to do.
#[derive(Clone, Copy, Default)]
pub struct Drive {
    pub velocity: Twist,
    pub tool_on: bool,
}

impl Policy for Drive {}

/// A pose that the robot passed through.
#[derive(Clone, Copy)]
pub struct Footprint {
    pub at: TimedPose,
    pub tool_on: bool,
}

/// A scan for localisation.
pub struct Frame {
    pub cloud: Arc<Cloud>,
    /// In the odometry frame, at the scan's time.
    pub footprint: Footprint,
    /// The same for the scans that localisation was too busy to take.
    pub skipped: Vec<Footprint>,
    /// Whether the robot was tilted or in the air.
    pub upset: bool,
}

impl Policy for Frame {
    fn absorb(&mut self, mut older: Self) {
        older.skipped.push(older.footprint);
        prepend(&mut self.skipped, older.skipped);
        self.upset |= older.upset;
    }
}

/// What localisation made of a frame.
#[derive(Clone, Copy)]
pub struct Located {
    pub fix: Fix,
    pub sigma_m: f64,
    /// What planning needs to know of the doubt.
    pub uncertainty: Doubt,
    /// Why a search of the map failed.
    pub doubt: Option<&'static str>,
}

impl Policy for Located {
    fn absorb(&mut self, older: Self) {
        self.fix.jumped |= older.fix.jumped;
    }
}

/// What has been learnt about the floor, and about the robot's path over it.
pub struct Findings {
    pub changes: MapChanges,
    pub history: Vec<History>,
}

pub enum History {
    /// This holds for the poses that follow.
    Doubted(Doubt),
    Drove(Footprint),
    Revised(Revision),
}

impl Policy for Findings {
    fn absorb(&mut self, mut older: Self) {
        older.changes.merge(std::mem::take(&mut self.changes));
        self.changes = older.changes;
        prepend(&mut self.history, older.history);
    }
}

/// How the route is going.
pub struct Progress {
    /// The pose and the follower's state, while the robot follows a route or waits for one.
    pub driving: Option<(Pose, FollowerStatus)>,
    pub orders: Vec<Order>,
}

pub enum Order {
    /// Drop the route and plan afresh. Plans echo the number, so that older ones can be told apart.
    Replan(u32),
    GoHome,
    Touched(Touch),
}

impl Policy for Progress {
    fn absorb(&mut self, older: Self) {
        prepend(&mut self.orders, older.orders);
    }
}

/// The planner's latest word. It comes even when nothing has changed, as a sign of life.
pub struct Planned {
    pub replan: u32,
    pub route: Option<Route>,
    pub phase: Phase,
}

impl Policy for Planned {
    fn absorb(&mut self, older: Self) {
        if self.route.is_none() && self.replan == older.replan {
            self.route = older.route;
        }
    }
}
