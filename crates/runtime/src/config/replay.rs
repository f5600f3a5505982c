//! The rule that ties `[replay]` to the drivers.

use tracebot_core::InvalidSetting;
use tracebot_hal::{BaseDriver, ImuDriver, LidarDriver};
use tracebot_recording::ReplaySettings;

/// Recorded sensors must never guide real wheels, so a replay is of everything or of nothing.
pub fn validate(
    lidar: LidarDriver,
    imu: ImuDriver,
    base: BaseDriver,
    replay: &ReplaySettings,
) -> Result<(), InvalidSetting> {
    let replayed = [
        ("lidar.driver", lidar == LidarDriver::Replay),
        ("base.driver", base == BaseDriver::Replay),
        ("imu.driver", imu == ImuDriver::Replay),
    ];
    if replayed.iter().all(|(_, is_replayed)| !is_replayed) {
        let problem = "is set, but no device replays it; give \"replay\" as each device's `driver`";
        return replay.file.as_ref().map_or(Ok(()), |_| Err(InvalidSetting::new("replay.file", problem)));
    }
    let present = if imu == ImuDriver::None { &replayed[..2] } else { &replayed };
    if let Some(&(key, _)) = present.iter().find(|(_, is_replayed)| !is_replayed) {
        return Err(InvalidSetting::new(key, "must be \"replay\" too, since another device is replayed"));
    }
    let missing = || InvalidSetting::new("replay.file", "is missing; give the recording to replay");
    replay.file.as_ref().map(drop).ok_or_else(missing)
}
