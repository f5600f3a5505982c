//! Tells which device is on a port from its bytes, so that an error can say that two ports are swapped.

use super::rosmaster::FrameDecoder;
use super::rplidar_samples::DenseDecoder;
use super::{arduino, rosmaster, rplidar};

/// Names the device that sent these bytes, if it is one that we know.
pub(crate) fn recognise(heard: &[u8]) -> Option<&'static str> {
    let mut samples = Vec::new();
    DenseDecoder::default().feed(heard, &mut samples);
    if !samples.is_empty() {
        Some(rplidar::NAME)
    } else if FrameDecoder::default().feed(heard).len() > 1 {
        Some(rosmaster::NAME)
    } else if heard.windows(arduino::INVALID_COMMAND.len()).any(|text| text == arduino::INVALID_COMMAND) {
        Some(arduino::NAME)
    } else {
        None
    }
}
