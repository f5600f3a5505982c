//! Puts the stamps of every sensor on one clock, and says when each message arrived on it.
//!
//! A message's lag is the time at which it was logged less its stamp. Sensors on one clock have like lags.
//! A scan's log time is given less the time that the scan took.

/// A stamp of zero on a message logged later than this was never filled in.
const UNSTAMPED_AFTER_S: f64 = 10.0;
/// Sensors whose lags differ by more than this are on different clocks. Less is left to scan timing.
const OTHER_CLOCK_S: f64 = 0.8;
/// A lag that changes by more than this from one message to the next is a clock being set, not a slow network.
const JUMP_S: f64 = 10.0;
/// Clocks that drift apart faster than this, in seconds a second, do not both keep real time.
const MAX_DRIFT: f64 = 0.01;
/// How many messages of a topic are enough to judge its clock.
const SAMPLES: usize = 2000;
/// A driver stamps its messages if more than one in this many has a new stamp.
const MESSAGES_PER_STAMP: usize = 4;
/// The lag at the start is the median of this many.
const FIRST_SAMPLES: usize = 9;

#[derive(Clone, Copy)]
struct Sample {
    log_time: f64,
    lag: f64,
}

/// The lags of the first messages of one sensor.
#[derive(Default)]
pub struct Lags {
    /// Only those whose stamp was filled in and new.
    samples: Vec<Sample>,
    messages: usize,
    last_stamp: Option<f64>,
}

impl Lags {
    pub fn add(&mut self, stamp: f64, log_time: f64) {
        if self.messages == SAMPLES {
            return;
        }
        self.messages += 1;
        if !is_unstamped(stamp, log_time) && self.last_stamp != Some(stamp) {
            self.samples.push(Sample { log_time, lag: log_time - stamp });
        }
        self.last_stamp = Some(stamp);
    }

    /// False for a driver that leaves its stamps at zero, or seldom changes them.
    pub fn are_stamped(&self) -> bool {
        !self.samples.is_empty() && MESSAGES_PER_STAMP * self.samples.len() > self.messages
    }

    /// The lag at the start, whatever a few stale messages say.
    fn first(&self) -> f64 {
        median(self.samples.iter().take(FIRST_SAMPLES).map(|sample| sample.lag)).unwrap_or_default()
    }

    /// How much more this sensor lags than `other` does at the same moments.
    fn excess_over(&self, other: &Self) -> f64 {
        let excess = |sample: &Sample| {
            let next = other.samples.partition_point(|other| other.log_time < sample.log_time);
            other.samples.get(next).filter(|_| next > 0).map(|other| sample.lag - other.lag)
        };
        median(self.samples.iter().filter_map(excess)).unwrap_or(self.first() - other.first())
    }

    /// False if the stamps are of a simulation's time, or the log times those of a conversion.
    fn keep_pace(&self) -> bool {
        let (early, late) = self.samples.split_at(self.samples.len() / 2);
        let change = |value: fn(&Sample) -> f64| {
            median(late.iter().map(value)).zip(median(early.iter().map(value))).map_or(0.0, |(b, a)| b - a)
        };
        change(|sample| sample.lag).abs() <= MAX_DRIFT * change(|sample| sample.log_time)
    }
}

fn is_unstamped(stamp: f64, log_time: f64) -> bool {
    stamp == 0.0 && log_time > UNSTAMPED_AFTER_S
}

fn median(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

/// Turns one sensor's stamps into times on the recording's clock.
#[derive(Clone, Default)]
pub struct SensorClock {
    is_stamped: bool,
    /// What is added to a stamp.
    pub shift: f64,
    /// What is added besides, since the sensor's clock was set.
    jump: f64,
    /// The latest lag, on the recording's clock.
    lag: f64,
}

impl SensorClock {
    /// The recording's clock is that of `reference`, or with none the recorder's.
    pub fn new(lags: &Lags, reference: Option<&Lags>) -> Self {
        let Some(reference) = reference else { return Self::default() };
        if !lags.are_stamped() {
            return Self { lag: reference.first(), ..Self::default() };
        }
        let excess = lags.excess_over(reference);
        let shift = if excess.abs() > OTHER_CLOCK_S { excess } else { 0.0 };
        Self { is_stamped: true, shift, jump: 0.0, lag: lags.first() - shift }
    }

    pub fn time(&mut self, stamp: f64, log_time: f64) -> f64 {
        let expected = log_time - self.lag;
        if !self.is_stamped || is_unstamped(stamp, log_time) {
            return expected;
        }
        let discrepancy = expected - (stamp + self.shift);
        if discrepancy.abs() < JUMP_S {
            self.jump = 0.0;
        } else if (discrepancy - self.jump).abs() > JUMP_S {
            self.jump = discrepancy;
        }
        let time = stamp + self.shift + self.jump;
        self.lag = log_time - time;
        time
    }
}

/// Tells when messages arrived, taking the promptest odometry to have come with no delay.
#[derive(Clone, Default)]
pub struct Arrivals {
    /// Whether log times say anything about arrival. If not, only the order of the messages does.
    is_paced: bool,
    least_lag: Option<f64>,
    /// When the newest odometry was logged, and its time on the recording's clock.
    newest_log_time: f64,
    newest_time: f64,
}

impl Arrivals {
    pub fn new(odometry: &Lags) -> Self {
        Self { is_paced: odometry.keep_pace(), ..Self::default() }
    }

    pub fn add_odometry(&mut self, time: f64, log_time: f64) {
        let lag = log_time - time;
        let drift = MAX_DRIFT * (log_time - self.newest_log_time).max(0.0);
        // A least lag far below this one dates from before the recorder's clock was set.
        let least_lag = self.least_lag.filter(|least| lag - least < JUMP_S);
        self.least_lag = Some(least_lag.map_or(lag, |least| lag.min(least + drift)));
        self.newest_log_time = log_time;
        self.newest_time = time;
    }

    /// When a message logged at `log_time` arrived, on the recording's clock.
    pub fn time(&self, log_time: f64) -> f64 {
        match self.least_lag {
            Some(least_lag) if self.is_paced => log_time - least_lag,
            _ => self.newest_time,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Ten seconds of messages at 10 Hz, logged from 1000 s on and stamped as `stamp` says for each moment.
    fn messages(stamp: fn(f64) -> f64) -> impl Iterator<Item = (f64, f64)> {
        (0..100).map(|tick| f64::from(tick) / 10.0).map(move |moment| (stamp(moment), 1000.0 + moment))
    }

    fn lags(stamp: fn(f64) -> f64) -> Lags {
        let mut lags = Lags::default();
        for (stamp, log_time) in messages(stamp) {
            lags.add(stamp, log_time);
        }
        lags
    }

    #[test]
    fn stamps_that_are_missing_stuck_or_on_another_clock_come_out_on_the_reference() {
        let reference = lags(|moment| 50.0 + moment);
        let faults: [fn(f64) -> f64; 6] = [
            |_| 0.0,
            |_| 7.0,
            |moment| 9e5 + moment,
            |moment| if moment < 8.0 { 50.0 + moment } else { moment },
            |moment| if moment == 0.0 { 1.0 } else { 50.0 + moment },
            |moment| if moment == 3.0 { 0.0 } else { 50.0 + moment },
        ];
        for stamp in faults {
            let mut clock = SensorClock::new(&lags(stamp), Some(&reference));
            for (stamp, log_time) in messages(stamp) {
                assert!((clock.time(stamp, log_time) - (log_time - 950.0)).abs() < 1e-6, "{stamp}");
            }
        }
    }

    #[test]
    fn late_stamps_and_a_simulations_slow_time_are_left_as_they_are() {
        let slow = |moment| 5.0 + moment / 2.0;
        let mut clock = SensorClock::new(&lags(|moment| 5.3 + moment / 2.0), Some(&lags(slow)));
        assert_eq!(clock.time(5.3, 1000.0), 5.3);
        let mut arrivals = Arrivals::new(&lags(slow));
        for (stamp, log_time) in messages(slow) {
            arrivals.add_odometry(stamp, log_time);
        }
        assert_eq!(arrivals.time(1009.95), slow(9.9));
    }

    #[test]
    fn a_message_that_was_held_up_arrives_late() {
        let mut arrivals = Arrivals::new(&lags(|moment| 50.0 + moment));
        arrivals.add_odometry(50.0, 1000.0);
        arrivals.add_odometry(50.1, 1000.4);
        assert!((arrivals.time(1000.4) - 50.4).abs() < 0.005);
    }
}
