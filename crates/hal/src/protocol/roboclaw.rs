//! The RoboClaw's packets and status bits. Everything is big-endian.

use crc::{CRC_16_XMODEM, Crc};

pub(crate) const NAME: &str = "RoboClaw";

pub(crate) const SET_TIMEOUT: u8 = 14;
pub(crate) const GET_TIMEOUT: u8 = 15;
pub(crate) const GET_VERSION: u8 = 21;
pub(crate) const GET_BATTERY: u8 = 24;
pub(crate) const SET_DUTIES: u8 = 34;
pub(crate) const SET_SPEEDS: u8 = 37;
pub(crate) const GET_ENCODERS: u8 = 78;
pub(crate) const GET_STATUS: u8 = 90;
/// The answer to a write.
pub(crate) const ACK: u8 = 0xFF;
pub(crate) const MAX_VERSION_BYTES: usize = 48;

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_XMODEM);

/// Any of the bits of `mask` in the status means this cause.
struct StatusFault {
    mask: u32,
    cause: &'static str,
}

/// The errors in the 32-bit status. The rest are warnings.
const FAULTS: [StatusFault; 9] = [
    StatusFault { mask: 0x0001, cause: "its emergency-stop input is on" },
    StatusFault { mask: 0x0006, cause: "it is too hot" },
    StatusFault { mask: 0x8008, cause: "the main battery's voltage is too high" },
    StatusFault { mask: 0x0030, cause: "the logic voltage is out of range" },
    StatusFault { mask: 0x00C0, cause: "a motor driver has failed" },
    StatusFault { mask: 0x0300, cause: "a motor misses its speed" },
    StatusFault { mask: 0x0C00, cause: "a motor misses its position" },
    StatusFault { mask: 0x3000, cause: "a motor draws too much current" },
    StatusFault { mask: 0x4000, cause: "the main battery's voltage is too low" },
];
/// The same for old firmware, which numbers its 16 bits differently.
const OLD_FAULTS: [StatusFault; 5] = [
    StatusFault { mask: 0x0004, cause: "its emergency-stop input is on" },
    StatusFault { mask: 0x0018, cause: "it is too hot" },
    StatusFault { mask: 0x0020, cause: "the main battery's voltage is too high" },
    StatusFault { mask: 0x00C0, cause: "the logic voltage is out of range" },
    StatusFault { mask: 0x0300, cause: "a motor driver has failed" },
];

pub(crate) fn write_packet(address: u8, command: u8, data: &[u8]) -> Vec<u8> {
    let mut packet = [&[address, command], data].concat();
    packet.extend(CRC.checksum(&packet).to_be_bytes());
    packet
}

pub(crate) fn speed_data(speeds: [f64; 2], metres_per_tick: f64) -> Vec<u8> {
    speeds.map(|speed| ((speed / metres_per_tick).round() as i32).to_be_bytes()).concat()
}

/// Zero duty, not zero speed: a speed loop with a reversed encoder would run away.
pub(crate) fn stop_packet(address: u8) -> Vec<u8> {
    write_packet(address, SET_DUTIES, &[0; 4])
}

/// The last `length` bytes of data received, if their CRC shows that they answer `request`.
pub fn checked_reply<'a>(request: &[u8], received: &'a [u8], length: usize) -> Option<&'a [u8]> {
    let (data, crc) = received[received.len().checked_sub(length + 2)?..].split_at(length);
    (CRC.checksum(&[request, data].concat()).to_be_bytes() == crc).then_some(data)
}

pub(crate) fn fault_in(status: &[u8]) -> Option<String> {
    let (bits, faults) = match *status {
        [a, b, c, d] => (u32::from_be_bytes([a, b, c, d]), &FAULTS[..]),
        [a, b] => (u32::from_be_bytes([0, 0, a, b]), &OLD_FAULTS[..]),
        _ => return None,
    };
    let causes: Vec<_> =
        faults.iter().filter(|fault| bits & fault.mask != 0).map(|fault| fault.cause).collect();
    (!causes.is_empty()).then(|| format!("controller fault {bits:#x}: {}", causes.join(", and ")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writes_match_the_vendors_bytes() {
        assert_eq!(write_packet(0x80, SET_TIMEOUT, &[2]), [0x80, 0x0E, 0x02, 0x38, 0x17]);
        let speeds = [0x80, 0x25, 0, 0, 0x03, 0xE8, 0xFF, 0xFF, 0xFC, 0x18, 0x82, 0x90];
        assert_eq!(write_packet(0x80, SET_SPEEDS, &speed_data([0.5, -0.5], 0.0005)), speeds);
        assert_eq!(stop_packet(0x80), [0x80, 0x22, 0, 0, 0, 0, 0x98, 0x17]);
    }

    #[test]
    fn faults_are_named_and_warnings_pass() {
        assert_eq!(fault_in(&[0, 0, 0, 0x40]).unwrap(), "controller fault 0x40: a motor driver has failed");
        assert_eq!(fault_in(&[0, 0x08, 0, 0]), None);
        assert!(fault_in(&[0, 0x04]).unwrap().contains("emergency-stop"));
    }

    #[test]
    fn every_error_bit_of_either_width_is_a_fault_and_no_warning_bit_is() {
        for bit in 0..32 {
            assert_eq!(fault_in(&(1_u32 << bit).to_be_bytes()).is_some(), bit < 16, "bit {bit} of 32");
        }
        for bit in 0..16 {
            assert_eq!(
                fault_in(&(1_u16 << bit).to_be_bytes()).is_some(),
                (2..10).contains(&bit),
                "bit {bit} of 16"
            );
        }
    }
}
