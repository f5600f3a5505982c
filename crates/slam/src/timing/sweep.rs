//! The ways in which a lidar's sweep may differ from what its scans say.

use std::f64::consts::TAU;

use tracebot_core::{Beam, Scan, wrap_angle};

/// How many pairs of beams are looked at to find the angle that a scan covers.
const SAMPLED_STEPS: usize = 16;

/// What a scan says of its own time.
#[derive(Clone, Copy, Debug)]
pub struct Stamps {
    pub end: f64,
    /// From the first beam to the last.
    stated_s: f64,
    /// How long a spinning lidar needs for the scan, if the stated time is far too short for that.
    spinning_s: Option<f64>,
}

impl Stamps {
    /// `period` is the usual time between scans.
    pub fn new(scan: &Scan, period: f64) -> Self {
        let ages = scan.beams.iter().map(|beam| beam.age).filter(|age| age.is_finite());
        let stated_s = f64::from(ages.fold(0.0, f32::max));
        let spinning_s = period * covered_share(&scan.beams);
        Self { end: scan.time, stated_s, spinning_s: (stated_s < spinning_s / 2.0).then_some(spinning_s) }
    }

    pub fn may_be_stretched(&self) -> bool {
        self.spinning_s.is_some()
    }

    /// How far through the scan a beam is said to be, from 0 to 1.
    pub fn phase(&self, beam: &Beam, index: usize, count: usize) -> f64 {
        if self.stated_s > 0.0 && beam.age.is_finite() {
            (1.0 - f64::from(beam.age) / self.stated_s).min(1.0)
        } else {
            index as f64 / count.saturating_sub(1).max(1) as f64
        }
    }

    /// When the beam at `phase` was taken under `sweep`, which leaves the middle of the scan where it is.
    pub fn time(&self, phase: f64, sweep: Sweep) -> f64 {
        let from_middle = if sweep.reversed { 0.5 - phase } else { phase - 0.5 };
        self.end - self.stated_s / 2.0 + from_middle * self.duration(sweep)
    }

    fn duration(&self, sweep: Sweep) -> f64 {
        self.spinning_s.filter(|_| sweep.stretched).unwrap_or(self.stated_s)
    }
}

/// The share of a full turn that the beams cover.
fn covered_share(beams: &[Beam]) -> f64 {
    let stride = (beams.len() / SAMPLED_STEPS).max(1);
    let sampled = || beams.iter().step_by(stride).chain(beams.last()).map(|beam| f64::from(beam.angle));
    let steps = sampled().zip(sampled().skip(1)).map(|(from, to)| wrap_angle(to - from));
    (steps.filter(|step| step.is_finite()).sum::<f64>().abs() / TAU).min(1.0)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sweep {
    /// The last beam was taken first.
    pub reversed: bool,
    /// The beams are spread over the lidar's turn, though the scan says that they were taken nearly at once.
    pub stretched: bool,
}

impl Sweep {
    pub const ALL: [Self; 4] = [
        Self { reversed: false, stretched: false },
        Self { reversed: true, stretched: false },
        Self { reversed: false, stretched: true },
        Self { reversed: true, stretched: true },
    ];

    /// In how many ways it contradicts the scans.
    pub fn departures(self) -> u8 {
        u8::from(self.reversed) + u8::from(self.stretched)
    }

    pub fn applied(self, mut scan: Scan, period: f64) -> Scan {
        if self.departures() == 0 {
            return scan;
        }
        let stamps = Stamps::new(&scan, period);
        let duration = stamps.duration(self);
        let count = scan.beams.len();
        for (index, beam) in scan.beams.iter_mut().enumerate() {
            let phase = stamps.phase(beam, index, count);
            beam.age = (duration * if self.reversed { phase } else { 1.0 - phase }) as f32;
        }
        if self.reversed {
            scan.beams.reverse();
        }
        scan.time += (duration - stamps.stated_s) / 2.0;
        scan
    }
}
