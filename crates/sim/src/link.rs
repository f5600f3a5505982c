//! The link between a device and the computer: delays, and gaps in which nothing passes.

use std::collections::VecDeque;

use crate::time::ROUNDING_S;
use crate::{Device, SimSettings};

/// Readings that nobody collects are dropped, oldest first.
const KEPT_READINGS: usize = 100;
/// But each waits this long first, so that the burst after a gap is whole.
const KEPT_S: f64 = 0.5;
/// More than the longest delay and gap hold at 100 messages a second.
const MAX_IN_TRANSIT: usize = 4096;

/// One direction of one link. A gap fills the end of each period.
pub(crate) struct Link {
    delay_s: f64,
    gap_s: f64,
    period_s: f64,
}

impl Link {
    pub fn from_device(device: Device, settings: &SimSettings) -> Self {
        let delay_s = match device {
            Device::Lidar => settings.scan_delay_s,
            Device::Imu => 0.0,
            Device::Base => settings.odometry_delay_s,
        };
        let own_gap_s = if device == Device::Base { settings.odometry_gap_s } else { 0.0 };
        Self { delay_s, gap_s: settings.link_gap_s.max(own_gap_s), period_s: settings.gap_every_s }
    }

    pub fn to_motors(settings: &SimSettings) -> Self {
        Self { delay_s: settings.command_delay_s, gap_s: settings.link_gap_s, period_s: settings.gap_every_s }
    }

    /// When something sent at `time` arrives.
    pub fn arrival(&self, time: f64) -> f64 {
        let due = time + self.delay_s;
        self.end_of_gap(due).unwrap_or(due)
    }

    /// The latest time of sending from which everything has arrived by `now`.
    pub fn delivered_until(&self, now: f64) -> f64 {
        self.end_of_gap(now).map_or(now, |end| end - self.gap_s) - self.delay_s
    }

    /// The end of the gap that `time` lies in, if any.
    fn end_of_gap(&self, time: f64) -> Option<f64> {
        let end = (time / self.period_s).ceil() * self.period_s;
        (time > end - self.gap_s && time < end).then_some(end)
    }
}

/// A message and its time of arrival.
pub(crate) struct Delivery<T> {
    pub message: T,
    pub arrival: f64,
}

/// Messages on their way. None overtakes another.
pub(crate) struct InTransit<T>(VecDeque<Delivery<T>>);

impl<T> Default for InTransit<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> InTransit<T> {
    pub fn send(&mut self, message: T, arrival: f64) {
        if self.0.len() >= MAX_IN_TRANSIT {
            self.0.pop_front();
        }
        self.0.push_back(Delivery { message, arrival });
    }

    /// The next message that has arrived by `now`.
    pub fn receive(&mut self, now: f64) -> Option<T> {
        Some(self.receive_timed(now)?.message)
    }

    /// The same, with its time of arrival.
    pub fn receive_timed(&mut self, now: f64) -> Option<Delivery<T>> {
        if self.has_arrived(0, now) { self.0.pop_front() } else { None }
    }

    pub fn forget_uncollected(&mut self, now: f64) {
        while self.has_arrived(KEPT_READINGS, now) && self.has_arrived(0, now - KEPT_S) {
            self.0.pop_front();
        }
    }

    fn has_arrived(&self, index: usize, now: f64) -> bool {
        self.0.get(index).is_some_and(|delivery| delivery.arrival <= now + ROUNDING_S)
    }
}
