//! The requests of an RPLIDAR, and the framing of its answers.

pub(crate) const NAME: &str = "RPLIDAR";

pub(crate) const STOP: u8 = 0x25;
pub(crate) const RESET: u8 = 0x40;
pub(crate) const SCAN: u8 = 0x20;
pub(crate) const GET_INFO: u8 = 0x50;
pub(crate) const GET_HEALTH: u8 = 0x52;
pub(crate) const GET_SAMPLE_RATE: u8 = 0x59;
pub(crate) const EXPRESS_SCAN: u8 = 0x82;
pub(crate) const GET_CONF: u8 = 0x84;
pub(crate) const MOTOR_RPM: u8 = 0xA8;
pub(crate) const MOTOR_PWM: u8 = 0xF0;

pub(crate) const INFO_ANSWER: u8 = 0x04;
pub(crate) const HEALTH_ANSWER: u8 = 0x06;
pub(crate) const SAMPLE_RATE_ANSWER: u8 = 0x15;
pub(crate) const CONF_ANSWER: u8 = 0x20;
pub(crate) const STANDARD_STREAM: u8 = 0x81;
pub(crate) const DENSE_STREAM: u8 = 0x85;

/// The first byte of a health answer. Anything higher is an error.
pub(crate) const HEALTH_GOOD: u8 = 0;
pub(crate) const HEALTH_WARNING: u8 = 1;

pub(crate) const KEY_SAMPLE_TIME: u32 = 0x71;
pub(crate) const KEY_RANGE: u32 = 0x74;
pub(crate) const KEY_ANSWER_TYPE: u32 = 0x75;
pub(crate) const KEY_TYPICAL_MODE: u32 = 0x7C;
pub(crate) const KEY_MODE_NAME: u32 = 0x7F;

pub(crate) const DESCRIPTOR_BYTES: usize = 7;
/// A descriptor that announces longer packets is taken for noise.
const MAX_STREAM_PACKET_BYTES: usize = 255;
/// This bit is set in the commands that carry a payload and a checksum.
const HAS_PAYLOAD: u8 = 0x80;

pub(crate) fn request(command: u8, payload: &[u8]) -> Vec<u8> {
    let mut packet = vec![0xA5, command];
    if command & HAS_PAYLOAD != 0 {
        packet.push(payload.len() as u8);
        packet.extend_from_slice(payload);
        packet.push(packet.iter().fold(0, |sum, byte| sum ^ byte));
    }
    packet
}

/// The header of an answer or of a stream.
pub struct Descriptor<'a> {
    /// The length of the answer, or of each packet of the stream.
    length: usize,
    is_stream: bool,
    /// The type of the data.
    pub kind: u8,
    /// The bytes that follow the header.
    pub rest: &'a [u8],
}

fn descriptors(bytes: &[u8]) -> impl Iterator<Item = Descriptor<'_>> {
    bytes.windows(DESCRIPTOR_BYTES).enumerate().filter(|(_, head)| head[..2] == [0xA5, 0x5A]).map(
        |(at, head)| {
            let word = u32::from_le_bytes([head[2], head[3], head[4], head[5]]);
            Descriptor {
                length: (word & 0x3FFF_FFFF) as usize,
                is_stream: word >> 30 == 1,
                kind: head[6],
                rest: &bytes[at + DESCRIPTOR_BYTES..],
            }
        },
    )
}

/// The payload of the first whole single answer of the given type, whatever comes before it.
pub fn find_answer(bytes: &[u8], kind: u8) -> Option<&[u8]> {
    descriptors(bytes)
        .filter(|found| !found.is_stream && found.kind == kind)
        .find_map(|found| found.rest.get(..found.length))
}

/// The first stream that is announced.
pub fn find_stream(bytes: &[u8]) -> Option<Descriptor<'_>> {
    descriptors(bytes).find(|found| found.is_stream && found.length <= MAX_STREAM_PACKET_BYTES)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_match_the_vendors_bytes() {
        assert_eq!(request(STOP, &[]), [0xA5, 0x25]);
        assert_eq!(request(MOTOR_RPM, &600u16.to_le_bytes()), [0xA5, 0xA8, 0x02, 0x58, 0x02, 0x55]);
        assert_eq!(request(EXPRESS_SCAN, &[1, 0, 0, 0, 0]), [0xA5, 0x82, 0x05, 1, 0, 0, 0, 0, 0x23]);
    }

    #[test]
    fn answers_are_found_behind_leftovers_and_only_when_whole() {
        let health = [0x13, 0xA5, 0xA5, 0x5A, 0x03, 0, 0, 0, 0x06, 2, 0x34, 0x12];
        assert_eq!(find_answer(&health, HEALTH_ANSWER), Some(&[2, 0x34, 0x12][..]));
        assert_eq!(find_answer(&health[..11], HEALTH_ANSWER), None);
        assert_eq!(find_answer(&health, INFO_ANSWER), None);
        assert!(find_stream(&health).is_none());
        let stream = find_stream(&[0xA5, 0x5A, 0x54, 0, 0, 0x40, 0x85, 0xA9]).unwrap();
        assert_eq!((stream.kind, stream.rest), (0x85, &[0xA9][..]));
    }
}
