//! Learns when a lidar's beams were really taken.
//!
//! Two scans in a row show how far the robot turned, early and late in the sweep. Whenever a turn begins or
//! ends, only the right offset and direction make the odometry say the same.

mod evidence;
mod profile;
mod sweep;
mod turn;

use std::collections::VecDeque;

use tracebot_core::{Pose, Scan};

use crate::Track;
use evidence::{Evidence, MAX_OFFSET_S, Prediction, TimingEstimate};
use profile::Profile;
use sweep::Stamps;

/// Scans closer together than this differ too little, so a fast lidar's are thinned out.
const MIN_GAP_S: f64 = 0.085;
/// Scans further apart than this may differ too much to match.
const MAX_GAP_S: f64 = 0.6;
/// Scans wait for the odometry to pass them, but no more than these.
const MAX_WAITING: usize = 40;
/// How much each interval between scans moves the estimate of their period.
const PERIOD_GAIN: f64 = 0.02;

/// Learns how late a lidar's stamps are, up to 0.8 s either way, and which way it sweeps.
///
/// Give every scan to [`observe`](Self::observe) as it came, and use what [`corrected`](Self::corrected)
/// makes of it. It learns only while the rate of turn changes, and concludes about a second later. The times of
/// corrected scans jump when it first does so, and may step back.
#[derive(Clone, Debug, Default)]
pub struct ScanTiming {
    waiting: VecDeque<Profile>,
    last_time: Option<f64>,
    intervals: u32,
    period: f64,
    evidence: Evidence,
    estimate: Option<TimingEstimate>,
}

impl ScanTiming {
    /// Takes an uncorrected scan from a lidar at `mount`, and the odometry up to now.
    pub fn observe(&mut self, scan: &Scan, mount: Pose, track: &Track) {
        if !scan.time.is_finite() {
            return;
        }
        self.update_period(scan.time);
        let is_too_soon = |last: &Profile| (scan.time - last.stamps.end).abs() < MIN_GAP_S;
        if !self.waiting.back().is_some_and(is_too_soon) {
            self.waiting.push_back(Profile::new(scan, Stamps::new(scan, self.period)));
        }
        let known_until = track.newest_time().unwrap_or(f64::NEG_INFINITY);
        while let (Some(first), Some(second)) = (self.waiting.front(), self.waiting.get(1)) {
            let is_ready = second.stamps.end + MAX_OFFSET_S <= known_until;
            if !is_ready && self.waiting.len() <= MAX_WAITING {
                break;
            }
            let gap = second.stamps.end - first.stamps.end;
            if is_ready
                && (0.0..MAX_GAP_S).contains(&gap)
                && let Some(prediction) = Prediction::new(first.stamps, second.stamps, track)
                && let Some(turn) = turn::measure(first, second, mount)
            {
                self.evidence.add(&turn, &prediction);
                self.estimate = self.evidence.estimate(self.estimate).or(self.estimate);
            }
            self.waiting.pop_front();
        }
    }

    /// `scan` with its true time and ages, and its beams in the order taken. Unchanged until those are known.
    pub fn corrected(&self, scan: Scan) -> Scan {
        let Some(TimingEstimate { offset, sweep }) = self.estimate else { return scan };
        let mut scan = sweep.applied(scan, self.period);
        scan.time -= offset;
        scan
    }

    /// How many seconds late the stamps are, or `None` until that is known. It is negative if they are early.
    pub fn offset(&self) -> Option<f64> {
        self.estimate.map(|estimate| estimate.offset)
    }

    /// Whether the lidar is known to sweep against the order of its beams.
    pub fn is_reversed(&self) -> bool {
        self.estimate.is_some_and(|estimate| estimate.sweep.reversed)
    }

    fn update_period(&mut self, time: f64) {
        let last_time = self.last_time.replace(time);
        let interval = last_time.map_or(0.0, |last| time - last);
        if interval > 0.0 && interval < MAX_GAP_S {
            self.intervals = self.intervals.saturating_add(1);
            self.period += (interval - self.period) * PERIOD_GAIN.max(1.0 / f64::from(self.intervals));
        }
    }
}
