//! How much a client may ask. docs/live-page.md lists the same figures.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// Open connections. One more closes the oldest, so that idle clients cannot lock out a stop.
pub const CONNECTIONS: usize = 64;
pub const HEAD_BYTES: usize = 16 * 1024;
pub const BODY_BYTES: usize = 256 * 1024;
/// The time allowed for a request's head, and again for its body.
pub const PATIENCE: Duration = Duration::from_secs(10);
pub const READS_A_SECOND: u32 = 50;
pub const CHANGES_A_SECOND: u32 = 10;
/// A quiet client may use up this much time's worth of requests at once.
const BURST: Duration = Duration::from_secs(2);

/// A limit on the rate of requests.
pub struct Allowance {
    interval: Duration,
    /// When the requests so far will have been paid for.
    paid_at: Mutex<Instant>,
}

impl Allowance {
    pub fn new(a_second: u32) -> Self {
        Self { interval: Duration::from_secs(1) / a_second, paid_at: Mutex::new(Instant::now()) }
    }

    /// Counts one request, if there is room for it.
    pub fn take(&self) -> bool {
        let now = Instant::now();
        let mut paid_at = self.paid_at.lock().unwrap_or_else(PoisonError::into_inner);
        let has_room = *paid_at < now + BURST;
        if has_room {
            *paid_at = now.max(*paid_at) + self.interval;
        }
        has_room
    }

    /// Whether any request was counted within `period`.
    pub fn used_within(&self, period: Duration) -> bool {
        self.paid_at.lock().is_ok_and(|paid_at| paid_at.elapsed() < period)
    }
}
