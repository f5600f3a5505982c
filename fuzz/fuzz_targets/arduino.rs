#![no_main]

use tracebot_hal::wire::parse_counts;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Some([left, right]) = parse_counts(bytes) {
        assert_eq!(parse_counts(format!("{left} {right}\r\n").as_bytes()), Some([left, right]));
    }
});
