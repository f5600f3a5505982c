//! The sense stage: scans in, a pose and map changes out.

use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::Receiver;
use tracebot_core::TimedPose;
use tracebot_map::Mapper;

use super::{Findings, Footprint, Frame, History, Localiser, Located};
use crate::Record;
use crate::handle::Shared;
use crate::mailbox::Outbox;
use crate::schedule::{Task, await_message};

pub struct SenseLinks {
    pub frames: Receiver<Frame>,
    pub located: Outbox<Located>,
    pub findings: Outbox<Findings>,
}

pub struct Sense {
    pub links: SenseLinks,
    pub shared: Arc<Shared>,
    pub localiser: Localiser,
    pub mapper: Mapper,
}

impl Task for Sense {
    fn step(&mut self, now: f64) {
        let Ok(frame) = self.links.frames.try_recv() else { return };
        let (located, revision) = self.localiser.locate(&frame, &self.shared);
        self.links.located.post(located);

        let mut history = Vec::new();
        if let Some(revision) = revision {
            self.mapper.revise(&revision);
            history.push(History::Revised(revision));
        }
        let fix = located.fix;
        if !fix.lost {
            self.mapper.add(&frame.cloud, fix.pose);
            history.push(History::Doubted(located.uncertainty));
            history.extend(frame.skipped.iter().chain([&frame.footprint]).map(|footprint| {
                let pose = fix.pose.compose(fix.odometry.step_to(footprint.at.pose));
                History::Drove(Footprint { at: TimedPose { pose, ..footprint.at }, ..*footprint })
            }));
            self.shared.record(now, || Record::Pose(TimedPose { time: fix.time, pose: fix.pose }));
        }
        self.links.findings.post(Findings { changes: self.mapper.take_changes(), history });
    }

    fn wait(&self, until: Instant) {
        await_message(&self.links.frames, until);
    }
}
