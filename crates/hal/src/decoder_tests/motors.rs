use rand::Rng;

use super::damage::{damage, generators, noise, reads};
use crate::wire::{Frame, FrameDecoder, checked_reply, parse_counts};

const ROBOCLAW_ENCODERS: [u8; 10] = [0x00, 0x00, 0x03, 0xE8, 0xFF, 0xFF, 0xFC, 0x18, 0x7E, 0x0E];
const ROSMASTER_SPEED: [u8; 12] = [0xFF, 0xFB, 0x0A, 0x0A, 0xC8, 0x00, 0x00, 0x00, 0xF4, 0x01, 0x7B, 0x4C];

#[test]
fn the_published_roboclaw_replies_pass_only_for_their_own_request() {
    assert_eq!(checked_reply(&[0x80, 0x4E], &ROBOCLAW_ENCODERS, 8), Some(&ROBOCLAW_ENCODERS[..8]));
    assert_eq!(checked_reply(&[0x80, 0x18], &[0x00, 0x7B, 0xF8, 0x06], 2), Some(&[0x00, 0x7B][..]));
    assert_eq!(checked_reply(&[0x80, 0x4F], &ROBOCLAW_ENCODERS, 8), None);
    assert_eq!(checked_reply(&[0x80, 0x4E], &ROBOCLAW_ENCODERS[..9], 8), None);
}

#[test]
fn a_damaged_roboclaw_reply_never_gives_other_counts() {
    for (seed, mut rng) in generators(5000) {
        let received = damage(&ROBOCLAW_ENCODERS, &mut rng);
        let data = checked_reply(&[0x80, 0x4E], &received, 8);
        assert!(data.is_none_or(|data| data == &ROBOCLAW_ENCODERS[..8]), "seed {seed}");
    }
}

#[test]
fn the_published_rosmaster_report_gives_the_battery() {
    assert_eq!(FrameDecoder::default().feed(&ROSMASTER_SPEED), [Frame::Battery(12.3)]);
}

#[test]
fn one_damaged_byte_costs_at_most_two_rosmaster_frames() {
    for (seed, mut rng) in generators(3000) {
        let stream = [damage(&ROSMASTER_SPEED.repeat(6), &mut rng), ROSMASTER_SPEED.repeat(4)].concat();
        let mut decoder = FrameDecoder::default();
        let frames: Vec<_> = reads(&stream, &mut rng).flat_map(|read| decoder.feed(read)).collect();
        assert!(frames.iter().filter(|&&frame| frame == Frame::Battery(12.3)).count() >= 8, "seed {seed}");
    }
}

#[test]
fn arduino_counts_need_a_whole_line_of_two_numbers() {
    assert_eq!(parse_counts(b"1000 -1000\r\n"), Some([1000, -1000]));
    assert_eq!(parse_counts(b"OK\r\n-2147483648 7\r\n"), Some([i32::MIN, 7]));
    for received in ["1000 -10", "OK\r\n", "Invalid Command\r\n", "1 2 3\r\n", "99999999999 0\r\n", ""] {
        assert_eq!(parse_counts(received.as_bytes()), None, "{received:?}");
    }
}

#[test]
fn a_damaged_arduino_line_does_not_spoil_the_next() {
    for (seed, mut rng) in generators(3000) {
        let counts: [i32; 2] = rng.random();
        let line = format!("{} {}\r\n", counts[0], counts[1]).into_bytes();
        let received = [noise(&mut rng, 8), damage(&line, &mut rng), b"\n".to_vec(), line].concat();
        assert_eq!(parse_counts(&received), Some(counts), "seed {seed}");
    }
}
