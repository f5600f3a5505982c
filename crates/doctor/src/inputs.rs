//! The inputs that stop the robot: the emergency stop, the bumper and the cliff sensors.

use std::error::Error;
use std::time::{Duration, Instant};

use tracebot_hal::{BaseSettings, DeviceError, EmergencyStop, Input};

use crate::checkup::POLL;
use crate::finding::Notes;
use crate::{Checkup, Verdict};

/// Long enough to walk to the robot.
const PRESS_WITHIN: Duration = Duration::from_secs(15);

/// How one kind of input is spoken of.
struct Words {
    name: &'static str,
    on: &'static str,
    off: &'static str,
    /// How to turn it on.
    trip: &'static str,
    /// Why the wheels stand while it is on.
    refusal: &'static str,
}

const STOP: Words = Words {
    name: "emergency stop",
    on: "pressed",
    off: "released",
    trip: "press it",
    refusal: "the emergency stop is pressed. Release it",
};
const BUMPER: Words = Words {
    name: "bumper",
    on: "pressed",
    off: "released",
    trip: "press it",
    refusal: "stopped, because the bumper is pressed. Clear the floor round the robot",
};
const CLIFF: Words = Words {
    name: "cliff sensor",
    on: "over a drop",
    off: "over the floor",
    trip: "lift the robot's front",
    refusal: "stopped, because a cliff sensor sees a drop. Move the robot away from it",
};

struct Switch {
    words: Words,
    is_on: Box<dyn Fn() -> Result<bool, DeviceError>>,
}

impl Switch {
    fn new(words: Words, is_on: impl Fn() -> Result<bool, DeviceError> + 'static) -> Self {
        Self { words, is_on: Box::new(is_on) }
    }

    /// Whether it gets to `state` in time.
    fn reaches(&self, state: bool, checkup: &Checkup) -> Result<bool, DeviceError> {
        let began = Instant::now();
        while began.elapsed() < PRESS_WITHIN && !checkup.is_interrupted() {
            if (self.is_on)()? == state {
                return Ok(true);
            }
            std::thread::sleep(POLL);
        }
        Ok(false)
    }

    fn ask_for_a_press(&self, checkup: &Checkup, notes: &mut Notes) -> Result<(), DeviceError> {
        let Words { name, on, off, trip, .. } = self.words;
        notes.ask(format!("{name}: {trip} now, and then release it. You have {} s", PRESS_WITHIN.as_secs()));
        for (state, word) in [(true, on), (false, off)] {
            if !self.reaches(state, checkup)? {
                let fix = "Check its wires, and use a pull-up of 1 kΩ: a Jetson's header holds its last level \
                           against a weaker one";
                notes.add(Verdict::Failed, format!("{name}: it never read as {word}. {fix}"));
                return Ok(());
            }
        }
        notes.add(Verdict::Ok, format!("{name}: it read as {on}, and then as {off}"));
        Ok(())
    }
}

/// The inputs that are configured and could be opened.
pub(crate) struct Inputs(Vec<Switch>);

impl Inputs {
    /// Opens each input, and notes its state.
    pub fn open(base: &BaseSettings, notes: &mut Notes) -> Self {
        let stop = base.emergency_stop.as_ref().and_then(|line| notes.pass(EmergencyStop::open(line)));
        let bumper = base.bumper.as_ref().and_then(|line| notes.pass(Input::open("base.bumper", line)));
        let cliff = base.cliff.as_ref().and_then(|line| notes.pass(Input::open("base.cliff", line)));
        let switches = [
            stop.map(|stop| Switch::new(STOP, move || stop.is_pressed())),
            bumper.map(|bumper| Switch::new(BUMPER, move || bumper.is_on())),
            cliff.map(|cliff| Switch::new(CLIFF, move || cliff.is_on())),
        ];
        let switches: Vec<Switch> = switches.into_iter().flatten().collect();
        for Switch { words: Words { name, on, off, .. }, is_on } in &switches {
            match notes.pass(is_on()) {
                Some(true) => {
                    notes.add(Verdict::Warning, format!("{name}: {on}. If it is not, flip its `active_low`"));
                }
                Some(false) => notes.add(Verdict::Ok, format!("{name}: {off}")),
                None => {}
            }
        }
        Self(switches)
    }

    /// A line that never changes looks just like a sound one at rest, so each has to be seen to change.
    pub fn try_out(&self, checkup: &Checkup, notes: &mut Notes) {
        for switch in &self.0 {
            if checkup.asks_for_presses {
                let result = switch.ask_for_a_press(checkup, notes);
                notes.pass(result);
            } else {
                let Words { name, trip, .. } = switch.words;
                notes.ask(format!("{name}: to prove its wiring, run `doctor --press` and {trip}"));
            }
        }
    }

    /// Fails if an input is on or cannot be read.
    pub fn allow_motion(&self) -> Result<(), Box<dyn Error>> {
        for switch in &self.0 {
            if (switch.is_on)()? {
                return Err(switch.words.refusal.into());
            }
        }
        Ok(())
    }
}
