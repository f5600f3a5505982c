//! The trait of every emulated device.

use crate::Fault;
use crate::inertial::Reading;

/// The simulator's time step.
pub(crate) const STEP_S: f64 = 0.01;

/// The state of the robot that all devices share.
#[derive(Default)]
pub(crate) struct RobotState {
    pub time: f64,
    pub faults: Vec<Fault>,
    pub inertial: Reading,
}

impl RobotState {
    pub fn has(&self, fault: Fault) -> bool {
        self.faults.contains(&fault)
    }
}

/// A device as its serial line sees it.
pub(crate) trait Firmware: Send {
    /// Acts on the request at the start of `input`, and tells how many bytes it used: none if it is cut short.
    fn serve(&mut self, input: &[u8], now: &RobotState, output: &mut Vec<u8>) -> Option<usize>;

    /// Notes that a host has opened the port.
    fn port_opened(&mut self, _now: &RobotState) {}

    /// Advances by one time step.
    fn step(&mut self, _now: &RobotState, _output: &mut Vec<u8>) {}
}
