//! A job whose devices repeat a recording. It localises, maps and scores the floor, and steers nothing.

use std::sync::Arc;

use tracebot_core::Pose;
use tracebot_hal::{Clock, ImuDriver};
use tracebot_recording::Replay;

use crate::config::Config;
use crate::error::JobError;

/// Opens the recording, if there is one, and takes from it what the config would otherwise say.
pub fn open(config: &mut Config, clock: Arc<dyn Clock>) -> Result<Option<Replay>, JobError> {
    let opened = config.replay.open().map_err(JobError::input)?;
    let Some((mut recording, file)) = opened.zip(config.replay.file.as_ref()) else { return Ok(None) };
    if !recording.has_wheels() {
        let file = file.display();
        return Err(JobError::Input(format!("{file} has no odometry to replay; `tracebot slam` needs none")));
    }
    if !recording.has_mount() && config.lidar.mount != Pose::default() {
        recording.set_mount(config.lidar.mount);
    }
    recording.limit_range(config.lidar.range_m);
    for warning in recording.warnings() {
        log::warn!("{}: {warning}", file.display());
    }
    config.lidar.mount = recording.mount();
    if !recording.has_imu() {
        config.imu.driver = ImuDriver::None;
    }
    let replay = Replay::new(recording, clock);
    config.job.start.get_or_insert(replay.start());
    Ok(Some(replay))
}
