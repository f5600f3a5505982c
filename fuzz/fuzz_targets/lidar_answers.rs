#![no_main]

use tracebot_hal::wire::{find_answer, find_stream};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let answers = [0x04, 0x06, 0x15, 0x20].map(|kind| find_answer(bytes, kind));
    for payload in answers.into_iter().chain([find_stream(bytes).map(|stream| stream.rest)]).flatten() {
        assert!(payload.len() + 7 <= bytes.len());
    }
});
