//! Reads CARMEN logs: plain, gzip or bzip2.

mod parser;

use std::fs::File;
use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::LoggedScan;
use parser::Parser;

/// No line of a log is longer. It bounds the memory that a file of another kind can take.
const MAX_LINE_BYTES: u64 = 4 << 20;
/// A small archive can unpack to endless other lines. These are hours of odometry, or far more than any log's header.
const MAX_LINES_BETWEEN_SCANS: u64 = 1_000_000;
const MAX_BYTES_BETWEEN_SCANS: usize = 128 << 20;

/// Why a log could not be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum CarmenError {
    /// The file is missing, forbidden, or damaged before its first scan.
    #[error("cannot read {}: {source}", path.display())]
    #[non_exhaustive]
    Unreadable {
        /// The log.
        path: PathBuf,
        /// What the system or the decompressor said.
        source: io::Error,
    },
    /// The file holds no scan that can be used.
    #[error("{} has no usable scan{}; give a CARMEN log with FLASER or ROBOTLASER1 lines", path.display(), first_flaw.as_ref().map_or_else(String::new, |flaw| format!(" ({flaw})")))]
    #[non_exhaustive]
    NoScans {
        /// The log.
        path: PathBuf,
        /// What is wrong with the first scan line, if there is one.
        first_flaw: Option<String>,
    },
}

/// What had to be passed over in a log.
#[derive(Default)]
struct Damage {
    /// Scan lines that were cut off or malformed.
    skipped_lines: u64,
    /// The number of the first such line, and what is wrong with it.
    first_flaw: Option<String>,
    /// Why reading stopped before the end of the file, as when a compressed log is cut off.
    ended_early: Option<String>,
}

/// The scans of a log, in file order. Damaged lines are skipped, and told of in [`Self::warnings`].
pub struct CarmenLog {
    text: Box<dyn BufRead + Send>,
    parser: Parser,
    line_number: u64,
    first: Option<LoggedScan>,
    damage: Damage,
    bytes_read: Arc<AtomicU64>,
    file_bytes: u64,
}

impl CarmenLog {
    /// Opens a log and finds its first scan. Compression is recognised by content, not by name.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, CarmenError> {
        let path = path.as_ref();
        let unreadable = |source| CarmenError::Unreadable { path: path.into(), source };
        let file = File::open(path).map_err(unreadable)?;
        let file_bytes = file.metadata().map_err(unreadable)?.len();
        let bytes_read = Arc::new(AtomicU64::new(0));
        let mut raw = BufReader::new(CountingFile { file, count: Arc::clone(&bytes_read) });
        let text: Box<dyn BufRead + Send> = match raw.fill_buf().map_err(unreadable)? {
            [0x1f, 0x8b, ..] => Box::new(BufReader::new(flate2::bufread::MultiGzDecoder::new(raw))),
            [b'B', b'Z', b'h', ..] => Box::new(BufReader::new(bzip2::bufread::MultiBzDecoder::new(raw))),
            _ => Box::new(raw),
        };
        let parser = Parser::default();
        let damage = Damage::default();
        let mut log = Self { text, parser, line_number: 0, first: None, damage, bytes_read, file_bytes };
        log.first = log.read_scan().map_err(unreadable)?;
        match log.first {
            Some(_) => Ok(log),
            None => Err(CarmenError::NoScans { path: path.into(), first_flaw: log.damage.first_flaw }),
        }
    }

    /// How many bytes of the file have been read, and how many it has.
    pub fn progress(&self) -> (u64, u64) {
        (self.bytes_read.load(Ordering::Relaxed), self.file_bytes)
    }

    /// What has been passed over so far, in words for people.
    pub fn warnings(&self) -> Vec<String> {
        let Damage { skipped_lines, first_flaw, ended_early } = &self.damage;
        let skipped =
            first_flaw.iter().map(|flaw| format!("skipped {skipped_lines} damaged line(s), first {flaw}"));
        skipped.chain(ended_early.iter().map(|why| format!("the log breaks off {why}"))).collect()
    }

    fn read_scan(&mut self) -> io::Result<Option<LoggedScan>> {
        let mut line = Vec::new();
        let first_line = self.line_number;
        let mut bytes = 0;
        loop {
            bytes += line.len();
            if self.line_number - first_line >= MAX_LINES_BETWEEN_SCANS || bytes > MAX_BYTES_BETWEEN_SCANS {
                let lines = self.line_number - first_line;
                let problem = format!(
                    "{lines} lines in a row hold no scan; give a log with FLASER or ROBOTLASER1 lines"
                );
                return Err(io::Error::new(ErrorKind::InvalidData, problem));
            }
            line.clear();
            let length = (&mut self.text).take(MAX_LINE_BYTES).read_until(b'\n', &mut line)?;
            match length as u64 {
                0 => return Ok(None),
                MAX_LINE_BYTES => {
                    return Err(io::Error::new(ErrorKind::InvalidData, "it is not lines of text"));
                }
                _ => self.line_number += 1,
            }
            match self.parser.line(&String::from_utf8_lossy(&line)) {
                Ok(None) => {}
                Ok(scan) => return Ok(scan),
                Err(flaw) => {
                    self.damage.skipped_lines += 1;
                    if self.damage.first_flaw.is_none() {
                        self.damage.first_flaw = Some(format!("line {}: {flaw}", self.line_number));
                    }
                }
            }
        }
    }
}

impl Iterator for CarmenLog {
    type Item = LoggedScan;

    fn next(&mut self) -> Option<LoggedScan> {
        if self.first.is_some() || self.damage.ended_early.is_some() {
            return self.first.take();
        }
        match self.read_scan() {
            Ok(scan) => scan,
            Err(error) => {
                self.damage.ended_early = Some(format!("after line {}: {error}", self.line_number));
                None
            }
        }
    }
}

/// A file that tells how much of it a decompressor has taken.
struct CountingFile {
    file: File,
    count: Arc<AtomicU64>,
}

impl Read for CountingFile {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let bytes = self.file.read(buffer)?;
        self.count.fetch_add(bytes as u64, Ordering::Relaxed);
        Ok(bytes)
    }
}
