//! The write-ahead log of a valid SQLite bag. Seed it with crates/recording/tests/fixtures.

#![no_main]

const DATABASE: &[u8] = include_bytes!("../../crates/recording/tests/fixtures/killed.db3");

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    tracebot_fuzz::check_recording(&[("run.db3", DATABASE), ("run.db3-wal", bytes)]);
});
