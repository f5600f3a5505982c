//! Passes events on to the log, from a thread that steers nothing.

use crate::links::event_log::EventLog;

pub struct EventLogger {
    events: EventLog,
    logged: usize,
}

impl EventLogger {
    pub fn new(events: EventLog) -> Self {
        Self { events, logged: 0 }
    }

    pub fn flush(&mut self) {
        for event in self.events.unread(&mut self.logged) {
            let level = if event.is_warning { log::Level::Warn } else { log::Level::Info };
            log::log!(target: "tracebot", level, "{:.1} s: {}", event.time, event.text);
        }
    }
}
