//! Panics and hangs in each thread of the runtime.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use tracebot_core::{Outcome, Twist};
use tracebot_runtime::{Config, Job, JobOptions, JobResult, Worker};
use tracebot_tests::{Sandbox, Trial, light_config, small_room, wait_until};

const STEERING: [Worker; 6] =
    [Worker::Lidar, Worker::Imu, Worker::Base, Worker::Act, Worker::Sense, Worker::Plan];

/// A job in which `victim` calls `mishap` at each step once the flag is set.
fn job_with(
    config: &Config,
    mut options: JobOptions,
    victim: Worker,
    mishap: impl Fn() + Send + Sync + 'static,
) -> (Job, Arc<AtomicBool>) {
    options.world = Some(small_room());
    let mut job = Job::new(config, options).unwrap();
    let flag = Arc::<AtomicBool>::default();
    let is_set = flag.clone();
    job.on_step(move |worker, _| {
        if worker == victim && is_set.load(Relaxed) {
            mishap();
        }
    });
    (job, flag)
}

/// Runs on threads, springs the mishap once the robot moves, and sees the wheels stop.
fn on_threads(victim: Worker, mishap: impl Fn() + Send + Sync + 'static) -> JobResult {
    let mut options = JobOptions::default();
    options.realtime = true;
    let (job, flag) = job_with(&light_config(&["safety.give_up_s=5"]), options, victim, mishap);
    let (sim, running) = (job.simulator().unwrap().clone(), std::thread::spawn(|| job.run()));
    wait_until("the robot moves", || sim.velocity().linear > 0.1 || running.is_finished());
    flag.store(true, Relaxed);
    let result = running.join().unwrap();
    // Nobody can tell a base whose own thread hangs, so it is left to the controller's time-out.
    assert!(sim.commanded() == Twist::ZERO || victim == Worker::Base, "{victim}");
    sim.advance_to(sim.truth().time + 1.0);
    assert_eq!((result.ending.outcome, sim.velocity()), (Outcome::Fault, Twist::ZERO), "{victim}");
    result
}

#[test]
fn a_panic_in_any_worker_stops_the_wheels_within_the_bound_and_is_named() {
    for victim in STEERING.into_iter().chain([Worker::Checkpoint]) {
        let (sandbox, config, mut options) = (Sandbox::default(), light_config(&[]), JobOptions::default());
        options.out = Some(sandbox.path("out"));
        let (job, flag) = job_with(&config, options, victim, || panic!("on purpose"));
        let mut trial = Trial::of(&config, job);
        trial.until_cruising();
        flag.store(true, Relaxed);
        assert!(trial.until_told_to_stand() <= 0.25);
        let result = trial.finish(&small_room()).result;
        assert_eq!(result.ending.reason, format!("the {victim} thread panicked: on purpose"));
        assert!(result.ending.outcome == Outcome::Fault && result.floor.survey.coverable_m2 > 1.0);
    }
}

#[test]
#[ignore = "long: runs in real time"]
fn a_panic_on_a_thread_of_its_own_does_the_same() {
    std::thread::scope(|scope| {
        for victim in STEERING {
            scope.spawn(move || {
                let reason = on_threads(victim, || panic!("on purpose")).ending.reason;
                assert_eq!(reason, format!("the {victim} thread panicked: on purpose"));
            });
        }
    });
}

#[test]
#[ignore = "long: runs in real time"]
fn a_hang_in_any_thread_stops_the_wheels_and_ends_the_job() {
    std::thread::scope(|scope| {
        for victim in STEERING {
            scope.spawn(move || {
                let gate = Arc::new(Mutex::new(()));
                let (_shut, behind) = (gate.lock().unwrap(), gate.clone());
                let events = on_threads(victim, move || drop(behind.lock())).events;
                let hang = format!("the {victim} thread hangs");
                assert!(events.iter().any(|event| event.text.starts_with(&hang)), "{events:#?}");
            });
        }
    });
}
