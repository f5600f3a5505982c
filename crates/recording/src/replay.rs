//! The `replay` driver: a recording played through the device traits.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::{Deserialize, Serialize};
use tracebot_core::{BaseSample, ImuSample, Pose, Scan, Twist};
use tracebot_hal::{Base, Clock, DeviceError, Imu, Lidar};

use crate::{Reading, Recording, RecordingError, Topics};

/// Readings of a device that nobody polls are dropped beyond this number, oldest first.
const KEPT_READINGS: usize = 256;
/// A scan stamped at its end and said to be stamped at its start is at most this far in the future.
const MAX_SCAN_LEAD_S: f64 = 0.3;

/// The `[replay]` section of a config.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReplaySettings {
    /// The MCAP file or the ROS bag.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<PathBuf>,
    /// The `LaserScan` topic, if the usual one is not wanted.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scan_topic: Option<String>,
    /// The `Odometry` topic, likewise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub odom_topic: Option<String>,
    /// The `Imu` topic, likewise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub imu_topic: Option<String>,
}

impl ReplaySettings {
    /// Opens the file, if there is one.
    pub fn open(&self) -> Result<Option<Recording>, RecordingError> {
        let Self { file, scan_topic, odom_topic, imu_topic } = self.clone();
        let topics = Topics { scan: scan_topic, odometry: odom_topic, imu: imu_topic };
        file.map(|file| Recording::open(file, &topics)).transpose()
    }
}

/// A lidar, an IMU and a base that repeat a recording. Clones share one playback.
///
/// Playback begins at the first poll, and each reading comes when it reached the recorder, restamped to the
/// clock. The base ignores commands.
#[derive(Clone)]
pub struct Replay {
    clock: Arc<dyn Clock>,
    player: Arc<Mutex<Player>>,
    start: Pose,
}

struct Player {
    recording: Recording,
    /// The reading that the recording gave last, which is not yet due.
    next: Option<Reading>,
    /// The clock's time less the recording's.
    offset: Option<f64>,
    /// The most by which a scan's time has been after its arrival.
    scan_lead: f64,
    scans: VecDeque<Scan>,
    imu: VecDeque<ImuSample>,
    wheels: VecDeque<BaseSample>,
}

impl Replay {
    /// Plays `recording` at the pace of `clock`.
    pub fn new(mut recording: Recording, clock: Arc<dyn Clock>) -> Self {
        let origin = recording.origin();
        // Nothing before the first odometry can be placed.
        let first = recording.find(|reading| matches!(reading, Reading::Wheels(_)));
        let start =
            if let Some(Reading::Wheels(sample)) = first { origin.compose(sample.odometry) } else { origin };
        let player = Player {
            recording,
            next: first,
            offset: None,
            scan_lead: 0.0,
            scans: VecDeque::new(),
            imu: VecDeque::new(),
            wheels: VecDeque::new(),
        };
        Self { clock, player: Arc::new(Mutex::new(player)), start }
    }

    /// Where the robot is at the start of the recording.
    pub fn start(&self) -> Pose {
        self.start
    }

    /// Whether every reading has been played.
    pub fn has_ended(&self) -> bool {
        self.lock().next.is_none()
    }

    fn lock(&self) -> MutexGuard<'_, Player> {
        self.player.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The player, with every reading that is due in its device's queue.
    fn played(&self) -> MutexGuard<'_, Player> {
        let mut player = self.lock();
        player.play_until(self.clock.now());
        player
    }
}

impl Player {
    fn play_until(&mut self, now: f64) {
        let offset = *self.offset.get_or_insert(now - self.recording.arrival());
        loop {
            let arrival = self.recording.arrival();
            let is_due = arrival + offset <= now;
            if !is_due {
                return;
            }
            let Some(reading) = self.next.take() else { return };
            match reading {
                Reading::Scan { mut scan, .. } => {
                    // No driver gives a scan from the future. Moving all scans alike keeps their error steady,
                    // so that it can be learnt.
                    self.scan_lead = self.scan_lead.max((scan.time - arrival).min(MAX_SCAN_LEAD_S));
                    scan.time = (scan.time - self.scan_lead + offset).min(now);
                    enqueue(&mut self.scans, scan);
                }
                Reading::Imu(mut sample) => {
                    sample.time = (sample.time + offset).min(now);
                    enqueue(&mut self.imu, sample);
                }
                Reading::Wheels(mut sample) => {
                    sample.time = (sample.time + offset).min(now);
                    enqueue(&mut self.wheels, sample);
                }
            }
            self.next = self.recording.next();
        }
    }
}

fn enqueue<T>(queue: &mut VecDeque<T>, reading: T) {
    queue.drain(..queue.len().saturating_sub(KEPT_READINGS));
    queue.push_back(reading);
}

impl Lidar for Replay {
    fn poll(&mut self) -> Result<Option<Scan>, DeviceError> {
        Ok(self.played().scans.pop_front())
    }
}

impl Imu for Replay {
    fn poll(&mut self) -> Result<Option<ImuSample>, DeviceError> {
        Ok(self.played().imu.pop_front())
    }
}

impl Base for Replay {
    fn drive(&mut self, _: Twist) -> Result<(), DeviceError> {
        Ok(())
    }

    fn set_tool(&mut self, _: bool) -> Result<(), DeviceError> {
        Ok(())
    }

    fn poll(&mut self) -> Result<Option<BaseSample>, DeviceError> {
        Ok(self.played().wheels.pop_front())
    }
}
