#![no_main]

use tracebot_hal::wire::DenseDecoder;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    tracebot_fuzz::check_lidar(bytes, DenseDecoder::feed);
    // The same bytes with valid checksums, which a fuzzer would rarely find by itself.
    let mut valid = bytes.to_vec();
    for capsule in valid.chunks_exact_mut(84) {
        let sum = capsule[2..].iter().fold(0, |sum, byte| sum ^ byte);
        capsule[..2].copy_from_slice(&[0xA0 | sum & 15, 0x50 | sum >> 4]);
    }
    tracebot_fuzz::check_lidar(&valid, DenseDecoder::feed);
});
