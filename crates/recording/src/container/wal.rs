//! SQLite's write-ahead log. A recorder that was killed leaves its newest pages there.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

/// The lowest bit may be set too, and then checksums take their words as big-endian.
const MAGIC: u32 = 0x377F_0682;
const HEADER_BYTES: usize = 32;
const FRAME_HEADER_BYTES: usize = 24;
// The fields of the log's header, as ranges of bytes or numbers of 32-bit words.
const HEADER_CHECKSUMMED: Range<usize> = 0..24;
const HEADER_SALTS: Range<usize> = 16..24;
const PAGE_SIZE_WORD: usize = 2;
// The same for a frame's header.
const FRAME_CHECKSUMMED: Range<usize> = 0..8;
const FRAME_SALTS: Range<usize> = 8..16;
const PAGE_NUMBER_WORD: usize = 0;
/// Not zero in the last frame of a commit.
const COMMIT_WORD: usize = 1;
const CHECKSUM_WORDS: [usize; 2] = [4, 5];

pub struct Wal {
    file: File,
    /// Where the newest committed version of each page lies.
    offsets: HashMap<u32, u64>,
}

impl Wal {
    /// The log of `database`, if it has a valid one.
    pub fn beside(database: &Path, page_bytes: usize) -> Option<Self> {
        let mut path = database.as_os_str().to_owned();
        path.push("-wal");
        let mut file = File::open(path).ok()?;
        let mut header = [0; HEADER_BYTES];
        file.read_exact(&mut header).ok()?;
        let mut checksum = Checksum { big_endian: word(&header, 0) & 1 == 1, sums: [0; 2] };
        checksum.add(&header[HEADER_CHECKSUMMED]);
        if word(&header, 0) & !1 != MAGIC || word(&header, PAGE_SIZE_WORD) as usize != page_bytes {
            return None;
        }

        let mut offsets = HashMap::new();
        let mut uncommitted = Vec::new();
        let mut frame = vec![0; FRAME_HEADER_BYTES + page_bytes];
        let mut offset = (HEADER_BYTES + FRAME_HEADER_BYTES) as u64;
        while file.read_exact(&mut frame).is_ok() {
            checksum.add(&frame[FRAME_CHECKSUMMED]);
            checksum.add(&frame[FRAME_HEADER_BYTES..]);
            // The log is reused from its start, and frames left from before have other salts.
            let has_salts = frame[FRAME_SALTS] == header[HEADER_SALTS];
            if !has_salts || checksum.sums != CHECKSUM_WORDS.map(|index| word(&frame, index)) {
                break;
            }
            uncommitted.push((word(&frame, PAGE_NUMBER_WORD), offset));
            let is_commit = word(&frame, COMMIT_WORD) != 0;
            if is_commit {
                offsets.extend(uncommitted.drain(..));
            }
            offset += frame.len() as u64;
        }
        Some(Self { file, offsets })
    }

    /// The file and the offset at which to read a page, if the log has it.
    pub fn find(&self, page: u32) -> Option<(&File, u64)> {
        self.offsets.get(&page).map(|&offset| (&self.file, offset))
    }
}

fn word(bytes: &[u8], index: usize) -> u32 {
    u32::from_be_bytes(std::array::from_fn(|byte| bytes[4 * index + byte]))
}

/// It runs on from the header through every frame.
struct Checksum {
    big_endian: bool,
    sums: [u32; 2],
}

impl Checksum {
    fn add(&mut self, bytes: &[u8]) {
        for pair in bytes.chunks_exact(8) {
            let words = [word(pair, 0), word(pair, 1)];
            let [first, second] = if self.big_endian { words } else { words.map(u32::swap_bytes) };
            self.sums[0] = self.sums[0].wrapping_add(first).wrapping_add(self.sums[1]);
            self.sums[1] = self.sums[1].wrapping_add(second).wrapping_add(self.sums[0]);
        }
    }
}
