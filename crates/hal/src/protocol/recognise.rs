//! Tells which device is on a port from its bytes, so that an error can say that two ports are swapped.

use super::rosmaster::FrameDecoder;
use super::rplidar_samples::DenseDecoder;
use super::{arduino, rosmaster, rplidar};

/// Names the device that sent these bytes, if it is one that we know.
pub(crate) fn recognise(received: &[u8]) -> Option<&'static str> {
    let mut samples = Vec::new();
    DenseDecoder::default().feed(received, &mut samples);
    if !samples.is_empty() {
        Some(rplidar::NAME)
    } else if FrameDecoder::default().feed(received).len() > 1 {
        Some(rosmaster::NAME)
    } else if received.windows(arduino::INVALID_COMMAND.len()).any(|text| text == arduino::INVALID_COMMAND) {
        Some(arduino::NAME)
    } else {
        None
    }
}
