//! An I2C bus carried over a pseudo-terminal, which is how `tracebot emulate` serves one.
//!
//! A request is the address, the number of bytes to write, the number to read, and the bytes to write.
//! The answer is 1 and the bytes read, or 0 if no chip acknowledged.

use std::time::Duration;

use embedded_hal::i2c::{ErrorKind, ErrorType, I2c, NoAcknowledgeSource, Operation};

use crate::serial::Port;

const ANSWER_TIMEOUT: Duration = Duration::from_millis(500);

pub(super) struct BridgedBus(pub Port);

impl ErrorType for BridgedBus {
    type Error = ErrorKind;
}

impl I2c for BridgedBus {
    fn transaction(&mut self, address: u8, operations: &mut [Operation<'_>]) -> Result<(), ErrorKind> {
        let (written, read): (&[u8], &mut [u8]) = match operations {
            [Operation::Write(written)] => (written, &mut []),
            [Operation::Read(read)] => (&[], read),
            [Operation::Write(written), Operation::Read(read)] => (written, read),
            _ => return Err(ErrorKind::Other),
        };
        let request = [&[address, written.len() as u8, read.len() as u8], written].concat();
        let whole = |received: &[u8]| {
            (received == [0] || received.len() == 1 + read.len()).then(|| received.to_vec())
        };
        match self.0.ask(&request, ANSWER_TIMEOUT, whole) {
            Ok(Ok(answer)) if answer[0] == 1 => {
                read.copy_from_slice(&answer[1..]);
                Ok(())
            }
            Ok(_) => Err(ErrorKind::NoAcknowledge(NoAcknowledgeSource::Address)),
            Err(_) => Err(ErrorKind::Bus),
        }
    }
}
