//! A job whose devices repeat a recording. It localises, maps and scores the floor, and steers nothing.

use std::sync::Arc;

use tracebot_core::{InvalidSetting, Pose};
use tracebot_hal::{BaseDriver, ImuDriver, LidarDriver, WallClock};
use tracebot_recording::Replay;

use crate::{Config, JobError};

/// Recorded sensors must never guide real wheels, so a replay is of everything or of nothing.
pub fn validate(config: &Config) -> Result<(), InvalidSetting> {
    let Config { lidar, imu, base, replay, .. } = config;
    let replayed = [
        ("lidar.driver", lidar.driver == LidarDriver::Replay),
        ("base.driver", base.driver == BaseDriver::Replay),
        ("imu.driver", imu.driver == ImuDriver::Replay),
    ];
    if replayed.iter().all(|(_, is_replayed)| !is_replayed) {
        let problem = "is set, but no device replays it; give \"replay\" as each device's `driver`";
        return replay.file.as_ref().map_or(Ok(()), |_| Err(InvalidSetting::new("replay.file", problem)));
    }
    let present = if imu.driver == ImuDriver::None { &replayed[..2] } else { &replayed };
    if let Some(&(key, _)) = present.iter().find(|(_, is_replayed)| !is_replayed) {
        return Err(InvalidSetting::new(key, "must be \"replay\" too, since another device is replayed"));
    }
    let missing = || InvalidSetting::new("replay.file", "is missing; give the recording to replay");
    replay.file.as_ref().map(drop).ok_or_else(missing)
}

/// Opens the recording, if there is one, and takes from it what the config would otherwise say.
pub fn open(config: &mut Config, clock: WallClock) -> Result<Option<Replay>, JobError> {
    let opened = config.replay.open().map_err(|error| JobError::Input(error.to_string()))?;
    let Some((mut recording, file)) = opened.zip(config.replay.file.as_ref()) else { return Ok(None) };
    if !recording.has_wheels() {
        let file = file.display();
        return Err(JobError::Input(format!("{file} has no odometry to replay; `tracebot slam` needs none")));
    }
    if !recording.has_mount() && config.lidar.mount != Pose::default() {
        recording.set_mount(config.lidar.mount);
    }
    recording.limit_range(config.lidar.range_m);
    recording.warnings().iter().for_each(|warning| log::warn!("{}: {warning}", file.display()));
    config.lidar.mount = recording.mount();
    if !recording.has_imu() {
        config.imu.driver = ImuDriver::None;
    }
    let replay = Replay::new(recording, Arc::new(clock));
    config.job.start.get_or_insert(replay.start());
    Ok(Some(replay))
}
