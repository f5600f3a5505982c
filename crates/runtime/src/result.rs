//! What a job or a mission leaves behind.

use std::sync::Arc;

use tracebot_control::safety::Ending;
use tracebot_core::TimedPose;

use crate::event::Event;
use crate::status::{FloorSnapshot, Milestone};

/// One mission, or one run of a job. After a resume, only the floor includes the earlier runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JobResult {
    /// How it ended, and why.
    pub ending: Ending,
    /// When it began, on the robot's clock, which the events, the milestones and the paths use too. 0 for a job.
    pub began_s: f64,
    /// How long it took, on the robot's clock.
    pub time_s: f64,
    /// The floor at the end or, if planning broke, at the last survey.
    pub floor: Arc<FloorSnapshot>,
    /// Coverage over time.
    pub milestones: Vec<Milestone>,
    /// What has happened since the mission before.
    pub events: Vec<Event>,
    /// The milliseconds that each planning step took.
    pub plan_ms: Vec<f32>,
    /// In simulation, the true path.
    pub truth: Option<Vec<TimedPose>>,
    /// In simulation, how often the robot touched something.
    pub contacts: Option<u64>,
}
