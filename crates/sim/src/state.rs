//! The state that the simulator and its devices all hold.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use tracebot_core::Pose;

use crate::physics::Physics;
use crate::setup::Setup;

/// Clones refer to the same simulation.
#[derive(Clone)]
pub(crate) struct SimState {
    pub setup: Arc<Setup>,
    physics: Arc<Mutex<Physics>>,
}

impl SimState {
    pub fn new(setup: Setup, start: Pose) -> Self {
        let setup = Arc::new(setup);
        let physics = Physics::new(setup.clone(), start);
        Self { setup, physics: Arc::new(Mutex::new(physics)) }
    }

    pub fn physics(&self) -> MutexGuard<'_, Physics> {
        self.physics.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
