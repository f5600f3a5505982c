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

pub(crate) const KEY_SAMPLE_TIME: u32 = 0x71;
pub(crate) const KEY_RANGE: u32 = 0x74;
pub(crate) const KEY_ANSWER_TYPE: u32 = 0x75;
pub(crate) const KEY_TYPICAL_MODE: u32 = 0x7C;
pub(crate) const KEY_MODE_NAME: u32 = 0x7F;

pub(crate) fn request(command: u8, payload: &[u8]) -> Vec<u8> {
    let mut packet = vec![0xA5, command];
    if command & 0x80 != 0 {
        packet.push(payload.len() as u8);
        packet.extend_from_slice(payload);
        packet.push(packet.iter().fold(0, |sum, byte| sum ^ byte));
    }
    packet
}

/// Each descriptor in `bytes`: its packet length, whether it opens a stream, its type and what follows.
fn descriptors(bytes: &[u8]) -> impl Iterator<Item = (usize, bool, u8, &[u8])> {
    bytes.windows(7).enumerate().filter(|(_, head)| head[..2] == [0xA5, 0x5A]).map(|(at, head)| {
        let word = u32::from_le_bytes([head[2], head[3], head[4], head[5]]);
        ((word & 0x3FFF_FFFF) as usize, word >> 30 == 1, head[6], &bytes[at + 7..])
    })
}

/// The payload of the first whole single answer of the given type, whatever comes before it.
pub fn find_answer(bytes: &[u8], kind: u8) -> Option<&[u8]> {
    descriptors(bytes)
        .find_map(|(length, stream, found, rest)| rest.get(..length).filter(|_| !stream && found == kind))
}

/// The type of the first stream that is announced, and its first bytes.
pub fn find_stream(bytes: &[u8]) -> Option<(u8, &[u8])> {
    descriptors(bytes)
        .find_map(|(length, stream, kind, rest)| (stream && length < 256).then_some((kind, rest)))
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
        assert_eq!(find_stream(&health), None);
        assert_eq!(find_stream(&[0xA5, 0x5A, 0x54, 0, 0, 0x40, 0x85, 0xA9]), Some((0x85, &[0xA9][..])));
    }
}
