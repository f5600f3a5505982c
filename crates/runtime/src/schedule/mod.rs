//! The two ways to run one set of tasks: on threads by the wall clock, or in turn by a virtual one.

mod lock_step;
mod threads;

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Instant;

use crossbeam_channel::{Receiver, Select};
use tracebot_control::safety::Ending;
use tracebot_core::Outcome;

pub use lock_step::LockStep;
pub use threads::run_on_threads;

use crate::Handle;
use crate::handle::{Shared, lock};

/// The period of the stages.
pub const TICK_S: f64 = 0.02;

/// A part of the runtime that has a thread of its own, unless the job runs in lock-step. Only tests name one, and
/// it may change in any release.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
#[doc(hidden)]
pub enum Worker {
    /// Moves the simulated world on.
    Simulator,
    /// Reads the lidar.
    Lidar,
    /// Reads the IMU.
    Imu,
    /// Reads and drives the wheels.
    Base,
    /// Applies the safety rules and steers, at 50 Hz.
    Act,
    /// Localises and maps, at each scan.
    Sense,
    /// Plans the route, at 5 Hz.
    Plan,
    /// Writes checkpoints.
    Checkpoint,
}

impl fmt::Display for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

/// What a scheduler asks of a worker.
pub trait Task: Send {
    /// Does whatever is due, without waiting for another task.
    fn step(&mut self, now: f64);

    /// Sleeps between steps, when on a thread of its own.
    fn wait(&self, until: Instant) {
        std::thread::sleep(until.saturating_duration_since(Instant::now()));
    }

    /// Whether the whole job is over.
    fn is_done(&self) -> bool {
        false
    }

    /// The last call. Tasks close in the order of [`Worker`], so each gets what the earlier ones left.
    fn close(&mut self, _now: f64) {}
}

/// A [`Task::wait`] that ends early when a message comes.
pub fn await_message<T>(channel: &Receiver<T>, until: Instant) {
    let mut select = Select::new();
    select.recv(channel);
    select.ready_deadline(until).ok();
}

pub type StepHook = Arc<dyn Fn(Worker, f64) + Send + Sync>;

/// A task whose panic ends the job in order, rather than ending the process.
pub struct Guarded {
    worker: Worker,
    /// Dropped at a panic, which stops any device that it holds.
    task: Option<Box<dyn Task>>,
    shared: Arc<Shared>,
    pub hook: Option<StepHook>,
}

impl Guarded {
    pub fn new(worker: Worker, task: impl Task + 'static, shared: &Arc<Shared>) -> Self {
        Self { worker, task: Some(Box::new(task)), shared: shared.clone(), hook: None }
    }

    fn step(&mut self, now: f64) {
        self.guard(|task, hook, worker| {
            hook.inspect(|hook| hook(worker, now));
            task.step(now);
        });
    }

    fn close(mut self, now: f64) {
        self.guard(|task, _, _| task.close(now));
    }

    /// Without an act stage, nothing else would ever end the job.
    fn is_done(&self) -> bool {
        self.task.as_ref().map_or(self.worker == Worker::Act, |task| task.is_done())
    }

    fn guard(&mut self, call: impl FnOnce(&mut dyn Task, Option<&StepHook>, Worker)) {
        let Some(task) = &mut self.task else { return };
        let call = AssertUnwindSafe(|| call(task.as_mut(), self.hook.as_ref(), self.worker));
        if let Err(panic) = catch_unwind(call) {
            let text = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            let reason = format!("the {} thread panicked: {}", self.worker, text.unwrap_or("no message"));
            self.shared.abort(Ending::new(Outcome::Fault, reason));
            self.task = None;
        }
    }
}

/// Passes events on to the log, from a thread that steers nothing.
struct EventLogger {
    handle: Handle,
    logged: usize,
}

impl EventLogger {
    fn new(handle: Handle) -> Self {
        Self { handle, logged: 0 }
    }

    fn flush(&mut self) {
        let events = {
            let log = lock(&self.handle.0.events);
            log.after(std::mem::replace(&mut self.logged, log.count()))
        };
        for event in events {
            let level = if event.is_warning { log::Level::Warn } else { log::Level::Info };
            log::log!(target: "tracebot", level, "{:.1} s: {}", event.time, event.text);
        }
    }
}
