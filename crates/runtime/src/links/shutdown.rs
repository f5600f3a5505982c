//! An order to stop for good, from a signal or a broken thread. The base obeys it without the act stage's help.

use std::sync::{Arc, OnceLock};

use tracebot_control::safety::Ending;
use tracebot_core::Outcome;

#[derive(Clone, Default)]
pub struct Shutdown(Arc<OnceLock<Ending>>);

impl Shutdown {
    /// The first order stands.
    pub fn order(&self, outcome: Outcome, reason: impl Into<String>) {
        self.0.get_or_init(|| Ending::new(outcome, reason));
    }

    pub fn ordered(&self) -> Option<&Ending> {
        self.0.get()
    }

    /// How a mission ended, given what the act stage made of it. A broken thread outweighs any other ending.
    pub fn final_ending(&self, by_act: Option<&Ending>) -> Ending {
        let broken = self.ordered().filter(|ending| ending.outcome == Outcome::Fault);
        let ending = broken.or(by_act).or(self.ordered()).cloned();
        ending.unwrap_or_else(|| Ending::new(Outcome::Stopped, "cut short"))
    }
}
