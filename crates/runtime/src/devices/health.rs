//! What is wrong with each device.

use tracebot_hal::{DeviceError, Problem};

use crate::event::EventKind;
use crate::links::event_log::EventSink;
use crate::links::watch::{Publisher, Subscriber, watch};
use crate::status::Device;

/// A driver that never runs dry must not keep its thread from everything else.
const MOST_POLLS_PER_STEP: usize = 64;

/// Each device's trouble, in its driver's words.
#[derive(Clone)]
pub struct Problems {
    pub lidar: Subscriber<Option<String>>,
    pub imu: Subscriber<Option<String>>,
    pub base: Subscriber<Option<String>>,
}

impl Problems {
    pub fn of(&self, device: Device) -> Option<String> {
        match device {
            Device::Lidar => self.lidar.get(),
            Device::Imu => self.imu.get(),
            Device::Base => self.base.get(),
        }
    }
}

/// Reports a device's trouble once, and its recovery once.
pub struct Health {
    device: Device,
    events: EventSink,
    message: Publisher<Option<String>>,
    /// What the last poll that failed said, unless one has brought data since.
    poll_problem: Option<Problem>,
}

impl Health {
    pub fn new(device: Device, events: &EventSink) -> (Self, Subscriber<Option<String>>) {
        let (message, subscriber) = watch(None);
        (Self { device, events: events.clone(), message, poll_problem: None }, subscriber)
    }

    pub fn report(&self, now: f64, error: DeviceError) {
        self.message.set(Some(error.message.clone()));
        self.events.add(now, EventKind::DeviceFailed(self.device, error));
    }

    pub fn clear(&self) {
        self.message.set(None);
    }

    /// Hands everything that `poll` has to `deliver`. Returns the kind of error that it ended with.
    pub fn drain<T>(
        &mut self,
        now: f64,
        mut poll: impl FnMut() -> Result<Option<T>, DeviceError>,
        mut deliver: impl FnMut(T),
    ) -> Option<Problem> {
        for _ in 0..MOST_POLLS_PER_STEP {
            match poll() {
                Ok(Some(data)) => {
                    deliver(data);
                    self.poll_worked(now);
                }
                Ok(None) => break,
                Err(error) => {
                    self.poll_failed(now, error);
                    return self.poll_problem;
                }
            }
        }
        None
    }

    fn poll_worked(&mut self, now: f64) {
        if self.poll_problem.is_some() {
            self.poll_problem = None;
            self.events.add(now, EventKind::DeviceRecovered(self.device));
            self.clear();
        }
    }

    fn poll_failed(&mut self, now: f64, error: DeviceError) {
        if self.poll_problem != Some(error.problem) {
            self.poll_problem = Some(error.problem);
            self.report(now, error);
        }
    }
}
