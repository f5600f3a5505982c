//! The handle of a running emulation.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::JoinHandle;
use std::{fs, io};

use tracebot_core::{GridMap, Pose, Robot};
use tracebot_hal::{BaseDriver, BaseSettings, GpioLine, ImuDriver, ImuSettings, LidarDriver, LidarSettings};
use tracebot_sim::{Device, SimError, SimSettings, Simulator, default_start};

use crate::firmware::Moment;
use crate::inertial::{Mpu9250, Sensor};
use crate::lidar::Rplidar;
use crate::socket::Socket;
use crate::truth::TruthLog;
use crate::value_file::ValueFile;
use crate::workbench::{Controls, Workbench};
use crate::{Fault, ScheduledFault, motors};

/// Why an emulation cannot be set up or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum EmulatorError {
    /// The world, the start or a setting is impossible.
    #[error(transparent)]
    Sim(#[from] SimError),
    /// The base is not a motor controller.
    #[error("the motors to emulate must be roboclaw, rosmaster or arduino")]
    NoController,
    /// No fault has this name.
    #[error("there is no fault {:?}; choose from {}", .0, Fault::names().collect::<Vec<_>>().join(", "))]
    UnknownFault(String),
    /// This start or duration of a fault is not a time.
    #[error("{0:?} is not a number of seconds; write NAME@10+2.5")]
    NotSeconds(String),
    /// Another emulator is using the folder.
    #[error("another emulator is running in {}; stop it, or choose another folder", .0.display())]
    InUse(PathBuf),
    /// A file or a link cannot be made.
    #[error("cannot create {}: {source}; choose another folder", path.display())]
    #[non_exhaustive]
    File {
        /// The file or link.
        path: PathBuf,
        /// What the system said.
        source: io::Error,
    },
}

impl EmulatorError {
    pub(crate) fn writing(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::File { path: path.into(), source }
    }
}

/// The robot to emulate. Its sections say how it is really built and wired.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setup {
    /// The floor.
    pub world: GridMap,
    /// Where the robot stands at first.
    pub start: Pose,
    /// Its body and limits.
    pub robot: Robot,
    /// Its noise, and what happens to it.
    pub sim: SimSettings,
    /// The lidar's mounting and range.
    pub lidar: LidarSettings,
    /// The IMU's mounting and address.
    pub imu: ImuSettings,
    /// The motor controller, its wheels and its wiring.
    pub base: BaseSettings,
    /// The seed of all noise.
    pub seed: u64,
    /// What goes wrong.
    pub faults: Vec<ScheduledFault>,
}

impl Setup {
    /// The default robot, with the given controller, at the clearest spot of `world`.
    pub fn new(world: GridMap, motors: BaseDriver) -> Self {
        let mut base = BaseSettings::default();
        base.driver = motors;
        Self {
            start: default_start(&world),
            world,
            robot: Robot::default(),
            sim: SimSettings::default(),
            lidar: LidarSettings::default(),
            imu: ImuSettings::default(),
            base,
            seed: 0,
            faults: Vec::new(),
        }
    }

    /// Points the sections at the ports in `dir`.
    fn connect_to(&mut self, dir: &Path) {
        (self.lidar.driver, self.lidar.port) = (LidarDriver::Rplidar, dir.join("lidar"));
        self.imu.bus = dir.join("imu");
        self.imu.driver = match (self.imu.driver, self.base.driver) {
            (chosen @ (ImuDriver::None | ImuDriver::Mpu9250), _) => chosen,
            (_, BaseDriver::Rosmaster) => ImuDriver::Rosmaster,
            _ => ImuDriver::Mpu9250,
        };
        self.base.port = dir.join("motors");
        self.base.tool = Some(GpioLine::file(dir.join("tool")));
        self.base.emergency_stop = Some(GpioLine::file(dir.join("emergency-stop")));
        self.sim.bumper |= self.base.bumper.is_some();
        self.sim.cliff |= self.base.cliff.is_some();
        self.base.bumper = self.sim.bumper.then(|| GpioLine::file(dir.join("bumper")));
        self.base.cliff = self.sim.cliff.then(|| GpioLine::file(dir.join("cliff")));
        if self.sim.track_m == 0.0 {
            self.sim.track_m = self.base.track_m / (1.0 + self.sim.track_error);
        }
        // Each emulated controller has its own time-out, or none.
        self.sim.command_timeout_s = 0.0;
    }
}

/// An emulated robot, which runs until it is dropped.
///
/// Its folder gets the links `lidar`, `motors` and `imu` to pseudo-terminals, the GPIO value files `tool`
/// and `emergency-stop`, and a `truth.csv` that grows. A robot with those sensors also gets `bumper` and `cliff`.
pub struct Emulator {
    setup: Setup,
    sim: Simulator,
    controls: Arc<Controls>,
    thread: Option<JoinHandle<Result<(), EmulatorError>>>,
}

impl Emulator {
    /// Creates the ports in `dir` and starts the clock.
    pub fn start(mut setup: Setup, dir: &Path) -> Result<Self, EmulatorError> {
        let dir = &std::path::absolute(dir).map_err(EmulatorError::writing(dir))?;
        setup.imu.validate().and(setup.base.validate()).and(setup.sim.validate()).map_err(SimError::from)?;
        setup.connect_to(dir);
        let Setup { world, start, robot, sim, lidar, imu, base, seed, faults } = &setup;
        let sim = Simulator::new(world, robot, sim, lidar, *start, *seed)?;
        let controller = motors::controller(&sim, base).ok_or(EmulatorError::NoController)?;
        let scanner = Box::new(Rplidar::new(sim.lidar(), lidar.upside_down));

        let truth = TruthLog::create(dir)?;
        for line in [&base.tool, &base.emergency_stop, &base.bumper, &base.cliff].into_iter().flatten() {
            fs::write(&line.path, "0\n").map_err(EmulatorError::writing(&line.path))?;
        }
        let controls = Arc::<Controls>::default();
        controls.schedule().0.extend(faults);
        let mut bench = Workbench {
            sockets: vec![
                Socket::new(Device::Lidar, lidar.port.clone(), scanner, *seed),
                Socket::new(Device::Base, base.port.clone(), controller, *seed),
                Socket::new(Device::Imu, imu.bus.clone(), Box::new(Mpu9250::new(imu.address)), *seed),
            ],
            sensor: Sensor::new(sim.imu(), imu, *seed),
            sim: sim.clone(),
            controls: controls.clone(),
            now: Moment::default(),
            truth,
            emergency_stop: ValueFile::new(dir.join("emergency-stop")),
            bumper: ValueFile::new(dir.join("bumper")),
            cliff: ValueFile::new(dir.join("cliff")),
        };
        bench.apply_faults()?;
        let thread = Some(std::thread::spawn(move || bench.run()));
        Ok(Self { setup, sim, controls, thread })
    }

    /// The setup, with the drivers and ports that reach this emulator filled in.
    pub fn setup(&self) -> &Setup {
        &self.setup
    }

    /// The simulation, for its truth and for scheduling events. The emulator advances it.
    pub fn simulator(&self) -> &Simulator {
        &self.sim
    }

    /// Starts a fault now.
    pub fn inject(&self, fault: Fault) {
        self.controls.schedule().0.push(fault.into());
    }

    /// Ends a fault now.
    pub fn clear(&self, fault: Fault) {
        self.controls.schedule().clear(fault);
    }

    /// How often a busy machine has kept it waiting so long that its devices seemed to fall silent.
    pub fn stalls(&self) -> u32 {
        self.controls.stalls.load(Ordering::Relaxed)
    }

    /// Whether it is still serving. If not, [`Emulator::stop`] tells why.
    pub fn is_running(&self) -> bool {
        self.thread.as_ref().is_some_and(|thread| !thread.is_finished())
    }

    /// Removes the ports, and reports what ended the emulation early, if anything did.
    pub fn stop(mut self) -> Result<(), EmulatorError> {
        self.close().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn close(&mut self) -> std::thread::Result<Result<(), EmulatorError>> {
        self.controls.closing.store(true, Ordering::Relaxed);
        self.thread.take().map_or(Ok(Ok(())), JoinHandle::join)
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        let _ = self.close();
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use tracebot_hal::Input;
    use tracebot_sim::{Floorplan, Thing, ThingKind};

    use super::*;

    #[test]
    fn the_bumper_and_the_cliff_sensors_show_in_the_files_that_the_setup_names() {
        for (kind, expected) in [(ThingKind::Low, [true, false]), (ThingKind::Drop, [false, true])] {
            let dir = tempfile::tempdir().unwrap();
            let mut setup = Setup::new(Floorplan::new(3.0, 2.0).build(), BaseDriver::Arduino);
            setup.start = Pose::new(1.0, 1.0, 0.0);
            setup.sim.things = vec![Thing::line(kind, [1.2, 1.0], [2.0, 1.0], 1.0)];
            // Either section can say that the robot has a sensor.
            setup.sim.bumper = true;
            setup.base.cliff = Some(GpioLine::file(dir.path().join("elsewhere")));
            let emulator = Emulator::start(setup, dir.path()).unwrap();
            let base = &emulator.setup().base;
            let inputs =
                [&base.bumper, &base.cliff].map(|line| Input::open("input", line.as_ref().unwrap()).unwrap());
            let levels = || inputs.each_ref().map(|input| input.is_on().unwrap());
            assert_eq!(levels(), [false; 2]);

            fs::write(&base.port, "m 40 40\r").unwrap();
            while levels() == [false; 2] {
                assert!(emulator.is_running() && emulator.simulator().truth().time < 20.0);
                std::thread::sleep(Duration::from_millis(10));
            }
            assert_eq!(levels(), expected);
        }
    }
}
