//! The messages of a ROS 1 bag of format 2.0.
//!
//! A record is a header and a body, each with its length before it. Chunks hold further records.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use super::unpack::{MAX_RECORD_BYTES, cut_off, read_exactly, read_up_to};
use super::{Channel, Findings, RawMessage, Reader};
use crate::ros::Encoding;

pub const MAGIC: &[u8] = b"#ROSBAG V2.0\n";
const MESSAGE: u8 = 2;
const BAG_HEADER: u8 = 3;
const CHUNK: u8 = 5;
const CONNECTION: u8 = 7;

pub struct Bag {
    file: BufReader<File>,
    position: u64,
    /// Where the index begins: 0 if the recorder never wrote one.
    index_position: u64,
    /// The unread records of the current chunk.
    chunk: Cursor<Vec<u8>>,
    connections: BTreeMap<u32, Arc<Channel>>,
}

impl Bag {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = BufReader::new(File::open(path)?);
        let position = file.seek(SeekFrom::Start(MAGIC.len() as u64))?;
        let mut bag = Self {
            file,
            position,
            index_position: 0,
            chunk: Cursor::default(),
            connections: BTreeMap::new(),
        };
        // A connection is declared before its first message, and again in the index. Taking it from there too
        // means that a damaged chunk costs only its own messages.
        bag.read_index().ok();
        bag.file.seek(SeekFrom::Start(position))?;
        Ok(bag)
    }

    fn read_index(&mut self) -> io::Result<()> {
        let header = Fields::read(&mut self.file)?;
        if header.op() == Some(BAG_HEADER) {
            self.index_position = header.array("index_pos").map_or(0, u64::from_le_bytes);
        }
        if self.index_position == 0 {
            return Ok(());
        }
        self.file.seek(SeekFrom::Start(self.index_position))?;
        while let Ok(record) = Record::read(&mut self.file) {
            if record.header.op() != Some(CONNECTION) {
                break;
            }
            self.add_connection(record, &mut Findings::default());
        }
        Ok(())
    }

    fn next_record(&mut self, findings: &mut Findings) -> Option<Record> {
        loop {
            if self.chunk.position() < self.chunk.get_ref().len() as u64 {
                match Record::read(&mut self.chunk) {
                    Ok(record) => return Some(record),
                    Err(error) => findings.skip(|| format!("the end of a chunk: {error}")),
                }
                self.chunk = Cursor::default();
            }
            self.position = self.file.stream_position().unwrap_or(self.position);
            let outcome = if self.file.fill_buf().is_ok_and(<[u8]>::is_empty) {
                if (1..=self.position).contains(&self.index_position) {
                    return None;
                }
                Err(io::Error::other("the bag has no index, so its end may be missing"))
            } else {
                self.read_outer_record(findings)
            };
            match outcome {
                Ok(Some(record)) => return Some(record),
                Ok(None) => {}
                Err(error) => {
                    findings.cut_off = Some(format!("after {} bytes: {error}", self.position));
                    return None;
                }
            }
        }
    }

    /// Reads a record from the file. A chunk is unpacked, as far as it goes, and not returned.
    fn read_outer_record(&mut self, findings: &mut Findings) -> io::Result<Option<Record>> {
        let header = Fields::read(&mut self.file)?;
        let length = read_length(&mut self.file)?;
        if header.op() != Some(CHUNK) {
            return Ok(Some(Record { header, body: read_exactly(&mut self.file, length)? }));
        }
        // A chunk's length is filled in when it is closed, so one left open runs to the end of the file.
        let is_open = length == 0 && self.index_position == 0;
        let packed = read_up_to(&mut self.file, if is_open { MAX_RECORD_BYTES } else { length })?;
        let mut records = Vec::new();
        if let Err(error) = unpack(&header.text("compression"), &packed, &mut records) {
            findings.skip(|| format!("a chunk: {error}"));
        }
        self.chunk = Cursor::new(records);
        Ok(None)
    }

    fn add_connection(&mut self, record: Record, findings: &mut Findings) {
        let Some(id) = record.header.array("conn").map(u32::from_le_bytes) else { return };
        let type_name = Fields(record.body).text("type");
        let channel = findings.channel(&record.header.text("topic"), &type_name, Some(Encoding::Ros1));
        self.connections.insert(id, channel);
    }

    fn message(&self, record: Record) -> Option<RawMessage> {
        let channel = self.connections.get(&u32::from_le_bytes(record.header.array("conn")?))?.clone();
        // Seconds come first, and then nanoseconds.
        let time = u64::from_le_bytes(record.header.array("time")?);
        let log_time = f64::from(time as u32) + (time >> 32) as f64 / 1e9;
        Some(RawMessage { channel, log_time, data: record.body })
    }
}

impl Reader for Bag {
    fn next(&mut self, findings: &mut Findings) -> Option<RawMessage> {
        loop {
            let record = self.next_record(findings)?;
            match record.header.op() {
                Some(MESSAGE) => match self.message(record) {
                    Some(message) => return Some(message),
                    None => findings.skip(|| "a message on no known topic".into()),
                },
                Some(CONNECTION) => self.add_connection(record, findings),
                Some(_) => {}
                None => findings.skip(|| "a record that cannot be parsed".into()),
            }
        }
    }

    fn position(&self) -> u64 {
        self.position
    }
}

/// On an error, `records` keeps what came before it.
fn unpack(compression: &str, packed: &[u8], records: &mut Vec<u8>) -> io::Result<usize> {
    let decoder: Box<dyn Read> = match compression {
        "none" => Box::new(packed),
        "bz2" => Box::new(bzip2::read::BzDecoder::new(packed)),
        "lz4" => Box::new(lz4_flex::frame::FrameDecoder::new(packed)),
        other => return Err(io::Error::other(format!("its compression {other:?} is neither bz2 nor lz4"))),
    };
    decoder.take(MAX_RECORD_BYTES).read_to_end(records)
}

fn read_length(source: &mut dyn Read) -> io::Result<u64> {
    let mut length = [0; 4];
    source.read_exact(&mut length).map_err(|_| cut_off())?;
    Ok(u32::from_le_bytes(length).into())
}

struct Record {
    header: Fields,
    body: Vec<u8>,
}

impl Record {
    fn read(source: &mut dyn Read) -> io::Result<Self> {
        let header = Fields::read(source)?;
        let length = read_length(source)?;
        Ok(Self { header, body: read_exactly(source, length)? })
    }
}

/// A run of `name=value`, each with its length before it.
struct Fields(Vec<u8>);

impl Fields {
    fn read(source: &mut dyn Read) -> io::Result<Self> {
        match read_length(source)? {
            0 => Err(io::Error::other("zeros follow, as after a power cut")),
            length => read_exactly(source, length).map(Self),
        }
    }

    fn get(&self, name: &str) -> Option<&[u8]> {
        let mut rest = self.0.as_slice();
        loop {
            let (length, after) = rest.split_first_chunk()?;
            let (field, after) = after.split_at_checked(u32::from_le_bytes(*length) as usize)?;
            if let Some([b'=', value @ ..]) = field.strip_prefix(name.as_bytes()) {
                return Some(value);
            }
            rest = after;
        }
    }

    fn array<const N: usize>(&self, name: &str) -> Option<[u8; N]> {
        self.get(name)?.try_into().ok()
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8_lossy(self.get(name).unwrap_or_default()).into_owned()
    }

    fn op(&self) -> Option<u8> {
        self.array("op").map(u8::from_le_bytes)
    }
}
