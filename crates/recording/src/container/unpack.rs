//! Reading and decompressing records within a limit.

use std::io::{self, Read};

/// The largest record, and the largest chunk once unpacked.
pub const MAX_RECORD_BYTES: u64 = 256_000_000;
/// The most that is allocated on the word of a length field.
const MAX_PREALLOCATED_BYTES: u64 = 1 << 20;
pub const ZSTD_MAGIC: [u8; 4] = [0x28, 0xB5, 0x2F, 0xFD];

pub fn check_length(length: u64) -> io::Result<()> {
    if length > MAX_RECORD_BYTES {
        let megabytes = MAX_RECORD_BYTES / 1_000_000;
        return Err(io::Error::other(format!("a record is over the limit of {megabytes} MB")));
    }
    Ok(())
}

pub fn cut_off() -> io::Error {
    io::Error::other("a record is cut off")
}

/// Takes memory as the bytes arrive, so that a damaged length costs nothing.
pub fn read_up_to(source: &mut dyn Read, length: u64) -> io::Result<Vec<u8>> {
    check_length(length)?;
    let mut bytes = Vec::with_capacity(length.min(MAX_PREALLOCATED_BYTES) as usize);
    source.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}

pub fn read_exactly(source: &mut dyn Read, length: u64) -> io::Result<Vec<u8>> {
    let bytes = read_up_to(source, length)?;
    if bytes.len() as u64 == length { Ok(bytes) } else { Err(cut_off()) }
}

/// Unpacks at most `length` bytes of one zstd frame.
pub fn unzstd(packed: &mut &[u8], length: u64) -> io::Result<Vec<u8>> {
    read_up_to(&mut ruzstd::decoding::StreamingDecoder::new(packed).map_err(io::Error::other)?, length)
}
