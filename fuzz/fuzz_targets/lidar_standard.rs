#![no_main]

use tracebot_hal::wire::StandardDecoder;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| tracebot_fuzz::check_lidar(bytes, StandardDecoder::feed));
