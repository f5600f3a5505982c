//! Any recording: MCAP, ROS 1 or SQLite. Seed it with crates/recording/tests/fixtures.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| tracebot_fuzz::check_recording(&[("run", bytes)]));
