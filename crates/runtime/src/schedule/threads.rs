//! A thread for each task, on the wall clock. The calling thread is the watchdog.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tracebot_control::safety::Ending;
use tracebot_core::Outcome;
use tracebot_hal::{Clock, WallClock};

use super::{EventLogger, Guarded, TICK_S, Worker};
use crate::Handle;

const POLL: Duration = Duration::from_millis(5);
const WATCH: Duration = Duration::from_millis(20);

/// Runs until the job is over. A thread that takes `hang_s` over one step ends it, and is left behind.
pub fn run_on_threads(tasks: Vec<Guarded>, handle: &Handle, clock: WallClock, hang_s: f64) {
    let fault = |reason: String| handle.0.abort(Ending::new(Outcome::Fault, reason));
    let patience = (hang_s / WATCH.as_secs_f64()) as u64;
    let mut log = EventLogger::new(handle.clone());
    let mut threads = Vec::new();
    for task in tasks {
        match Thread::spawn(task, clock, patience) {
            Ok(thread) => threads.push(thread),
            Err(error) => fault(format!("cannot start a thread: {error}")),
        }
    }
    let steers = |thread: &Thread| thread.worker == Worker::Act && !thread.pulse.done.load(Relaxed);
    while threads.iter().any(|thread| steers(thread) && !thread.hangs()) {
        thread::sleep(WATCH);
        for thread in &mut threads {
            thread.watch();
            // A dead disk costs checkpoints, not the job.
            if thread.hangs() && thread.worker != Worker::Checkpoint {
                fault(format!("the {} thread hangs", thread.worker));
            }
        }
        log.flush();
    }
    // The wheels first, whatever else may be stuck.
    threads.iter().filter(|thread| thread.worker <= Worker::Act).for_each(Thread::tell_to_close);
    for mut thread in threads {
        thread.tell_to_close();
        while !(thread.handle.is_finished() || thread.hangs()) {
            thread::sleep(WATCH);
            thread.watch();
        }
        if thread.hangs() {
            handle.0.warn(clock.now(), format!("the {} thread hangs, and is left behind", thread.worker));
        }
    }
    log.flush();
}

#[derive(Default)]
struct Pulse {
    steps: AtomicU64,
    done: AtomicBool,
    closing: AtomicBool,
}

struct Thread {
    worker: Worker,
    handle: JoinHandle<()>,
    pulse: Arc<Pulse>,
    steps_seen: u64,
    /// Silence is counted in looks, not seconds, so that a machine that froze as a whole blames no thread.
    silent_looks: u64,
    patience: u64,
}

impl Thread {
    fn spawn(task: Guarded, clock: WallClock, patience: u64) -> std::io::Result<Self> {
        let (worker, pulse) = (task.worker, Arc::<Pulse>::default());
        let own_pulse = pulse.clone();
        let handle =
            thread::Builder::new().name(worker.to_string()).spawn(move || work(task, clock, &own_pulse))?;
        Ok(Self { worker, handle, pulse, steps_seen: 0, silent_looks: 0, patience })
    }

    fn watch(&mut self) {
        let steps = self.pulse.steps.load(Relaxed);
        let moved = std::mem::replace(&mut self.steps_seen, steps) != steps || self.handle.is_finished();
        self.silent_looks = if moved { 0 } else { self.silent_looks + 1 };
    }

    fn hangs(&self) -> bool {
        self.silent_looks > self.patience
    }

    fn tell_to_close(&self) {
        self.pulse.closing.store(true, Relaxed);
    }
}

fn work(mut guarded: Guarded, clock: WallClock, pulse: &Pulse) {
    let period = match guarded.worker {
        Worker::Simulator | Worker::Lidar | Worker::Imu | Worker::Base => POLL,
        Worker::Act | Worker::Sense | Worker::Plan | Worker::Checkpoint => Duration::from_secs_f64(TICK_S),
    };
    let mut due = Instant::now();
    while !pulse.closing.load(Relaxed) {
        guarded.step(clock.now());
        pulse.steps.fetch_add(1, Relaxed);
        pulse.done.store(guarded.is_done(), Relaxed);
        let Some(task) = &guarded.task else { return };
        // Steps keep to a fixed grid of times. Missed ones are skipped, not made up for.
        while due <= Instant::now() {
            due += period;
        }
        task.wait(due);
    }
    guarded.close(clock.now());
}
