//! A stream of what the robot senses and believes, for a recorder.

use std::sync::{Arc, Mutex};

use crossbeam_channel::{Receiver, Sender, bounded};

use super::event_log::EventSink;
use super::lock;
use crate::event::EventKind;
use crate::status::Record;

/// About five seconds of sensor data.
const QUEUED_RECORDS: usize = 1024;

#[derive(Clone)]
pub struct Tap {
    state: Arc<Mutex<State>>,
    /// Whether the sender waits for a slow reader. Only a virtual clock can afford that.
    is_lossless: bool,
    events: EventSink,
}

#[derive(Default)]
struct State {
    sender: Option<Sender<Record>>,
    has_overflowed: bool,
}

impl Tap {
    pub fn new(is_lossless: bool, events: EventSink) -> Self {
        Self { state: Arc::default(), is_lossless, events }
    }

    /// Begins a stream, and ends any earlier one.
    pub fn open(&self) -> Receiver<Record> {
        let (sender, receiver) = bounded(QUEUED_RECORDS);
        *lock(&self.state) = State { sender: Some(sender), has_overflowed: false };
        receiver
    }

    pub fn close(&self) {
        lock(&self.state).sender = None;
    }

    /// Makes a record and hands it over, if anyone reads.
    pub fn record(&self, time: f64, record: impl FnOnce() -> Record) {
        let Some(sender) = lock(&self.state).sender.clone() else { return };
        if self.is_lossless {
            sender.send(record()).ok();
            return;
        }
        let sent = sender.try_send(record());
        if sent.is_err_and(|error| error.is_full()) {
            self.report_overflow(time);
        }
    }

    fn report_overflow(&self, time: f64) {
        let mut state = lock(&self.state);
        if !state.has_overflowed {
            state.has_overflowed = true;
            self.events.add(time, EventKind::RecordsDropped);
        }
    }
}
