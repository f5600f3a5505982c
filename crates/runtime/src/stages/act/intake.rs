//! Turns raw readings into odometry and into clean, straight scans.

use std::collections::VecDeque;
use std::sync::Arc;

use tracebot_cleanup::ScanFilter;
use tracebot_core::{BaseSample, Cloud, ImuSample, Pose, Scan, TimedPose, Twist};
use tracebot_slam::{Odometer, ScanTiming, Track, deskew};

use crate::config::Config;

/// Odometry may be carried forward this far for localisation. A later scan waits for the next report.
const EXTRAPOLATED_S: f64 = 0.05;
/// More scans than this wait only when the wheels have fallen silent.
const MOST_WAITING: usize = 16;

/// Stamps may be this far off, so a turn this long before or after one may have bent the scan.
const WORST_OFFSET_S: f64 = 0.5;
/// A turn of less than this bends a scan by no more than a cell at arm's length.
const HARMLESS_TURN_RAD: f64 = 0.05;
/// A change of pace of less than this in that time is too small to pass for slip.
const HARMLESS_CHANGE_M: f64 = 0.02;
/// Where the lidar sees too little to learn its timing, its stamps are trusted after this many scans in turns.
const MOST_BENT_SCANS: u32 = 60;

/// A scan in the robot's frame.
#[derive(Clone)]
pub struct Sweep {
    pub cloud: Arc<Cloud>,
    /// The robot's pose by odometry at the scan's time, once the wheels have reported.
    pub odometry: Option<Pose>,
}

/// A scan that localisation has not had yet.
enum Waiting {
    Ready(Sweep),
    ForOdometry(Scan),
}

pub struct Intake {
    mount: Pose,
    odometer: Odometer,
    track: Track,
    timing: ScanTiming,
    filter: ScanFilter,
    waiting: VecDeque<Waiting>,
    bent_scans: u32,
    /// The time of the last scan that came while the timing was still being learnt.
    learning_at: f64,
}

impl Intake {
    pub fn new(config: &Config) -> Self {
        let mount = config.lidar.mount;
        // The robot of a recording is not the one that the config describes.
        let robot = config.replay.file.is_none().then_some(&config.robot);
        let mut filter = ScanFilter::new(robot, mount);
        if config.lidar.trust_silence {
            filter.trust_silence();
        }
        for [from, to] in &config.lidar.mask_deg {
            filter.mask(from.to_radians(), to.to_radians());
        }
        Self {
            mount,
            odometer: Odometer::default(),
            track: Track::default(),
            timing: ScanTiming::default(),
            filter,
            waiting: VecDeque::new(),
            bent_scans: 0,
            learning_at: f64::NEG_INFINITY,
        }
    }

    pub fn imu(&mut self, sample: &ImuSample) {
        self.odometer.add_imu(sample);
    }

    pub fn wheels(&mut self, sample: &BaseSample) {
        self.odometer.add_wheels(sample);
        if let Some(pose) = self.odometer.pose() {
            self.track.push(pose);
        }
    }

    /// Takes a raw scan, and gives it back at once for braking.
    pub fn scan(&mut self, scan: Scan) -> Sweep {
        if self.is_learning() {
            self.learning_at = scan.time;
        }
        self.timing.observe(&scan, self.mount, &self.track);
        let scan = self.filter.clean(&self.timing.corrected(scan), |time| self.track.at(time));
        let sweep = self.straighten(&scan);
        self.bent_scans += u32::from(sweep.cloud.may_be_bent);
        if self.waiting.len() == MOST_WAITING {
            self.waiting.pop_front();
        }
        let is_ready = self.has_odometry_for(&scan);
        self.waiting.push_back(if is_ready {
            Waiting::Ready(sweep.clone())
        } else {
            Waiting::ForOdometry(scan)
        });
        sweep
    }

    /// The next scan for localisation, once the odometry of its time is known.
    pub fn next_for_localisation(&mut self) -> Option<Sweep> {
        if matches!(self.waiting.front()?, Waiting::ForOdometry(scan) if !self.has_odometry_for(scan)) {
            return None;
        }
        let next = self.waiting.pop_front()?;
        Some(match next {
            Waiting::Ready(sweep) => sweep,
            Waiting::ForOdometry(scan) => self.straighten(&scan),
        })
    }

    pub fn odometry(&self) -> Option<TimedPose> {
        self.odometer.pose()
    }

    pub fn velocity(&self) -> Twist {
        self.odometer.velocity()
    }

    pub fn timing(&self) -> &ScanTiming {
        &self.timing
    }

    /// Whether a wrong stamp could make the scan of `time` disagree with the wheels. It cannot while they run
    /// steadily straight on.
    pub fn may_be_mistimed(&self, time: f64) -> bool {
        let poses =
            [time - 2.0 * WORST_OFFSET_S, time - WORST_OFFSET_S, time].map(|time| self.track.at(time));
        let is_steady = match poses {
            [Some(first), Some(second), Some(third)] => {
                let change = first.step_to(second).position().distance(second.step_to(third).position());
                change < HARMLESS_CHANGE_M && first.step_to(third).yaw.abs() < HARMLESS_TURN_RAD
            }
            _ => false,
        };
        let has_just_learnt = !self.is_learning() && time < self.learning_at + WORST_OFFSET_S;
        has_just_learnt || (self.is_learning() && !is_steady)
    }

    fn is_learning(&self) -> bool {
        self.timing.offset().is_none() && self.bent_scans < MOST_BENT_SCANS
    }

    fn has_odometry_for(&self, scan: &Scan) -> bool {
        self.odometer.pose().is_some_and(|newest| scan.time - newest.time <= EXTRAPOLATED_S)
    }

    fn straighten(&self, scan: &Scan) -> Sweep {
        // Braking needs a scan even while the wheels are late, so it then stands where they last were.
        let odometry = self.track.at(scan.time).or(self.odometer.pose().map(|newest| newest.pose));
        let mut cloud = deskew(scan, self.mount, &self.track);
        cloud.may_be_bent = self.is_learning() && self.has_turned_since(scan.time - WORST_OFFSET_S);
        Sweep { cloud: Arc::new(cloud), odometry }
    }

    fn has_turned_since(&self, time: f64) -> bool {
        let poses = self.track.at(time).zip(self.odometer.pose());
        poses.is_some_and(|(then, now)| then.step_to(now.pose).yaw.abs() > HARMLESS_TURN_RAD)
    }
}
