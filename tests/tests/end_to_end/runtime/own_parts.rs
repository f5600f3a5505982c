//! Devices, clocks and planners that the caller brings.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use tracebot_core::{BaseSample, Cell, ImuSample, Occupancy, Outcome, Robot, Scan, Twist};
use tracebot_hal::{Base, BaseDriver, Clock, DeviceError, Imu, Lidar, Problem, WallClock};
use tracebot_planner::{CellState, Planner};
use tracebot_runtime::{
    Config, Device, EventKind, JobOptions, JobResult, Mission, Runtime, RuntimeBuilder, VirtualClock,
};
use tracebot_sim::Simulator;
use tracebot_tests::{score, wait_until};

use super::{FAR_CORNER, START, builder, config, distance, two_rooms, watch};

/// A simulator of the test's own, which the runtime knows only through its devices.
struct World {
    sim: Simulator,
    clock: Arc<dyn Clock>,
    /// What that clock showed at the simulator's time 0.
    origin: f64,
    closed_devices: AtomicUsize,
    drive_fails: AtomicBool,
    poll_panics: AtomicBool,
    drive_panics: AtomicBool,
    /// Added to the stamp of the next report from the wheels.
    stamp_error_s: Mutex<f64>,
    runs_backwards: AtomicBool,
}

impl World {
    fn new(config: &Config, clock: Arc<dyn Clock>) -> Arc<Self> {
        Arc::new(Self {
            sim: Simulator::new(&two_rooms(), &config.robot, &config.sim, &config.lidar, START, 0).unwrap(),
            origin: clock.now(),
            clock,
            closed_devices: AtomicUsize::default(),
            drive_fails: AtomicBool::default(),
            poll_panics: AtomicBool::default(),
            drive_panics: AtomicBool::default(),
            stamp_error_s: Mutex::default(),
            runs_backwards: AtomicBool::default(),
        })
    }

    fn builder(self: &Arc<Self>, config: &Config) -> RuntimeBuilder {
        // This base is never dropped, so it stands for a driver that forgets to stop.
        let base = Box::leak(Box::new(self.sim.base()));
        Runtime::builder(config)
            .lidar(Own { world: self.clone(), device: self.sim.lidar() })
            .imu(Own { world: self.clone(), device: self.sim.imu() })
            .base(Own { world: self.clone(), device: base })
    }

    fn catch_up(&self) {
        self.sim.advance_to(self.clock.now() - self.origin);
    }

    fn is_told_to_stand(&self) -> bool {
        self.sim.commanded() == Twist::ZERO && !self.sim.is_tool_on()
    }
}

struct Own<D> {
    world: Arc<World>,
    device: D,
}

impl<D> Drop for Own<D> {
    fn drop(&mut self) {
        self.world.closed_devices.fetch_add(1, Relaxed);
    }
}

impl<D: Lidar> Lidar for Own<D> {
    fn poll(&mut self) -> Result<Option<Scan>, DeviceError> {
        self.world.catch_up();
        Ok(self
            .device
            .poll()?
            .map(|scan| Scan::new(scan.time + self.world.origin, scan.max_range, scan.beams)))
    }
}

impl<D: Imu> Imu for Own<D> {
    fn poll(&mut self) -> Result<Option<ImuSample>, DeviceError> {
        Ok(self
            .device
            .poll()?
            .map(|sample| ImuSample::new(sample.time + self.world.origin, sample.gyro, sample.accel)))
    }
}

impl<D: Base> Base for Own<&mut D> {
    fn drive(&mut self, velocity: Twist) -> Result<(), DeviceError> {
        if self.world.drive_fails.load(Relaxed) {
            return Err(DeviceError::new(Problem::Disconnected, "the command wire is cut"));
        }
        assert!(!self.world.drive_panics.load(Relaxed), "on purpose");
        let sign = if self.world.runs_backwards.load(Relaxed) { -1.0 } else { 1.0 };
        self.device.drive(Twist::new(sign * velocity.linear, sign * velocity.angular))
    }

    fn set_tool(&mut self, on: bool) -> Result<(), DeviceError> {
        self.device.set_tool(on)
    }

    fn poll(&mut self) -> Result<Option<BaseSample>, DeviceError> {
        assert!(!self.world.poll_panics.load(Relaxed), "on purpose");
        let Some(mut sample) = self.device.poll()? else { return Ok(None) };
        sample.time += self.world.origin + std::mem::take(&mut *self.world.stamp_error_s.lock().unwrap());
        Ok(Some(sample))
    }
}

fn in_lock_step(config: &Config) -> (Runtime, Arc<World>) {
    let clock = VirtualClock::default();
    let world = World::new(config, Arc::new(clock.clone()));
    (world.builder(config).lock_step(clock).open().unwrap(), world)
}

/// Real time since 1970 or so, until it is frozen.
#[derive(Default)]
struct EpochClock {
    wall: WallClock,
    frozen_at: Mutex<Option<f64>>,
}

impl Clock for EpochClock {
    fn now(&self) -> f64 {
        self.frozen_at.lock().unwrap().unwrap_or(1.7e9 + self.wall.now())
    }
}

/// A robot on threads that has begun to drive a cover.
fn driving_on_threads(clock: Arc<EpochClock>) -> (Runtime, Arc<World>) {
    let config = config(&["safety.give_up_s=5"]);
    // The devices go by a clock that stays sound.
    let world = World::new(&config, Arc::new(EpochClock { wall: clock.wall, frozen_at: Mutex::default() }));
    let mut runtime = world.builder(&config).clock(clock).open().unwrap();
    runtime.start(Mission::Cover).unwrap();
    wait_until("the robot moves", || {
        assert!(runtime.step(), "{:#?}", runtime.handle().events(0));
        world.sim.velocity().linear > 0.1
    });
    (runtime, world)
}

fn known_cells(result: &JobResult) -> usize {
    result.floor.map.cells.values().iter().filter(|&&cell| cell != Occupancy::Unknown).count()
}

#[test]
fn three_missions_run_on_one_set_of_devices_and_one_map() {
    let (mut runtime, world) = in_lock_step(&config(&[]));
    let mut run = |mission| {
        let watched = watch(&mut runtime, &world.sim, mission, |_, _| ());
        assert_eq!(watched.result.ending.outcome, Outcome::Complete, "{mission}");
        watched
    };
    let cover = run(Mission::Cover);
    assert!(score(&two_rooms(), &Robot::default(), START.position(), &cover.swept_path).coverage > 0.98);

    // The way to this point can only be known from the cover's map.
    for (mission, end) in [(Mission::GoTo(FAR_CORNER), FAR_CORNER), (Mission::GoHome, START.position())] {
        let trip = run(mission);
        assert!(distance(&world.sim, end) < 0.1 && trip.swept_path.is_empty() && trip.result.time_s < 20.0);
        assert!(known_cells(&trip.result) as f64 > 0.99 * known_cells(&cover.result) as f64);
        assert!((trip.result.floor.survey.swept_m2 - cover.result.floor.survey.swept_m2).abs() < 0.05);
    }
    assert_eq!(world.closed_devices.load(Relaxed), 0);
    drop(runtime);
    assert_eq!(world.closed_devices.load(Relaxed), 3);
}

#[test]
#[ignore = "long: runs in real time"]
fn missions_follow_each_other_on_threads_by_a_clock_that_began_long_ago() {
    let (mut runtime, world) = driving_on_threads(Arc::default());
    wait_until("it has left the start", || distance(&world.sim, START.position()) > 0.3);
    runtime.handle().send(tracebot_runtime::Command::Cancel);
    assert_eq!(runtime.finish().unwrap().ending.outcome, Outcome::Stopped);
    let result = runtime.run(Mission::GoHome).unwrap();
    assert_eq!(result.ending.outcome, Outcome::Complete, "{:#?}", result.events);
    assert!(
        distance(&world.sim, START.position()) < 0.1 && world.is_told_to_stand() && result.began_s < 600.0
    );
}

#[test]
fn dropping_a_runtime_that_drives_stops_a_base_that_would_not_stop_by_itself() {
    let (runtime, world) = driving_on_threads(Arc::default());
    drop(runtime);
    assert!(world.is_told_to_stand() && world.closed_devices.load(Relaxed) == 3);
}

#[test]
#[ignore = "long: runs in real time"]
fn a_clock_that_stands_still_or_blocks_stops_the_wheels_and_then_the_robot() {
    std::thread::scope(|scope| {
        for blocks in [false, true] {
            scope.spawn(move || {
                let clock = Arc::<EpochClock>::default();
                let (mut runtime, world) = driving_on_threads(clock.clone());
                let now = clock.now();
                *clock.frozen_at.lock().unwrap() = Some(now);
                let _held = blocks.then(|| clock.frozen_at.lock().unwrap());
                wait_until("the wheels are stopped", || world.is_told_to_stand());
                assert_eq!(world.closed_devices.load(Relaxed), 0, "they were stopped only at the end");
                let ending = runtime.finish().unwrap().ending;
                assert_eq!(
                    (ending.outcome, ending.reason.as_str()),
                    (Outcome::Fault, "the clock has stopped")
                );
            });
        }
    });
}

#[test]
fn a_base_that_panics_at_every_command_still_has_its_tool_switched_off() {
    let (mut runtime, world) = in_lock_step(&config(&[]));
    runtime.start(Mission::Cover).unwrap();
    assert!((0..500).any(|_| runtime.step() && world.sim.is_tool_on()));
    world.drive_panics.store(true, Relaxed);
    assert!(runtime.finish().unwrap().ending.outcome == Outcome::Fault && !world.sim.is_tool_on());
}

#[test]
fn a_stamp_from_the_future_is_named_and_does_not_freeze_the_odometry() {
    let (mut runtime, world) = in_lock_step(&config(&[]));
    let point = tracebot_core::Point::new(1.6, 1.0);
    let watched = watch(&mut runtime, &world.sim, Mission::GoTo(point), |_, tick| {
        if tick == 60 {
            *world.stamp_error_s.lock().unwrap() = 1000.0;
        }
    });
    assert!(watched.result.ending.outcome == Outcome::Complete && distance(&world.sim, point) < 0.1);
    assert!(watched.result.events.iter().any(|event| event.text.contains("stamp in seconds of the clock")));
}

#[test]
fn a_base_that_runs_the_wrong_way_is_given_no_other_mission() {
    let (mut runtime, world) = in_lock_step(&config(&[]));
    world.runs_backwards.store(true, Relaxed);
    let ending = watch(&mut runtime, &world.sim, Mission::Cover, |_, _| ()).result.ending;
    assert!(ending.outcome == Outcome::Fault && ending.reason.contains("the wrong way"), "{ending:?}");
    assert!(runtime.start(Mission::GoHome).unwrap_err().to_string().contains("the wrong way"));
}

#[test]
fn a_base_that_panics_is_still_told_to_stand() {
    let (mut runtime, world) = in_lock_step(&config(&[]));
    let watched = watch(&mut runtime, &world.sim, Mission::Cover, |_, _| {
        world.poll_panics.store(world.sim.velocity().linear > 0.2, Relaxed);
    });
    assert_eq!(watched.result.ending.reason, "the base thread panicked: on purpose");
}

#[test]
fn a_base_that_fails_its_commands_and_polls_well_is_a_fault_in_its_own_words() {
    let (mut runtime, world) = in_lock_step(&config(&["safety.give_up_s=2"]));
    world.drive_fails.store(true, Relaxed);
    let result = watch(&mut runtime, &world.sim, Mission::Cover, |_, _| ()).result;
    assert!(
        result.ending.outcome == Outcome::Fault && result.ending.reason.ends_with("the command wire is cut")
    );
    assert!(result.events.iter().any(|event| matches!(event.kind, EventKind::DeviceFailed(Device::Base, _))));
}

#[test]
fn parts_that_do_not_go_together_are_refused() {
    let refusal = |builder: RuntimeBuilder| builder.open().err().expect("it opened").to_string();
    let (plain, clock) = (config(&[]), VirtualClock::default());
    let world = World::new(&plain, Arc::new(clock.clone()));
    assert!(refusal(world.builder(&plain)).contains("call `clock` or `lock_step`"));
    let by_truth = config(&["localization.source=truth"]);
    assert!(refusal(world.builder(&by_truth).lock_step(clock.clone())).contains("`localization.source`"));
    let replayed =
        config(&["lidar.driver=replay", "imu.driver=none", "base.driver=replay", "replay.file=run.mcap"]);
    assert!(refusal(world.builder(&replayed).lock_step(clock.clone())).contains("`replay.file`"));
    let broken = EpochClock { frozen_at: Mutex::new(Some(f64::NAN)), ..EpochClock::default() };
    assert!(refusal(world.builder(&plain).clock(Arc::new(broken))).contains("the clock shows NaN"));

    let (sandbox, mut real) = (tracebot_tests::Sandbox::default(), plain);
    real.base.driver = BaseDriver::Arduino;
    real.base.port = sandbox.path("no-such-port");
    assert!(refusal(Runtime::builder(&real).lock_step(clock.clone())).contains("cannot run in lock-step"));
    assert!(world.builder(&real).lock_step(clock).open().is_ok(), "a given base replaces the config's");
}

/// Answers each step by a rule that has nothing to do with the floor.
struct Wayward(fn(Cell) -> Option<Cell>);

impl Planner for Wayward {
    fn observe(&mut self, _: Cell, _: CellState) {}

    fn step(&mut self, robot: Cell) -> Option<Cell> {
        self.0(robot)
    }
}

#[test]
fn no_planner_can_make_a_cover_hang_touch_a_wall_or_lie() {
    let rules: [fn(Cell) -> Option<Cell>; 5] = [
        |_| None,
        Some,
        |robot| Some(robot + Cell::new(1, 0)),
        |_| Some(Cell::new(i32::MAX, i32::MIN)),
        |_| panic!("on purpose"),
    ];
    for (number, rule) in rules.into_iter().enumerate() {
        let built = builder(&config(&[]), JobOptions::default()).planner(move |_| Box::new(Wayward(rule)));
        let mut runtime = built.open().unwrap();
        let sim = runtime.simulator().unwrap().clone();
        let watched = watch(&mut runtime, &sim, Mission::Cover, |_, _| ());
        let swept = score(&two_rooms(), &Robot::default(), START.position(), &watched.swept_path);
        let ending = watched.result.ending;
        let is_done = ending.outcome == Outcome::Complete && swept.coverage > 0.97;
        assert!(
            is_done || ending.reason == "the plan thread panicked: on purpose",
            "rule {number}: {ending:?}"
        );
    }
}
