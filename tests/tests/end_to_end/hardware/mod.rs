//! The real drivers and the real binary against emulated devices, in real time.

mod devices;
mod doctor;
mod emulate;
mod job_faults;
mod motor_faults;
mod sensor_faults;

use std::sync::Arc;

use tracebot_hal::{Clock, DeviceError, Problem, WallClock};
use tracebot_tests::wait_until;

fn clock() -> Arc<dyn Clock> {
    Arc::new(WallClock::default())
}

/// The next `count` readings, through any errors on the way.
fn readings<T>(count: usize, mut poll: impl FnMut() -> Result<Option<T>, DeviceError>) -> Vec<T> {
    while let Ok(Some(_old)) = poll() {}
    let mut readings = Vec::new();
    wait_until("the device gives readings", || {
        readings.extend(std::iter::from_fn(|| poll().ok().flatten()));
        readings.len() >= count
    });
    readings
}

/// Polls until the device reports `problem`, and gives its message.
fn await_problem<T>(problem: Problem, mut poll: impl FnMut() -> Result<Option<T>, DeviceError>) -> String {
    let mut message = None;
    wait_until(&format!("the device reports {problem:?}"), || {
        message = poll().err().filter(|error| error.problem == problem).map(|error| error.message);
        message.is_some()
    });
    message.unwrap()
}

#[track_caller]
fn assert_refused<T>(opened: Result<T, DeviceError>, problem: Problem, words: &str) {
    let error = opened.err().expect("it opened");
    assert!(error.problem == problem && error.message.contains(words), "{error:?}");
}
