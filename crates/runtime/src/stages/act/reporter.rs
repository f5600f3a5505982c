//! Keeps the robot's status, and adds an event for each change in it.

use tracebot_control::safety::{Ending, Hazard, Mode, Supervisor};
use tracebot_slam::ScanTiming;

use crate::devices::health::Problems;
use crate::event::EventKind;
use crate::links::event_log::EventSink;
use crate::links::watch::Publisher;
use crate::mission::Mission;
use crate::status::{Device, Status};

/// Every robot begins with stale data. A hazard that stands for this long is worth telling.
const STARTING_S: f64 = 1.5;

pub struct Reporter {
    /// As of the last tick.
    pub status: Status,
    /// Why the last search of the map failed, if it did.
    pub search_failure: Option<&'static str>,
    pub events: EventSink,
    publisher: Publisher<Status>,
    problems: Problems,
    /// The first tick of the mission. Opening the devices comes before it.
    began_at: f64,
    /// The last reason that was given for not starting.
    waiting_for: Option<Hazard>,
}

impl Reporter {
    pub fn new(publisher: Publisher<Status>, events: EventSink, problems: Problems) -> Self {
        Self {
            status: Status::default(),
            search_failure: None,
            events,
            publisher,
            problems,
            began_at: 0.0,
            waiting_for: None,
        }
    }

    pub fn begin(&mut self, now: f64, mission: Mission) {
        self.status.mission = Some(mission);
        self.status.ending = None;
        self.began_at = now;
        self.waiting_for = None;
        self.publish();
    }

    /// Takes the supervisor's state.
    pub fn note_mode(&mut self, now: f64, supervisor: &Supervisor) {
        let mode = supervisor.mode();
        let hazard = supervisor.hazard();
        if let Some(ending) = supervisor.ending() {
            if self.status.ending.is_none() {
                self.status.ending = Some(self.explained(ending, hazard));
            }
        } else if mode != self.status.mode {
            self.announce_mode(now, mode, hazard.filter(|_| !supervisor.is_held()));
        } else if mode == Mode::Starting && now > self.began_at + STARTING_S {
            self.announce_wait(now, hazard);
        }
        self.status.mode = mode;
        self.status.hazard = hazard;
        self.status.emergency_stop = supervisor.is_emergency_stopped();
        self.status.held = supervisor.is_held();
    }

    fn announce_mode(&self, now: f64, mode: Mode, hazard: Option<Hazard>) {
        // No hazard is the cause of a mission's beginning or end.
        let hazard = hazard.filter(|_| mode != Mode::Idle && self.status.mode != Mode::Idle);
        let kind = if mode == Mode::Stopped {
            EventKind::EmergencyStop
        } else {
            EventKind::ModeChanged { mode, hazard }
        };
        self.events.add(now, kind);
    }

    fn announce_wait(&mut self, now: f64, hazard: Option<Hazard>) {
        let Some(hazard) = hazard.filter(|&hazard| self.waiting_for != Some(hazard)) else { return };
        self.waiting_for = Some(hazard);
        self.events.add(now, EventKind::WaitingToStart { hazard, explanation: self.explain(hazard) });
    }

    /// Takes what has been learnt about the devices' timing, with an event when it is first known.
    pub fn note_timing(&mut self, now: f64, scans: &ScanTiming, command_delay_s: Option<f64>) {
        if let (None, Some(offset_s)) = (self.status.scan_offset_s, scans.offset()) {
            self.events.add(now, EventKind::ScanTimingLearnt { offset_s, is_reversed: scans.is_reversed() });
        }
        if let (None, Some(delay_s)) = (self.status.command_delay_s, command_delay_s) {
            self.events.add(now, EventKind::CommandDelayLearnt(delay_s));
        }
        self.status.scan_offset_s = scans.offset();
        self.status.command_delay_s = command_delay_s;
    }

    /// An ending, with more detail if `hazard` is its cause.
    fn explained(&self, ending: &Ending, hazard: Option<Hazard>) -> Ending {
        match hazard {
            Some(hazard) if hazard.to_string() == ending.reason => {
                Ending::new(ending.outcome, self.explain(hazard))
            }
            _ => ending.clone(),
        }
    }

    /// A hazard, with what the driver or localisation has to say about it.
    pub fn explain(&self, hazard: Hazard) -> String {
        let detail = match hazard {
            Hazard::StaleScan => self.problems.of(Device::Lidar),
            Hazard::StaleImu => self.problems.of(Device::Imu),
            Hazard::StaleOdometry | Hazard::ControllerFault => self.problems.of(Device::Base),
            Hazard::Lost => self.search_failure.map(String::from),
            Hazard::Overspeed | Hazard::WrongWay => {
                Some("its drive was cut. Check the wiring and [base] with `tracebot doctor --move`".into())
            }
            Hazard::Tilt if self.status.mode == Mode::Starting => {
                Some("if it stands level, `imu.up` is wrong. `tracebot doctor` finds the right axis".into())
            }
            _ => None,
        };
        detail.map_or_else(|| hazard.to_string(), |detail| format!("{hazard}: {detail}"))
    }

    /// Publishes the status, unless a reader holds it. They get this tick's news on the next.
    pub fn offer(&self) {
        self.publisher.offer(&self.status);
    }

    pub fn publish(&self) {
        self.publisher.set(self.status.clone());
    }
}
