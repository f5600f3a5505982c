//! An emulated robot in a sandbox.

use std::cell::Cell;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::Duration;

use tracebot_core::Twist;
use tracebot_emulator::{Emulator, Fault, Setup};
use tracebot_hal::{BaseDriver, Clock};
use tracebot_runtime::Config;
use tracebot_sim::load_world;

use crate::{Running, Sandbox, wait_until};

/// Every motor controller.
pub const BASES: [BaseDriver; 3] = [BaseDriver::Roboclaw, BaseDriver::Rosmaster, BaseDriver::Arduino];

const MOST_ATTEMPTS: usize = 4;

thread_local!(static STALLED: Cell<bool> = const { Cell::new(false) });

/// Tells [`side_by_side`] that an emulator of this case has stalled `stalls` times.
pub fn note_stalls(stalls: u64) {
    STALLED.set(STALLED.get() || stalls > 0);
}

/// Runs every case at once, since they mostly wait for the wall clock. Each thread is named for its case.
///
/// An emulator that a busy machine stalls adds a fault that the case did not ask for. Only then is a
/// failed case tried again.
pub fn side_by_side<C: Clone + Debug + Send>(cases: impl IntoIterator<Item = C>, test: impl Fn(C) + Sync) {
    let attempts = |case: C| {
        for _ in 1..MOST_ATTEMPTS {
            STALLED.set(false);
            match catch_unwind(AssertUnwindSafe(|| test(case.clone()))) {
                Ok(()) => return,
                Err(_) if STALLED.get() => eprintln!("{case:?}: the emulator stalled; trying again"),
                Err(panic) => resume_unwind(panic),
            }
        }
        test(case);
    };
    std::thread::scope(|scope| {
        for case in cases {
            std::thread::Builder::new()
                .name(format!("{case:?}"))
                .spawn_scoped(scope, || attempts(case))
                .unwrap();
        }
    });
}

/// An emulator, and a sandbox whose `robot.toml` drives it.
pub struct Emulated {
    /// The robot.
    pub emulator: Emulator,
    /// What `robot.toml` holds.
    pub config: Config,
    /// Where to run `tracebot`.
    pub sandbox: Sandbox,
}

impl Drop for Emulated {
    fn drop(&mut self) {
        note_stalls(self.emulator.stalls().into());
    }
}

impl Emulated {
    /// A robot in the small room that has `faults` from the start.
    pub fn with_faults(motors: BaseDriver, faults: &[Fault]) -> Self {
        Self::new("room", motors, |setup| setup.faults = faults.iter().map(|&fault| fault.into()).collect())
    }

    /// A robot in a built-in world, as `build` changes it.
    pub fn new(world: &str, motors: BaseDriver, build: impl FnOnce(&mut Setup)) -> Self {
        let (sandbox, mut setup) = (Sandbox::default(), Setup::new(load_world(world, None).unwrap(), motors));
        build(&mut setup);
        let emulator = Emulator::start(setup, &sandbox.path("emu")).unwrap();
        let (Setup { start, lidar, imu, base, .. }, mut config) =
            (emulator.setup().clone(), Config::default());
        (config.job.start, config.lidar, config.imu, config.base) = (Some(start), lidar, imu, base);
        let mut robot = Self { emulator, config, sandbox };
        robot.configure(|_| ());
        robot
    }

    /// Changes `robot.toml`, and not the robot.
    pub fn configure(&mut self, change: impl FnOnce(&mut Config)) {
        change(&mut self.config);
        self.sandbox.write("robot.toml", toml::to_string(&self.config).unwrap());
    }

    /// Starts a job, and waits until the robot is under way.
    pub fn start_job(&self) -> Running {
        let mut job = self.sandbox.spawn("run --config robot.toml");
        self.await_driving(&mut job);
        job
    }

    /// Waits until `job` drives the robot forward.
    pub fn await_driving(&self, job: &mut Running) {
        wait_until("the robot drives", || {
            assert!(!job.has_ended(), "the job ended:\n{}\n{}", job.stdout(), job.stderr());
            self.wheels().linear > 0.1
        });
    }

    /// What the wheels are doing.
    pub fn wheels(&self) -> Twist {
        self.emulator.simulator().wheel_velocity()
    }

    /// The emulator's time.
    pub fn now(&self) -> f64 {
        self.emulator.simulator().now()
    }

    /// Waits until the wheels have stood for a whole second, and asserts that nothing was hit.
    pub fn await_rest(&self) {
        let (began, mut moved_at) = (self.now(), self.now());
        while self.now() < moved_at + 1.0 {
            if self.wheels() != Twist::ZERO {
                moved_at = self.now();
            }
            assert!(moved_at < began + 20.0, "the wheels do not stop");
            std::thread::sleep(Duration::from_millis(10));
        }
        assert_eq!(self.emulator.simulator().contacts(), 0);
    }

    /// Whether the tool's line is on.
    pub fn is_tool_on(&self) -> bool {
        self.sandbox.read("emu/tool").starts_with('1')
    }
}
