//! The tasks that move data to and from each device.

use std::time::Instant;

use crossbeam_channel::Receiver;
use tracebot_core::{BaseSample, Outcome, Scan};
use tracebot_hal::{Base, EmergencyStop, Imu, Lidar, Problem};
use tracebot_recording::Replay;

use super::health::Health;
use super::switches::Switches;
use crate::links::mailbox::Outbox;
use crate::links::shutdown::Shutdown;
use crate::links::tap::Tap;
use crate::links::watch::Publisher;
use crate::messages::{COMMAND_TIMEOUT_S, Drive, Reading};
use crate::schedule::{Task, await_message};
use crate::status::Record;

pub struct LidarTask {
    pub lidar: Box<dyn Lidar>,
    pub health: Health,
    pub scans: Outbox<Scan>,
    pub tap: Tap,
    pub replay: Option<Replay>,
    pub shutdown: Shutdown,
}

impl Task for LidarTask {
    fn step(&mut self, now: f64) {
        if self.replay.as_ref().is_some_and(Replay::has_ended) {
            self.shutdown.order(Outcome::Stopped, "the recording ended");
        }
        let deliver = |scan: Scan| {
            self.tap.record(now, || Record::Scan(scan.clone()));
            self.scans.post(scan);
        };
        self.health.drain(now, || self.lidar.poll(), deliver);
    }
}

pub struct ImuTask {
    pub imu: Box<dyn Imu>,
    pub health: Health,
    pub readings: Outbox<Reading>,
    pub tap: Tap,
}

impl Task for ImuTask {
    fn step(&mut self, now: f64) {
        let deliver = |sample| {
            self.readings.post(Reading::Imu(sample));
            self.tap.record(now, || Record::Imu(sample));
        };
        self.health.drain(now, || self.imu.poll(), deliver);
    }
}

pub struct BaseLinks {
    pub drive: Receiver<Drive>,
    pub shutdown: Shutdown,
    pub readings: Outbox<Reading>,
    pub stop_button: Publisher<bool>,
    pub tap: Tap,
}

pub struct BaseTask {
    pub base: Box<dyn Base>,
    pub shadow: Option<Box<dyn Base>>,
    pub stop_button: Option<EmergencyStop>,
    pub switches: Switches,
    pub health: Health,
    pub links: BaseLinks,
    pub commanded_at: f64,
    pub tool_is_stuck: bool,
}

impl Task for BaseTask {
    fn step(&mut self, now: f64) {
        self.obey(now);
        self.read(now);
    }

    fn wait(&self, until: Instant) {
        await_message(&self.links.drive, until);
    }

    fn halt(&mut self, now: f64) {
        // Whatever command is waiting no longer holds.
        self.links.drive.try_recv().ok();
        self.apply(now, Drive::default());
    }

    fn close(&mut self, now: f64) {
        self.halt(now);
    }
}

impl BaseTask {
    fn obey(&mut self, now: f64) {
        // A button that cannot be read counts as pressed.
        let is_pressed = self.stop_button.as_mut().is_some_and(|button| button.is_pressed().unwrap_or(true));
        self.links.stop_button.set(is_pressed);
        let command = self.links.drive.try_recv().ok();
        if command.is_some() {
            self.commanded_at = now;
        }
        // These stops do not rely on the act stage being alive.
        if is_pressed
            || self.links.shutdown.ordered().is_some()
            || now - self.commanded_at > COMMAND_TIMEOUT_S
        {
            self.apply(now, Drive::default());
        } else if let Some(command) = command {
            self.apply(now, command);
        }
    }

    fn read(&mut self, now: f64) {
        let deliver = |sample: BaseSample| {
            self.links.readings.post(Reading::Wheels(sample));
            self.switches.reported(&sample);
            self.links.tap.record(now, || Record::Wheels(sample));
            if let Some(shadow) = &mut self.shadow {
                shadow.drive(sample.velocity).ok();
            }
        };
        let problem = self.health.drain(now, || self.base.poll(), deliver);
        if problem == Some(Problem::Fault) {
            self.links.readings.post(Reading::ControllerFault { time: now });
        }
        let switches = self.switches.read(now, &self.health);
        if let Some(reading) = switches {
            self.links.readings.post(reading);
        }
    }

    fn apply(&mut self, now: f64, Drive { velocity, tool_on }: Drive) {
        // A base that cannot be driven says why when it is polled.
        self.base.drive(velocity).ok();
        let switched = self.base.set_tool(tool_on);
        let was_stuck = self.tool_is_stuck;
        self.tool_is_stuck = switched.is_err();
        match switched {
            // Floor must not count as swept by a tool that is off, nor a blade spin on unnoticed.
            Err(error) => {
                self.links.readings.post(Reading::ControllerFault { time: now });
                if !was_stuck {
                    self.health.report(now, error);
                }
            }
            Ok(()) if was_stuck => self.health.clear(),
            Ok(()) => {}
        }
    }
}
