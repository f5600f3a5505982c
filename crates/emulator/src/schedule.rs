//! When each fault begins and ends.

use std::str::FromStr;

use crate::{EmulatorError, Fault};

/// A fault and its time, written `NAME`, `NAME@START` or `NAME@START+DURATION` in seconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScheduledFault {
    fault: Fault,
    from_s: f64,
    until_s: f64,
}

impl From<Fault> for ScheduledFault {
    /// A fault that is there from the start.
    fn from(fault: Fault) -> Self {
        Self { fault, from_s: 0.0, until_s: f64::INFINITY }
    }
}

impl FromStr for ScheduledFault {
    type Err = EmulatorError;

    fn from_str(text: &str) -> Result<Self, EmulatorError> {
        let (name, when) = text.split_once('@').unwrap_or((text, "0"));
        let (start, duration) = when.split_once('+').unwrap_or((when, "inf"));
        let fault = Fault::named(name).ok_or_else(|| EmulatorError::UnknownFault(name.into()))?;
        let seconds = |text: &str| {
            let seconds = text.parse().ok().filter(|seconds| *seconds >= 0.0);
            seconds.ok_or_else(|| EmulatorError::NotSeconds(text.into()))
        };
        let from_s: f64 = seconds(start)?;
        Ok(Self { fault, from_s, until_s: from_s + seconds(duration)? })
    }
}

/// The faults of a run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Schedule(Vec<ScheduledFault>);

impl Schedule {
    pub fn add(&mut self, fault: ScheduledFault) {
        self.0.push(fault);
    }

    pub fn active_at(&self, time: f64) -> Vec<Fault> {
        let active = self.0.iter().filter(|entry| (entry.from_s..entry.until_s).contains(&time));
        active.map(|entry| entry.fault).collect()
    }

    pub fn clear(&mut self, fault: Fault) {
        self.0.retain(|entry| entry.fault != fault);
    }
}

#[cfg(test)]
mod tests {
    use tracebot_sim::Device;

    use super::*;

    #[test]
    fn a_fault_lasts_from_its_start_for_its_duration() {
        let schedule =
            Schedule(vec!["lidar-unplug@10+2.5".parse().unwrap(), "imu-frozen@12".parse().unwrap()]);
        assert_eq!(schedule.active_at(9.9), []);
        assert_eq!(schedule.active_at(10.0), [Fault::Unplug(Device::Lidar)]);
        assert_eq!(schedule.active_at(12.5), [Fault::FrozenImu]);
    }

    #[test]
    fn mistakes_are_explained() {
        assert!("lidar".parse::<ScheduledFault>().unwrap_err().to_string().contains("lidar-noise, "));
        for text in ["imu-frozen@", "imu-frozen@-1", "imu-frozen@1+nan"] {
            assert!(text.parse::<ScheduledFault>().unwrap_err().to_string().contains("seconds"), "{text}");
        }
    }
}
