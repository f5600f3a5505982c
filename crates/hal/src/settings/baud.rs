use tracebot_core::InvalidSetting;

pub(super) fn check_baud(baud: u32) -> Result<(), InvalidSetting> {
    InvalidSetting::check_range("baud", baud.into(), 2400.0..=4_000_000.0)
}
