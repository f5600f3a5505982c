//! The inputs that stop the robot: the emergency stop, the bumper and the cliff sensors.

use std::error::Error;
use std::time::{Duration, Instant};

use tracebot_hal::{BaseSettings, DeviceError, EmergencyStop, Input};

use crate::checkup::POLL_PERIOD;
use crate::finding::Reporter;
use crate::{Checkup, Verdict};

/// Long enough to walk to the robot.
const PRESS_TIMEOUT: Duration = Duration::from_secs(15);

/// The words for one kind of input in the findings.
struct Labels {
    name: &'static str,
    on: &'static str,
    off: &'static str,
    /// How to turn it on.
    trip: &'static str,
    /// Why the wheels stand while it is on.
    refusal: &'static str,
}

const STOP: Labels = Labels {
    name: "emergency stop",
    on: "pressed",
    off: "released",
    trip: "press it",
    refusal: "the emergency stop is pressed. Release it",
};
const BUMPER: Labels = Labels {
    name: "bumper",
    on: "pressed",
    off: "released",
    trip: "press it",
    refusal: "stopped, because the bumper is pressed. Clear the floor round the robot",
};
const CLIFF: Labels = Labels {
    name: "cliff sensor",
    on: "over a drop",
    off: "over the floor",
    trip: "lift the robot's front",
    refusal: "stopped, because a cliff sensor sees a drop. Move the robot away from it",
};

struct Switch {
    labels: Labels,
    is_on: Box<dyn Fn() -> Result<bool, DeviceError>>,
}

impl Switch {
    fn new(labels: Labels, is_on: impl Fn() -> Result<bool, DeviceError> + 'static) -> Self {
        Self { labels, is_on: Box::new(is_on) }
    }

    /// Waits for `state`. False after a time-out or an interruption.
    fn wait_for(&self, state: bool, checkup: &Checkup) -> Result<bool, DeviceError> {
        let began = Instant::now();
        while began.elapsed() < PRESS_TIMEOUT && !checkup.is_interrupted() {
            if (self.is_on)()? == state {
                return Ok(true);
            }
            std::thread::sleep(POLL_PERIOD);
        }
        Ok(false)
    }

    fn ask_for_a_press(&self, checkup: &Checkup, reporter: &mut Reporter) -> Result<(), DeviceError> {
        let Labels { name, on, off, trip, .. } = self.labels;
        reporter
            .ask(format!("{name}: {trip} now, and then release it. You have {} s", PRESS_TIMEOUT.as_secs()));
        for (state, word) in [(true, on), (false, off)] {
            let reached = self.wait_for(state, checkup)?;
            if !reached {
                let fix = "Check its wires, and use a pull-up of 1 kΩ: a Jetson's header holds its last level \
                           against a weaker one";
                reporter.add(Verdict::Failed, format!("{name}: it never read as {word}. {fix}"));
                return Ok(());
            }
        }
        reporter.add(Verdict::Ok, format!("{name}: it read as {on}, and then as {off}"));
        Ok(())
    }
}

/// The inputs that are configured and could be opened.
pub(crate) struct Inputs(Vec<Switch>);

impl Inputs {
    /// Opens each input, and notes its state.
    pub fn open(base: &BaseSettings, reporter: &mut Reporter) -> Self {
        let mut switches = Vec::new();
        if let Some(line) = &base.emergency_stop {
            match EmergencyStop::open(line) {
                Ok(stop) => switches.push(Switch::new(STOP, move || stop.is_pressed())),
                Err(error) => reporter.add(Verdict::Failed, error),
            }
        }
        for (key, line, labels) in [("base.bumper", &base.bumper, BUMPER), ("base.cliff", &base.cliff, CLIFF)]
        {
            let Some(line) = line else { continue };
            match Input::open(key, line) {
                Ok(input) => switches.push(Switch::new(labels, move || input.is_on())),
                Err(error) => reporter.add(Verdict::Failed, error),
            }
        }
        for Switch { labels: Labels { name, on, off, .. }, is_on } in &switches {
            match is_on() {
                Ok(true) => {
                    reporter
                        .add(Verdict::Warning, format!("{name}: {on}. If it is not, flip its `active_low`"));
                }
                Ok(false) => reporter.add(Verdict::Ok, format!("{name}: {off}")),
                Err(error) => reporter.add(Verdict::Failed, error),
            }
        }
        Self(switches)
    }

    /// A line that never changes looks just like a working one at rest, so each has to be seen to change.
    pub fn check_wiring(&self, checkup: &Checkup, reporter: &mut Reporter) {
        for switch in &self.0 {
            if checkup.asks_for_presses {
                let result = switch.ask_for_a_press(checkup, reporter);
                if let Err(error) = result {
                    reporter.add(Verdict::Failed, error);
                }
            } else {
                let Labels { name, trip, .. } = switch.labels;
                reporter.ask(format!("{name}: to prove its wiring, run `doctor --press` and {trip}"));
            }
        }
    }

    /// Fails if an input is on or cannot be read.
    pub fn allow_motion(&self) -> Result<(), Box<dyn Error>> {
        for switch in &self.0 {
            if (switch.is_on)()? {
                return Err(switch.labels.refusal.into());
            }
        }
        Ok(())
    }
}
