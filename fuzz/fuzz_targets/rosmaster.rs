#![no_main]

use tracebot_hal::wire::FrameDecoder;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut decoder = FrameDecoder::default();
    let pieces: Vec<_> = bytes.chunks(3).flat_map(|read| decoder.feed(read)).collect();
    assert_eq!(FrameDecoder::default().feed(bytes), pieces);
});
