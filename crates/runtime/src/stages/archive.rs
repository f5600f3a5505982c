//! Writes checkpoints, away from every stage that steers.

use std::time::Instant;

use crossbeam_channel::Receiver;
use tracebot_control::safety::Mode;
use tracebot_core::Pose;

use crate::checkpoint::{Checkpoint, Store};
use crate::event::EventKind;
use crate::links::event_log::EventSink;
use crate::links::watch::Subscriber;
use crate::schedule::{Task, await_message};
use crate::status::Status;
use crate::world::Truth;

/// At top speed the robot drives a few centimetres in this time, which relocalisation makes up for.
const POSE_PERIOD_S: f64 = 0.1;
/// An idle robot spares its disk, unless it is moved this far.
const MOVED_M: f64 = 0.05;

pub struct Archive {
    checkpoints: Receiver<Checkpoint>,
    store: Store,
    truth: Option<Truth>,
    status: Subscriber<Status>,
    events: EventSink,
    is_failing: bool,
    next_pose: f64,
    written_pose: Option<Pose>,
}

impl Archive {
    pub fn new(
        checkpoints: Receiver<Checkpoint>,
        store: Store,
        truth: Option<Truth>,
        status: Subscriber<Status>,
        events: EventSink,
    ) -> Self {
        Self {
            checkpoints,
            store,
            truth,
            status,
            events,
            is_failing: false,
            next_pose: 0.0,
            written_pose: None,
        }
    }

    fn write_pose(&mut self) {
        let Status { pose: Some(pose), mode, .. } = self.status.get() else { return };
        let has_moved =
            self.written_pose.is_none_or(|written| written.position().distance(pose.position()) > MOVED_M);
        if mode != Mode::Idle || has_moved {
            self.written_pose = Some(pose);
            // A disk that fails is reported with the next checkpoint.
            self.store.write_pose(pose).ok();
        }
    }
}

impl Task for Archive {
    fn step(&mut self, now: f64) {
        if now >= self.next_pose {
            self.next_pose = now + POSE_PERIOD_S;
            self.write_pose();
        }
        let Ok(mut checkpoint) = self.checkpoints.try_recv() else { return };
        checkpoint.simulation = self.truth.as_ref().map(Truth::simulation);
        let written = self.store.write(&checkpoint);
        match &written {
            Err(error) if !self.is_failing => {
                self.events.add(now, EventKind::CheckpointFailed(error.to_string()))
            }
            Ok(()) if self.is_failing => self.events.add(now, EventKind::CheckpointRecovered),
            _ => {}
        }
        self.is_failing = written.is_err();
    }

    fn wait(&self, until: Instant) {
        await_message(&self.checkpoints, until);
    }

    fn close(&mut self, now: f64) {
        self.step(now);
    }
}
