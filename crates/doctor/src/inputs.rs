//! The inputs that stop the robot: the emergency stop, the bumper and the cliff sensors.

use std::error::Error;

use tracebot_hal::{BaseSettings, EmergencyStop, Input};

use crate::Verdict;
use crate::finding::Notes;

/// The inputs that are configured and could be opened.
pub(crate) struct Inputs {
    stop: Option<EmergencyStop>,
    bumper: Option<Input>,
    cliff: Option<Input>,
}

impl Inputs {
    /// Opens each input, and notes its state.
    pub fn open(base: &BaseSettings, notes: &mut Notes) -> Self {
        let stop = base.emergency_stop.as_ref().and_then(|line| notes.pass(EmergencyStop::open(line)));
        let bumper = base.bumper.as_ref().and_then(|line| notes.pass(Input::open("base.bumper", line)));
        let cliff = base.cliff.as_ref().and_then(|line| notes.pass(Input::open("base.cliff", line)));
        let states = [
            (stop.as_ref().map(EmergencyStop::is_pressed), "emergency stop", "pressed", "released"),
            (bumper.as_ref().map(Input::is_on), "bumper", "pressed", "released"),
            (cliff.as_ref().map(Input::is_on), "cliff sensor", "over a drop", "over the floor"),
        ];
        for (state, name, on, off) in states {
            match state.and_then(|state| notes.pass(state)) {
                Some(true) => {
                    notes.add(Verdict::Warning, format!("{name}: {on}. If it is not, flip its `active_low`"));
                }
                Some(false) => notes.add(Verdict::Ok, format!("{name}: {off}")),
                None => {}
            }
        }
        Self { stop, bumper, cliff }
    }

    /// Fails if an input is on or cannot be read.
    pub fn allow_motion(&self) -> Result<(), Box<dyn Error>> {
        if self.stop.as_ref().map_or(Ok(false), EmergencyStop::is_pressed)? {
            return Err("the emergency stop is pressed. Release it".into());
        }
        if self.bumper.as_ref().map_or(Ok(false), Input::is_on)? {
            return Err("stopped, because the bumper is pressed. Clear the floor round the robot".into());
        }
        if self.cliff.as_ref().map_or(Ok(false), Input::is_on)? {
            return Err("stopped, because a cliff sensor sees a drop. Move the robot away from it".into());
        }
        Ok(())
    }
}
