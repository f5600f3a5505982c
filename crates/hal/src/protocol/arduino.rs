//! The text lines of ros_arduino_bridge, which have no checksum.

pub(crate) const NAME: &str = "Arduino";

pub(crate) const STOP: &[u8] = b"m 0 0\r";
pub(crate) const READ_ENCODERS: &[u8] = b"e\r";
/// The sketch's answer to a line that it does not know.
pub(crate) const INVALID_COMMAND: &[u8] = b"Invalid Command";

/// The two counts on the last whole line received, if that is what it holds.
pub fn parse_counts(received: &[u8]) -> Option<[i32; 2]> {
    let line = received.strip_suffix(b"\r\n")?.rsplit(|&byte| byte == b'\n').next()?;
    let (left, right) = std::str::from_utf8(line).ok()?.split_once(' ')?;
    Some([left.parse().ok()?, right.parse().ok()?])
}
