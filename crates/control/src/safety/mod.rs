//! When the robot must stand still, and when it may drive again.
//!
//! `Monitor` watches the data and names the worst [`Hazard`]. `Supervisor` turns hazards and an operator's
//! [`Command`]s into the robot's [`Mode`]. After a stall, `Escape` says what to try. Those three serve the runtime
//! alone, and may change in any release.

mod cadence;
mod escape;
mod hazard;
mod monitor;
mod obedience;
mod posture;
mod settings;
mod supervisor;
mod switches;
#[cfg(test)]
mod tests;
mod traction;

pub use escape::{Attempt, Escape};
pub use hazard::Hazard;
pub use monitor::{Fix, Monitor};
pub use settings::SafetySettings;
pub use supervisor::{Command, Ending, Mode, Supervisor};
pub use switches::Impact;

/// How long a condition has held without a break.
#[derive(Clone, Copy, Debug, Default)]
struct Spell {
    since: Option<f64>,
}

impl Spell {
    /// Notes whether the condition holds at `time`, and says whether it has now held for `seconds`.
    fn lasts(&mut self, time: f64, holds: bool, seconds: f64) -> bool {
        self.since = holds.then(|| self.since.unwrap_or(time));
        self.since.is_some_and(|since| time - since >= seconds)
    }
}
