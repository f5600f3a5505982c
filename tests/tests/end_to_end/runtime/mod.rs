//! A robot that outlives its missions, through the public API alone.

mod missions;
mod own_parts;

use tracebot_core::{GridMap, Point, Pose, Twist};
use tracebot_runtime::{Config, JobOptions, JobResult, Mission, Runtime, RuntimeBuilder};
use tracebot_sim::{Floorplan, Simulator};
use tracebot_tests::light_config;

const START: Pose = Pose::new(0.7, 0.7, 0.0);
/// In the second room, out of sight from the start.
const FAR_CORNER: Point = Point::new(3.1, 0.5);
/// No mission in two small rooms takes this many ticks.
const STEP_LIMIT: u32 = 30_000;

fn two_rooms() -> GridMap {
    Floorplan::new(3.7, 2.2).block([2.1, 0.0], [2.2, 1.3]).block([0.0, 1.8], [0.5, 2.2]).build()
}

fn config(sets: &[&str]) -> Config {
    let mut config = light_config(&[&["job.time_limit_s=500"], sets].concat());
    config.job.start = Some(START);
    config
}

fn builder(config: &Config, mut options: JobOptions) -> RuntimeBuilder {
    options.world = Some(two_rooms());
    Runtime::builder(config).options(options)
}

/// A mission's result, and where the tool was really on.
struct Watched {
    result: JobResult,
    swept_path: Vec<Point>,
}

/// Runs a mission in lock-step, and calls `meddle` with the number of each tick.
fn watch(
    runtime: &mut Runtime,
    sim: &Simulator,
    mission: Mission,
    mut meddle: impl FnMut(&Runtime, u32),
) -> Watched {
    runtime.start(mission).unwrap();
    let mut swept_path = Vec::new();
    for tick in 0.. {
        assert!(tick < STEP_LIMIT, "{mission} hangs: {:#?}", runtime.handle().events(0));
        meddle(runtime, tick);
        if !runtime.step() {
            break;
        }
        if sim.is_tool_on() {
            swept_path.push(sim.truth().pose.position());
        }
    }
    let result = runtime.finish().unwrap();
    assert!(sim.commanded() == Twist::ZERO && !sim.is_tool_on(), "{mission} left something running");
    assert_eq!(sim.contacts(), 0, "{mission}");
    Watched { result, swept_path }
}

fn distance(sim: &Simulator, to: Point) -> f64 {
    sim.truth().pose.position().distance(to)
}
