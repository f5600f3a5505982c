//! The Rosmaster's packets and frames. Everything is little-endian.

pub(crate) const NAME: &str = "Rosmaster";

pub(crate) const REPORTS: u8 = 0x01;
const MOTION: u8 = 0x12;
pub(crate) const CAR_TYPE: u8 = 0x15;
pub(crate) const REQUEST: u8 = 0x50;
pub(crate) const VERSION: u8 = 0x51;
const SPEED: u8 = 0x0A;
const MPU9250: u8 = 0x0B;
const ENCODERS: u8 = 0x0D;
const ICM20948: u8 = 0x0E;

const MAX_FRAME_BYTES: usize = 40;
/// An MPU9250's readings are sent as raw counts: this many for 1 rad/s, and for 1 m/s².
const MPU9250_GYRO_SCALE: f64 = 3754.9;
const MPU9250_ACCEL_SCALE: f64 = 1671.84;
/// Speeds, and an ICM20948's readings, are sent in thousandths of their SI units.
const MILLI: f64 = 1000.0;

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, &byte| sum.wrapping_add(byte))
}

pub(crate) fn packet(function: u8, payload: &[u8]) -> Vec<u8> {
    let mut packet = [&[0xFF, 0xFC, payload.len() as u8 + 3, function], payload].concat();
    packet.push(checksum(&packet[2..]));
    packet
}

pub(crate) fn motion(car_type: u8, linear: f64, angular: f64) -> Vec<u8> {
    let speeds = [linear, 0.0, angular].map(|speed| ((speed * MILLI).round() as i16).to_le_bytes());
    packet(MOTION, &[&[car_type], speeds.as_flattened()].concat())
}

/// The IMUs that these boards come with.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Chip {
    /// On older boards.
    Mpu9250,
    /// On newer ones.
    Icm20948,
}

impl Chip {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Mpu9250 => "MPU9250",
            Self::Icm20948 => "ICM20948",
        }
    }
}

/// One message from the board.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Frame {
    /// The battery's voltage.
    Battery(f64),
    /// An IMU reading.
    Imu {
        /// The chip that took it.
        chip: Chip,
        /// In radians a second.
        gyro: [f64; 3],
        /// In metres a second squared, along the same axes.
        accel: [f64; 3],
    },
    /// The counts of motors 1 to 4.
    Encoders([i32; 4]),
    /// The firmware's version.
    Version {
        /// The part before the point.
        major: u8,
        /// The part after it.
        minor: u8,
    },
    /// The car type that the board has stored.
    CarType(u8),
    /// A valid frame that the driver does not use.
    Other,
}

impl Frame {
    fn parse(function: u8, payload: &[u8]) -> Self {
        let vector = |first: usize, scale: f64| {
            let word = |i: usize| i16::from_le_bytes([payload[2 * i], payload[2 * i + 1]]);
            [0, 1, 2].map(|axis| f64::from(word(first + axis)) / scale)
        };
        match (function, payload.len()) {
            (SPEED, 7) => Self::Battery(f64::from(payload[6]) / 10.0),
            (MPU9250, 18) => Self::Imu {
                chip: Chip::Mpu9250,
                gyro: vector(0, MPU9250_GYRO_SCALE),
                accel: vector(3, MPU9250_ACCEL_SCALE),
            },
            (ICM20948, 18) => {
                Self::Imu { chip: Chip::Icm20948, gyro: vector(0, MILLI), accel: vector(3, MILLI) }
            }
            (ENCODERS, 16) => Self::Encoders([0, 4, 8, 12].map(|at| {
                i32::from_le_bytes([payload[at], payload[at + 1], payload[at + 2], payload[at + 3]])
            })),
            (VERSION, 2) => Self::Version { major: payload[0], minor: payload[1] },
            (CAR_TYPE, 2) => Self::CarType(payload[0]),
            _ => Self::Other,
        }
    }
}

/// Cuts the board's stream into frames, and resynchronises after damage.
#[derive(Default)]
pub struct FrameDecoder {
    pending: Vec<u8>,
}

impl FrameDecoder {
    /// The frames that `bytes` complete.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<Frame> {
        self.pending.extend_from_slice(bytes);
        let mut frames = Vec::new();
        let mut at = 0;
        while let Some(&[first, second, length]) = self.pending.get(at..at + 3) {
            let length = usize::from(length);
            if (first, second) == (0xFF, 0xFB) && (3..=MAX_FRAME_BYTES).contains(&length) {
                let Some(body) = self.pending.get(at + 2..at + 2 + length) else { break };
                if checksum(&body[..length - 1]) == body[length - 1] {
                    frames.push(Frame::parse(body[1], &body[2..length - 1]));
                    at += 2 + length;
                    continue;
                }
            }
            at += 1;
        }
        self.pending.drain(..at);
        frames
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn commands_match_the_vendors_bytes() {
        assert_eq!(motion(1, 0.2, 0.5), [0xFF, 0xFC, 0x0A, 0x12, 0x01, 0xC8, 0, 0, 0, 0xF4, 0x01, 0xDA]);
        assert_eq!(motion(1, 0.0, 0.0), [0xFF, 0xFC, 0x0A, 0x12, 0x01, 0, 0, 0, 0, 0, 0, 0x1D]);
        assert_eq!(packet(REPORTS, &[1, 0]), [0xFF, 0xFC, 0x05, 0x01, 0x01, 0x00, 0x07]);
    }
}
