//! SLAM on a recording.

use std::collections::VecDeque;

use tracebot_cleanup::ScanFilter;
use tracebot_core::{Pose, Scan, TimedPose};
use tracebot_slam::{LogMapper, LoggedScan, MappedLog, Odometer, ScanTiming, SlamSettings, Track};

use crate::gyro_check::GyroCheck;
use crate::{Reading, Recording};

/// Odometry is given to the mapper up to this long after the scan in hand.
const LOOK_AHEAD_S: f64 = 1.0;
/// A lidar is trusted to see this much further than its farthest return, so that that one still counts.
const RANGE_MARGIN: f32 = 1.02;

/// Maps the rest of a recording. `None` if it has no scan.
///
/// The path has a pose for every scan, at the time in the scan's header. It is in the recording's `map`
/// frame if there is one, and otherwise in the odometry's. At each scan `carry_on` gets the bytes read so
/// far and the size of the file, and may end the work early.
pub fn map_recording(
    recording: &mut Recording,
    settings: &SlamSettings,
    seed: u64,
    carry_on: impl FnMut((u64, u64)) -> bool,
) -> Option<MappedLog> {
    Preview::new(recording, |_| true).map(recording, settings, seed, carry_on)
}

/// What a first reading of a whole recording shows, so that mapping has it from the first scan on.
#[derive(Clone, Debug, Default)]
pub struct Preview {
    /// In order of time.
    odometry: Vec<TimedPose>,
    timing: ScanTiming,
    farthest_m: f32,
    gyro: GyroCheck,
}

impl Preview {
    /// Reads `recording` from its start, and leaves it where it is. `carry_on` is as for [`map_recording`].
    pub fn new(recording: &Recording, mut carry_on: impl FnMut((u64, u64)) -> bool) -> Self {
        let preview = Self::read(recording.reopened(), true, &mut carry_on);
        if preview.gyro.problem().is_none() {
            return preview;
        }
        Self { gyro: preview.gyro, ..Self::read(recording.reopened(), false, &mut carry_on) }
    }

    fn read(mut recording: Recording, use_imu: bool, carry_on: &mut dyn FnMut((u64, u64)) -> bool) -> Self {
        let mount = recording.mount();
        let mut preview = Self::default();
        let mut odometer = Odometer::default();
        let mut track = Track::default();
        let mut start = None;
        while let Some(reading) = recording.next() {
            match reading {
                Reading::Scan { scan, .. } => {
                    preview.timing.observe(&scan, mount, &track);
                    let returns = scan.beams.iter().filter(|beam| scan.is_return(beam));
                    preview.farthest_m = returns.map(|beam| beam.range).fold(preview.farthest_m, f32::max);
                    if !carry_on(recording.progress()) {
                        break;
                    }
                }
                Reading::Imu(sample) if use_imu => {
                    odometer.add_imu(&sample);
                    preview.gyro.add_imu(&sample);
                }
                Reading::Imu(_) => {}
                Reading::Wheels(sample) => {
                    odometer.add_wheels(&sample);
                    preview.gyro.add_wheels(&sample);
                    let Some(TimedPose { time, pose }) = odometer.pose() else { continue };
                    let start = start.get_or_insert(recording.origin().compose(sample.odometry));
                    let placed = TimedPose { time, pose: start.compose(pose) };
                    track.push(placed);
                    preview.odometry.push(placed);
                }
            }
        }
        preview
    }

    /// What was learnt of the scans' times.
    pub fn timing(&self) -> &ScanTiming {
        &self.timing
    }

    /// What was found wrong, besides the recording's own warnings.
    pub fn warnings(&self) -> Vec<String> {
        self.gyro.problem().into_iter().collect()
    }

    /// Does the rest of [`map_recording`], on the recording that was previewed.
    pub fn map(
        &self,
        recording: &mut Recording,
        settings: &SlamSettings,
        seed: u64,
        mut carry_on: impl FnMut((u64, u64)) -> bool,
    ) -> Option<MappedLog> {
        // Headers often claim a range that the lidar does not have.
        recording.limit_range(f64::from(self.farthest_m * RANGE_MARGIN));
        let mut feed = MapperFeed {
            mapper: LogMapper::new(settings, seed),
            mount: recording.mount(),
            filter: ScanFilter::new(None, recording.mount()),
            pending_odometry: self.odometry.iter().copied().collect(),
            track: Track::default(),
            odometry: self.odometry.first().map_or(recording.origin(), |first| first.pose),
            stamps: Vec::new(),
        };
        while let Some(reading) = recording.next() {
            let Reading::Scan { stamp, scan } = reading else { continue };
            feed.add_scan(stamp, self.timing.corrected(scan));
            if !carry_on(recording.progress()) {
                break;
            }
        }

        let mut mapped = feed.mapper.finish()?;
        for (at, ScanStamp { stamp, step }) in mapped.path.iter_mut().zip(feed.stamps) {
            *at = TimedPose { time: stamp, pose: at.pose.compose(step) };
        }
        Some(mapped)
    }
}

struct MapperFeed {
    mapper: LogMapper,
    mount: Pose,
    filter: ScanFilter,
    /// The odometry that is not yet in the track.
    pending_odometry: VecDeque<TimedPose>,
    track: Track,
    /// The last known pose, for scans that the track does not reach.
    odometry: Pose,
    stamps: Vec<ScanStamp>,
}

struct ScanStamp {
    /// The time in the scan's header.
    stamp: f64,
    /// The step to that time from the scan's true end, where SLAM places the robot.
    step: Pose,
}

impl MapperFeed {
    fn add_scan(&mut self, stamp: f64, scan: Scan) {
        while let Some(&next) =
            self.pending_odometry.front().filter(|next| next.time <= scan.time + LOOK_AHEAD_S)
        {
            self.pending_odometry.pop_front();
            self.track.push(next);
            self.mapper.add_odometry(next);
            if next.time <= scan.time {
                self.odometry = next.pose;
            }
        }
        let odometry = self.track.at(scan.time).unwrap_or(self.odometry);
        self.odometry = odometry;
        let step = odometry.step_to(self.track.at(stamp).unwrap_or(odometry));
        self.stamps.push(ScanStamp { stamp, step });
        let scan = self.filter.clean(&scan, |time| self.track.at(time));
        self.mapper.add(&LoggedScan::new(scan, odometry, self.mount));
    }
}
