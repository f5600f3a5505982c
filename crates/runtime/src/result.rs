//! What a job leaves behind.

use std::sync::Arc;

use tracebot_control::safety::Ending;
use tracebot_core::TimedPose;

use crate::handle::lock;
use crate::world::Truth;
use crate::{Event, Floor, Handle, Milestone};

/// One run of a job. After a resume, only the floor includes the earlier runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JobResult {
    /// How it ended, and why.
    pub ending: Ending,
    /// How long it took, on the robot's clock.
    pub time_s: f64,
    /// The floor at the end or, if planning broke, at the last survey.
    pub floor: Arc<Floor>,
    /// Coverage over time.
    pub milestones: Vec<Milestone>,
    /// What happened.
    pub events: Vec<Event>,
    /// The milliseconds that each planning step took.
    pub plan_ms: Vec<f32>,
    /// In simulation, the true path.
    pub truth: Option<Vec<TimedPose>>,
    /// In simulation, how often the robot touched something.
    pub contacts: Option<u64>,
}

/// Where results gather while the tasks run. They can be had even from a task that hangs.
pub struct Outcomes {
    pub handle: Handle,
    pub truth: Option<Truth>,
}

impl Outcomes {
    pub fn collect(self) -> JobResult {
        let shared = &self.handle.0;
        shared.close_tap();
        let ending = shared.ending();
        let time_s = {
            let mut status = lock(&shared.status);
            status.ending = Some(ending.clone());
            status.time
        };
        JobResult {
            ending,
            time_s,
            floor: shared.floor(),
            milestones: lock(&shared.milestones).clone(),
            events: self.handle.events(0),
            plan_ms: lock(&shared.plan_ms).clone(),
            truth: self.truth.as_ref().map(Truth::path),
            contacts: self.truth.map(|truth| truth.simulator.contacts().into()),
        }
    }
}
