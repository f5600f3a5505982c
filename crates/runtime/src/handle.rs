//! The state that the stages share with the outside, and the handle to it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use crossbeam_channel::{Receiver, Sender, bounded};
use tracebot_control::safety::{Command, Ending};
use tracebot_core::{InvalidSetting, Outcome, Polygon};
use tracebot_map::Zones;

use crate::event_log::EventLog;
use crate::{Device, Event, Floor, Milestone, Record, Status};

/// Commands that may wait for the next tick. One more place is kept for an emergency stop.
const QUEUED_COMMANDS: usize = 64;
/// About five seconds of sensor data.
const QUEUED_RECORDS: usize = 1024;

/// Watches and commands a job from any thread. No call makes the robot wait.
#[derive(Clone)]
pub struct Handle(pub(crate) Arc<Shared>);

impl Handle {
    /// Passes a command to the robot. False if too many are waiting, which never befalls a stop.
    pub fn send(&self, command: Command) -> bool {
        let sender = lock(&self.0.command_sender);
        let is_stop = command == Command::EmergencyStop;
        // Only a stop can fill the last place, so a stop that finds no room is already last in line.
        let queued = (is_stop || sender.len() < QUEUED_COMMANDS) && sender.try_send(command).is_ok();
        queued || is_stop
    }

    /// Stops the wheels and ends the job as [`Outcome::Stopped`], for the given reason.
    pub fn quit(&self, reason: &str) {
        self.0.abort(Ending::new(Outcome::Stopped, reason));
    }

    /// Replaces the no-go polygons. They are saved with the job.
    pub fn set_no_go(&self, no_go: Vec<Polygon>) -> Result<(), InvalidSetting> {
        let zones = Zones::new(None, no_go);
        zones.validate()?;
        *lock(&self.0.new_no_go) = Some(zones.no_go);
        Ok(())
    }

    /// The robot now.
    pub fn status(&self) -> Status {
        lock(&self.0.status).clone()
    }

    /// The floor at the last survey. Asking brings the next survey forward to about a second after it.
    pub fn floor(&self) -> Arc<Floor> {
        self.0.floor_wanted.store(true, Relaxed);
        self.0.floor()
    }

    /// The figures of the last survey.
    pub fn progress(&self) -> Milestone {
        self.0.floor().milestone()
    }

    /// The events so far, without the first `skip`. Only the last 10,000 are kept, and one warning stands for
    /// any that are asked for and gone.
    pub fn events(&self, skip: usize) -> Vec<Event> {
        lock(&self.0.events).after(skip)
    }

    /// What is wrong with a device, in its driver's words.
    pub fn problem(&self, device: Device) -> Option<String> {
        self.0.problem(device)
    }
}

/// Each lock is held only to copy or swap a value.
pub(crate) struct Shared {
    command_sender: Mutex<Sender<Command>>,
    pub commands: Receiver<Command>,
    /// An ending that comes from outside the act stage.
    aborted: OnceLock<Ending>,
    pub stop_button: AtomicBool,
    pub new_no_go: Mutex<Option<Vec<Polygon>>>,
    pub status: Mutex<Status>,
    pub floor: Mutex<Arc<Floor>>,
    pub floor_wanted: AtomicBool,
    pub milestones: Mutex<Vec<Milestone>>,
    pub plan_ms: Mutex<Vec<f32>>,
    pub events: Mutex<EventLog>,
    problems: Mutex<[Option<String>; 3]>,
    tap: Mutex<Option<Sender<Record>>>,
    /// Whether the clock waits for a slow recorder.
    pub lossless_tap: AtomicBool,
    tap_overflowed: AtomicBool,
}

impl Shared {
    pub fn new(floor: Floor) -> Self {
        let (sender, commands) = bounded(QUEUED_COMMANDS + 1);
        Self {
            command_sender: Mutex::new(sender),
            commands,
            aborted: OnceLock::new(),
            stop_button: AtomicBool::default(),
            new_no_go: Mutex::default(),
            status: Mutex::default(),
            floor_wanted: AtomicBool::default(),
            milestones: Mutex::new(vec![floor.milestone()]),
            floor: Mutex::new(Arc::new(floor)),
            plan_ms: Mutex::default(),
            events: Mutex::default(),
            problems: Mutex::default(),
            tap: Mutex::default(),
            lossless_tap: AtomicBool::default(),
            tap_overflowed: AtomicBool::default(),
        }
    }

    /// Ends the job. The first ending stands.
    pub fn abort(&self, ending: Ending) {
        self.aborted.get_or_init(|| ending);
    }

    pub fn aborted(&self) -> Option<&Ending> {
        self.aborted.get()
    }

    /// How the job ended, once the act stage has closed. A broken thread outweighs any other ending.
    pub fn ending(&self) -> Ending {
        let broken = self.aborted().filter(|ending| ending.outcome == Outcome::Fault);
        let ending = broken.cloned().or(lock(&self.status).ending.clone()).or(self.aborted().cloned());
        ending.unwrap_or_else(|| Ending::new(Outcome::Stopped, "cut short"))
    }

    pub fn floor(&self) -> Arc<Floor> {
        lock(&self.floor).clone()
    }

    /// Adds an event. The scheduler logs it, so that a blocked terminal never blocks a stage.
    pub fn note(&self, time: f64, text: impl Into<String>) {
        lock(&self.events).push(Event { time, is_warning: false, text: text.into() });
    }

    pub fn warn(&self, time: f64, text: impl Into<String>) {
        lock(&self.events).push(Event { time, is_warning: true, text: text.into() });
    }

    pub fn problem(&self, device: Device) -> Option<String> {
        lock(&self.problems)[device as usize].clone()
    }

    pub fn set_problem(&self, device: Device, problem: Option<String>) {
        lock(&self.problems)[device as usize] = problem;
    }

    pub fn open_tap(&self) -> Receiver<Record> {
        let (sender, receiver) = bounded(QUEUED_RECORDS);
        *lock(&self.tap) = Some(sender);
        receiver
    }

    pub fn close_tap(&self) {
        *lock(&self.tap) = None;
    }

    /// Hands a record to the tap, if there is one.
    pub fn record(&self, time: f64, record: impl FnOnce() -> Record) {
        let Some(tap) = lock(&self.tap).clone() else { return };
        if self.lossless_tap.load(Relaxed) {
            tap.send(record()).ok();
        } else if tap.try_send(record()).is_err_and(|error| error.is_full())
            && !self.tap_overflowed.swap(true, Relaxed)
        {
            self.warn(time, "the recorder cannot keep up, so the recording has gaps");
        }
    }
}

/// Locks a mutex even if a thread panicked while holding it: the robot must still stop and report.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
