//! Real-time cases, and which of their failures a busy machine can excuse.

use std::cell::Cell;
use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

const MOST_ATTEMPTS: usize = 4;

thread_local! {
    static STALLED: Cell<bool> = const { Cell::new(false) };
    static INEXCUSABLE: Cell<bool> = const { Cell::new(false) };
}

/// Tells [`side_by_side`] that an emulator of this case has stalled `stalls` times.
pub fn note_stalls(stalls: u64) {
    STALLED.set(STALLED.get() || stalls > 0);
}

/// Keeps this case from being tried again, whatever else happened.
pub(crate) fn forbid_retry() {
    INEXCUSABLE.set(true);
}

/// Runs checks that must hold on any machine: that motors stop, that nothing is hit, and that `complete` is true.
pub fn never_excused<T>(checks: impl FnOnce() -> T) -> T {
    catch_unwind(AssertUnwindSafe(checks)).unwrap_or_else(|panic| {
        forbid_retry();
        resume_unwind(panic)
    })
}

/// Runs every case at once, since they mostly wait for the wall clock. Each thread is named for its case.
///
/// An emulator that a busy machine stalls adds a fault that the case did not ask for. Only then is a
/// failed case tried again, and not if it failed within [`never_excused`].
pub fn side_by_side<C: Clone + Debug + Send>(cases: impl IntoIterator<Item = C>, test: impl Fn(C) + Sync) {
    let attempts = |case: C| {
        for _ in 1..MOST_ATTEMPTS {
            STALLED.set(false);
            match catch_unwind(AssertUnwindSafe(|| test(case.clone()))) {
                Ok(()) => return,
                Err(_) if STALLED.get() && !INEXCUSABLE.get() => {
                    eprintln!("{case:?}: the emulator stalled; trying again");
                }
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

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use tracebot_core::Pose;
    use tracebot_hal::BaseDriver;

    use super::*;
    use crate::{Emulated, wait_until};

    fn attempts_until_failure(stalls: u64, fail: fn()) -> usize {
        let attempts = AtomicUsize::new(0);
        let case = |()| {
            attempts.fetch_add(1, Relaxed);
            note_stalls(stalls);
            fail();
        };
        assert!(catch_unwind(|| side_by_side([()], case)).is_err());
        attempts.into_inner()
    }

    #[test]
    fn only_an_excusable_failure_after_a_stall_is_tried_again() {
        assert_eq!(attempts_until_failure(1, || panic!("on purpose")), MOST_ATTEMPTS);
        assert_eq!(attempts_until_failure(0, || panic!("on purpose")), 1);
        assert_eq!(attempts_until_failure(1, || never_excused(|| panic!("on purpose"))), 1);
    }

    #[test]
    fn a_case_with_a_contact_is_not_tried_again_whatever_it_failed_for() {
        let hit_a_wall_and_fail = || {
            let robot =
                Emulated::new("room", BaseDriver::Arduino, |setup| setup.start = Pose::new(0.25, 1.0, 3.1));
            std::fs::write(&robot.config.base.port, "m 40 40\r").unwrap();
            wait_until("it hits the wall", || robot.emulator.simulator().contacts() > 0);
            panic!("on purpose");
        };
        assert_eq!(attempts_until_failure(1, hit_a_wall_and_fail), 1);
    }
}
