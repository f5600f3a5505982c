//! The sense stage: scans in, a pose and map changes out.

use std::time::Instant;

use crossbeam_channel::Receiver;
use tracebot_core::TimedPose;
use tracebot_map::Mapper;

use super::localiser::Localiser;
use crate::links::event_log::EventSink;
use crate::links::mailbox::Outbox;
use crate::links::tap::Tap;
use crate::messages::{Findings, Frame, History, Located, TrailPose};
use crate::schedule::{Task, await_message};
use crate::status::Record;

pub struct SenseLinks {
    pub frames: Receiver<Frame>,
    pub located: Outbox<Located>,
    pub findings: Outbox<Findings>,
    pub events: EventSink,
    pub tap: Tap,
}

pub struct Sense {
    pub links: SenseLinks,
    pub localiser: Localiser,
    pub mapper: Mapper,
}

impl Task for Sense {
    fn step(&mut self, now: f64) {
        let Ok(frame) = self.links.frames.try_recv() else { return };
        let (located, revision) = self.localiser.locate(&frame, &self.mapper, &self.links.events);
        self.links.located.post(located);

        let mut history = Vec::new();
        if let Some(revision) = revision {
            self.mapper.revise(&revision);
            history.push(History::Revised(revision));
        }
        let fix = located.fix;
        if !fix.lost {
            if frame.is_for_map {
                self.mapper.add(&frame.cloud, fix.pose);
            }
            history.push(History::Doubted(located.uncertainty));
            history.extend(frame.skipped.iter().chain([&frame.odometry]).map(|passed| {
                let pose = fix.pose.compose(fix.odometry.step_to(passed.at.pose));
                History::Drove(TrailPose { at: TimedPose { pose, ..passed.at }, ..*passed })
            }));
            self.links.tap.record(now, || Record::Pose(TimedPose { time: fix.time, pose: fix.pose }));
        }
        self.links.findings.post(Findings { changes: self.mapper.take_changes(), history });
    }

    fn wait(&self, until: Instant) {
        await_message(&self.links.frames, until);
    }
}
