//! The simulation's fixed time step.

pub(crate) const STEPS_PER_S: f64 = 100.0;
pub(crate) const STEP_S: f64 = 1.0 / STEPS_PER_S;
/// A time that is a sum of ticks may fall this far short of its step.
pub(crate) const ROUNDING_S: f64 = 1e-6;
