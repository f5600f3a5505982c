//! A file that is a whole MCAP after every flush.

use std::fs::File;
use std::io::{Result, Seek, SeekFrom, Write};

use mcap::MAGIC;
use mcap::records::op;

/// The lengths of the bodies of the two records that end a file.
const DATA_END_BYTES: u64 = 4;
const FOOTER_BYTES: u64 = 20;

/// Holds bytes back until a flush, and then writes them with a stand-in ending, which the next flush
/// overwrites. A killed process thus leaves a valid file that only lacks an index.
pub struct Sink {
    file: File,
    written: u64,
    pending: Vec<u8>,
}

impl Sink {
    pub fn new(file: File) -> Self {
        Self { file, written: 0, pending: Vec::new() }
    }
}

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> Result<usize> {
        self.pending.write(bytes)
    }

    fn flush(&mut self) -> Result<()> {
        let mut bytes = std::mem::take(&mut self.pending);
        let length = bytes.len() as u64;
        if length == 0 {
            return Ok(());
        }
        if !bytes.ends_with(MAGIC) {
            // Zeros mean no checksum and no summary.
            for (opcode, size) in [(op::DATA_END, DATA_END_BYTES), (op::FOOTER, FOOTER_BYTES)] {
                bytes.push(opcode);
                bytes.extend(size.to_le_bytes());
                bytes.extend((0..size).map(|_| 0));
            }
            bytes.extend(MAGIC);
        }
        self.file.seek(SeekFrom::Start(self.written))?;
        self.written += length;
        self.file.write_all(&bytes)
    }
}

/// The MCAP writer is set never to seek, and only asks where it is.
impl Seek for Sink {
    fn seek(&mut self, _: SeekFrom) -> Result<u64> {
        Ok(self.written + self.pending.len() as u64)
    }
}
