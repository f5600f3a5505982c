//! The tasks that move data to and from each device.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use crossbeam_channel::Receiver;
use tracebot_control::safety::Ending;
use tracebot_core::{BaseSample, Outcome, Scan};
use tracebot_hal::{Base, DeviceError, EmergencyStop, Imu, Lidar, Problem};
use tracebot_recording::Replay;

use crate::handle::Shared;
use crate::mailbox::Outbox;
use crate::schedule::{Task, await_message};
use crate::stages::{Drive, Reading};
use crate::switches::Switches;
use crate::{Device, Record};

/// The base is stopped when the act stage has said nothing for this long.
pub const COMMAND_TIMEOUT_S: f64 = 0.2;
/// A driver that never runs dry must not keep its thread from everything else.
const MOST_POLLS_PER_STEP: usize = 64;

/// Reports a device's trouble once, and its recovery once.
pub struct Health {
    device: Device,
    shared: Arc<Shared>,
    problem: Option<Problem>,
}

impl Health {
    pub fn new(device: Device, shared: &Arc<Shared>) -> Self {
        Self { device, shared: shared.clone(), problem: None }
    }

    /// Hands everything that `poll` has to `deliver`. Returns the kind of error that it ended with.
    fn drain<T>(
        &mut self,
        now: f64,
        mut poll: impl FnMut() -> Result<Option<T>, DeviceError>,
        mut deliver: impl FnMut(&Shared, T),
    ) -> Option<Problem> {
        for _ in 0..MOST_POLLS_PER_STEP {
            match poll() {
                Ok(Some(data)) => deliver(&self.shared, data),
                Ok(None) => break,
                Err(error) => {
                    if self.problem.replace(error.problem) != Some(error.problem) {
                        self.shared.warn(now, &error.message);
                        self.shared.set_problem(self.device, Some(error.message));
                    }
                    return self.problem;
                }
            }
            if self.problem.take().is_some() {
                self.shared.note(now, format!("the {} works again", self.device));
                self.shared.set_problem(self.device, None);
            }
        }
        None
    }
}

pub struct LidarTask {
    pub lidar: Box<dyn Lidar>,
    pub health: Health,
    pub scans: Outbox<Scan>,
    pub replay: Option<Replay>,
}

impl Task for LidarTask {
    fn step(&mut self, now: f64) {
        if self.replay.as_ref().is_some_and(Replay::has_ended) {
            self.health.shared.abort(Ending::new(Outcome::Stopped, "the recording ended"));
        }
        let deliver = |shared: &Shared, scan: Scan| {
            shared.record(now, || Record::Scan(scan.clone()));
            self.scans.post(scan);
        };
        self.health.drain(now, || self.lidar.poll(), deliver);
    }
}

pub struct ImuTask {
    pub imu: Box<dyn Imu>,
    pub health: Health,
    pub readings: Outbox<Reading>,
}

impl Task for ImuTask {
    fn step(&mut self, now: f64) {
        let deliver = |shared: &Shared, sample| {
            self.readings.post(Reading::Imu(sample));
            shared.record(now, || Record::Imu(sample));
        };
        self.health.drain(now, || self.imu.poll(), deliver);
    }
}

pub struct BaseTask {
    pub base: Box<dyn Base>,
    pub shadow: Option<Box<dyn Base>>,
    pub stop_button: Option<EmergencyStop>,
    pub switches: Switches,
    pub health: Health,
    pub readings: Outbox<Reading>,
    pub drive: Receiver<Drive>,
    pub last_command: f64,
    pub tool_is_stuck: bool,
}

impl Task for BaseTask {
    fn step(&mut self, now: f64) {
        let shared = &self.health.shared;
        // A button that cannot be read counts as pressed.
        let pressed = self.stop_button.as_mut().is_some_and(|button| button.is_pressed().unwrap_or(true));
        shared.stop_button.store(pressed, Relaxed);
        let command = self.drive.try_recv().ok().inspect(|_| self.last_command = now);
        // These stops do not rely on the act stage being alive.
        if pressed || shared.aborted().is_some() || now - self.last_command > COMMAND_TIMEOUT_S {
            self.apply(now, Drive::default());
        } else if let Some(command) = command {
            self.apply(now, command);
        }

        let deliver = |shared: &Shared, sample: BaseSample| {
            self.readings.post(Reading::Wheels(sample));
            self.switches.reported(&sample);
            shared.record(now, || Record::Wheels(sample));
            self.shadow.as_mut().map(|shadow| shadow.drive(sample.velocity));
        };
        if self.health.drain(now, || self.base.poll(), deliver) == Some(Problem::Fault) {
            self.readings.post(Reading::ControllerFault { time: now });
        }
        if let Some(reading) = self.switches.read(now, &self.health.shared) {
            self.readings.post(reading);
        }
    }

    fn wait(&self, until: Instant) {
        await_message(&self.drive, until);
    }

    fn close(&mut self, now: f64) {
        self.apply(now, Drive::default());
    }
}

impl BaseTask {
    fn apply(&mut self, now: f64, Drive { velocity, tool_on }: Drive) {
        // A base that cannot be driven says why when it is polled.
        self.base.drive(velocity).ok();
        let shared = &self.health.shared;
        match (self.base.set_tool(tool_on), std::mem::take(&mut self.tool_is_stuck)) {
            // Floor must not count as swept by a tool that is off, nor a blade spin on unnoticed.
            (Err(error), was_stuck) => {
                self.tool_is_stuck = true;
                self.readings.post(Reading::ControllerFault { time: now });
                if !was_stuck {
                    shared.warn(now, &error.message);
                    shared.set_problem(Device::Base, Some(error.message));
                }
            }
            (Ok(()), true) => shared.set_problem(Device::Base, None),
            (Ok(()), false) => {}
        }
    }
}
