//! The loop that keeps the simulation in step with the wall clock and serves the ports.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use nix::poll::{PollFd, PollFlags, poll};
use tracebot_sim::{Device, Simulator};

use crate::firmware::{Moment, STEP_S};
use crate::inertial::Sensor;
use crate::schedule::Schedule;
use crate::socket::Socket;
use crate::truth::TruthLog;
use crate::value_file::ValueFile;
use crate::{EmulatorError, Fault};

const STEPS_PER_TRUTH: u64 = 4;
/// Falling this many steps behind the wall clock is a stall.
const STALL_STEPS: u64 = 15;

/// What the loop shares with its handle.
#[derive(Default)]
pub(crate) struct Controls {
    schedule: Mutex<Schedule>,
    pub closing: AtomicBool,
    pub stalls: AtomicU32,
}

impl Controls {
    pub fn schedule(&self) -> MutexGuard<'_, Schedule> {
        self.schedule.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(crate) struct Workbench {
    pub sim: Simulator,
    pub sockets: Vec<Socket>,
    pub sensor: Sensor,
    pub controls: Arc<Controls>,
    pub now: Moment,
    pub truth: TruthLog,
    pub emergency_stop: ValueFile,
    pub bumper: ValueFile,
    pub cliff: ValueFile,
}

impl Workbench {
    pub fn run(mut self) -> Result<(), EmulatorError> {
        let (began, mut steps) = (Instant::now(), 0);
        while !self.controls.closing.load(Ordering::Relaxed) {
            let due = (began.elapsed().as_secs_f64() / STEP_S) as u64;
            let stalled = due - steps > STALL_STEPS;
            if stalled {
                self.controls.stalls.fetch_add(1, Ordering::Relaxed);
            }
            for step in steps..due {
                if step % STEPS_PER_TRUTH == 0 {
                    self.truth.add(self.sim.truth());
                }
                self.step((step + 1) as f64 * STEP_S)?;
                // To the host a stall is a silence, which it answers with a stop. So the robot must not drive
                // on through the whole of it, nor its old readings be passed off as new.
                if stalled {
                    self.sockets.iter_mut().for_each(Socket::discard_output);
                    if step - steps == STALL_STEPS {
                        self.sockets.iter_mut().for_each(|socket| socket.obey_late(&self.now));
                    }
                }
            }
            steps = due;
            self.sockets.iter_mut().for_each(|socket| socket.exchange(&self.now, &self.sim));
            let wait_ms = ((steps + 1) as f64 * STEP_S - began.elapsed().as_secs_f64()) * 1000.0;
            let descriptors = self.sockets.iter().filter_map(Socket::descriptor);
            let mut requests: Vec<_> = descriptors.map(|fd| PollFd::new(fd, PollFlags::POLLIN)).collect();
            // An interrupted wait only brings the next round forward.
            let _ = poll(&mut requests, wait_ms.ceil() as u8);
        }
        Ok(())
    }

    fn step(&mut self, until: f64) -> Result<(), EmulatorError> {
        self.sockets.iter_mut().for_each(|socket| socket.step(&self.now));
        self.sim.advance_to(until);
        self.now.time = until;
        self.apply_faults()?;
        self.bumper.set(self.sim.is_bumper_pressed())?;
        self.cliff.set(self.sim.sees_cliff())?;
        if let Some(reading) = self.sensor.read().filter(|_| !self.now.has(Fault::FrozenImu)) {
            self.now.inertial = reading;
        }
        Ok(())
    }

    /// Takes up the faults of this moment, from the schedule and from the simulator's own events.
    pub fn apply_faults(&mut self) -> Result<(), EmulatorError> {
        let faults = &mut self.now.faults;
        *faults = self.controls.schedule().active_at(self.now.time);
        let devices = [Device::Lidar, Device::Imu, Device::Base].into_iter();
        faults.extend(devices.filter(|&device| self.sim.is_silent(device)).map(Fault::Silence));
        faults.extend(self.sim.has_fault().then_some(Fault::ControllerFault));
        self.emergency_stop.set(self.now.has(Fault::EmergencyStop))?;
        for socket in &mut self.sockets {
            socket.plug(&self.now).map_err(EmulatorError::writing(&socket.link))?;
        }
        Ok(())
    }
}
