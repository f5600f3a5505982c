//! The bumper and the cliff sensors, from the base's reports and from input lines.

use tracebot_core::BaseSample;
use tracebot_hal::{DeviceError, Input};

use super::health::Health;
use crate::messages::Reading;

/// One switch, which is on if its line is, or if the base says so.
struct Switch {
    line: Option<Input>,
    /// In the base's newest report.
    is_reported: bool,
    /// In any report since the last reading, so that a short touch is not missed.
    was_reported: bool,
}

impl Switch {
    fn new(line: Option<Input>) -> Self {
        Self { line, is_reported: false, was_reported: false }
    }

    fn report(&mut self, on: bool) {
        self.is_reported = on;
        self.was_reported |= on;
    }

    fn read(&mut self) -> Result<bool, DeviceError> {
        let reported = self.was_reported || self.is_reported;
        self.was_reported = false;
        Ok(self.line.as_ref().map_or(Ok(false), Input::is_on)? || reported)
    }
}

pub struct Switches {
    bumper: Switch,
    cliff: Switch,
    was_on: bool,
    is_unreadable: bool,
}

impl Switches {
    pub fn new(bumper: Option<Input>, cliff: Option<Input>) -> Self {
        Self { bumper: Switch::new(bumper), cliff: Switch::new(cliff), was_on: false, is_unreadable: false }
    }

    pub fn reported(&mut self, sample: &BaseSample) {
        self.bumper.report(sample.bumper);
        self.cliff.report(sample.cliff);
    }

    /// What the act stage needs to hear, if anything. A line that cannot be read stops the robot as a fault.
    pub fn read(&mut self, time: f64, health: &Health) -> Option<Reading> {
        let bumper = self.bumper.read();
        let cliff = self.cliff.read();
        match (bumper, cliff) {
            (Ok(bumper), Ok(cliff)) => {
                if self.is_unreadable {
                    self.is_unreadable = false;
                    health.clear();
                }
                let was_on = self.was_on;
                self.was_on = bumper || cliff;
                (was_on || self.was_on).then_some(Reading::Switches { time, bumper, cliff })
            }
            (Err(error), _) | (_, Err(error)) => {
                if !self.is_unreadable {
                    self.is_unreadable = true;
                    health.report(time, error);
                }
                Some(Reading::ControllerFault { time })
            }
        }
    }
}
