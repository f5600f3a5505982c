//! All tasks in turn, on a virtual clock.

use std::time::Duration;

use tracebot_sim::Simulator;

use super::{EventLogger, Guarded, TICK_S, Worker};
use crate::handle::lock;
use crate::result::Outcomes;
use crate::{Handle, JobResult};

/// One tick. The base comes twice, so that neither its report nor its command is a tick late.
const TURNS: [Worker; 9] = {
    use Worker::*;
    [Simulator, Lidar, Imu, Base, Act, Base, Sense, Plan, Checkpoint]
};

/// A simulated job that advances only when told to. One seed gives one result, bit for bit.
pub struct LockStep {
    tasks: Vec<Guarded>,
    outcomes: Outcomes,
    simulator: Simulator,
    log: EventLogger,
    ticks: u64,
}

impl LockStep {
    pub(crate) fn new(tasks: Vec<Guarded>, outcomes: Outcomes, simulator: Simulator) -> Self {
        Self { tasks, log: EventLogger::new(outcomes.handle.clone()), outcomes, simulator, ticks: 0 }
    }

    /// Advances by one tick of 20 ms. False once the job is over and the wheels are at rest.
    pub fn step(&mut self) -> bool {
        self.step_without(None)
    }

    /// The same, with one worker missing its turn as if it hung. For tests: it may change in any release.
    #[doc(hidden)]
    pub fn step_without(&mut self, hung: Option<Worker>) -> bool {
        if self.tasks.iter().any(Guarded::is_done) {
            return false;
        }
        self.ticks += 1;
        let now = self.time();
        for worker in TURNS.into_iter().filter(|&worker| Some(worker) != hung) {
            self.tasks.iter_mut().filter(|task| task.worker == worker).for_each(|task| task.step(now));
        }
        self.log.flush();
        true
    }

    /// Seconds on the virtual clock.
    pub fn time(&self) -> f64 {
        self.ticks as f64 * TICK_S
    }

    /// The handle to the job.
    pub fn handle(&self) -> &Handle {
        &self.outcomes.handle
    }

    /// The world, for scoring.
    pub fn simulator(&self) -> &Simulator {
        &self.simulator
    }

    /// Runs to the end. While only a person can make the robot go on, time passes at their pace.
    pub fn finish(mut self) -> JobResult {
        while self.step() {
            if lock(&self.outcomes.handle.0.status).held {
                std::thread::sleep(Duration::from_secs_f64(TICK_S));
            }
        }
        let now = self.time();
        self.tasks.into_iter().for_each(|task| task.close(now));
        self.log.flush();
        self.outcomes.collect()
    }
}
