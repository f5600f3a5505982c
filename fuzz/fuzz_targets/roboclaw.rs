#![no_main]

use tracebot_hal::wire::checked_reply;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for length in [1, 2, 4, 8, 48] {
        if let Some(data) = checked_reply(&[0x80, 78], bytes, length) {
            assert_eq!(data.len(), length);
            assert_eq!(checked_reply(&[0x81, 78], bytes, length), None);
        }
    }
});
