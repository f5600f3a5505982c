//! The messages of an MCAP file, in the order written. It needs no index, and survives damage.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::Path;

use mcap::MAGIC;
use mcap::records::{ChunkHeader, Record, op};

/// The largest record, and the largest chunk once unpacked.
const MAX_RECORD_BYTES: u64 = 256_000_000;
const ZSTD_MAGIC: [u8; 4] = [0x28, 0xB5, 0x2F, 0xFD];

pub struct Channel {
    pub topic: String,
    /// Empty unless the messages are in CDR.
    pub type_name: String,
}

pub struct RawMessage {
    pub channel: u16,
    /// When the recorder received it.
    pub log_time: f64,
    pub data: Vec<u8>,
}

pub struct Container {
    file: BufReader<File>,
    pub size: u64,
    pub position: u64,
    /// The unread records of the current chunk.
    chunk: Cursor<Vec<u8>>,
    schemas: BTreeMap<u16, String>,
    pub channels: BTreeMap<u16, Channel>,
    ended: bool,
    /// Why the file stops before its proper end.
    pub cut_off: Option<String>,
    /// How many chunks and records were skipped, and what was wrong with the first.
    pub skipped: Option<(usize, String)>,
}

impl Container {
    pub fn open(path: &Path) -> Result<Self, String> {
        let unreadable = |error| format!("cannot read it: {error}");
        let mut file = BufReader::new(File::open(path).map_err(unreadable)?);
        let mut magic = [0; MAGIC.len()];
        if file.read_exact(&mut magic).is_err() || magic != MAGIC {
            let zipped = magic.starts_with(&ZSTD_MAGIC);
            let fix = if zipped {
                "unpack it with `zstd -d`"
            } else {
                "`ros2 bag convert` makes one from other bags"
            };
            return Err(format!("it is not an MCAP file; {fix}"));
        }
        Ok(Self {
            size: file.get_ref().metadata().map_err(unreadable)?.len(),
            file,
            position: 0,
            chunk: Cursor::default(),
            schemas: BTreeMap::new(),
            channels: BTreeMap::new(),
            ended: false,
            cut_off: None,
            skipped: None,
        })
    }

    pub fn note_skipped(&mut self, why: impl FnOnce() -> String) {
        self.skipped.get_or_insert_with(|| (0, why())).0 += 1;
    }

    fn next_record(&mut self) -> Option<(u8, Vec<u8>)> {
        if self.chunk.position() < self.chunk.get_ref().len() as u64 {
            match read_record(&mut self.chunk) {
                Ok(record) => return Some(record),
                Err(error) => self.note_skipped(|| format!("the end of a chunk: {error}")),
            }
            self.chunk = Cursor::default();
        }
        if self.ended {
            return None;
        }
        let record = read_record(&mut self.file)
            .inspect_err(|error| self.cut_off = Some(format!("after {} bytes: {error}", self.position)))
            .ok()
            .filter(|&(opcode, _)| opcode != op::DATA_END && opcode != op::FOOTER);
        self.position = self.file.stream_position().unwrap_or(self.position);
        self.ended = record.is_none();
        record
    }
}

impl Iterator for Container {
    type Item = RawMessage;

    fn next(&mut self) -> Option<RawMessage> {
        loop {
            let (opcode, body) = self.next_record()?;
            if ![op::SCHEMA, op::CHANNEL, op::MESSAGE, op::CHUNK].contains(&opcode) {
                continue;
            }
            match mcap::parse_record(opcode, &body) {
                Ok(Record::Message { header, data }) => {
                    // ROS 2 can compress each message by itself, unknown to MCAP.
                    let unzipped =
                        data.starts_with(&ZSTD_MAGIC).then(|| unzip(&mut &*data, MAX_RECORD_BYTES));
                    let data = unzipped.and_then(Result::ok).unwrap_or_else(|| data.into_owned());
                    let log_time = header.log_time as f64 / 1e9;
                    return Some(RawMessage { channel: header.channel_id, log_time, data });
                }
                Ok(Record::Schema { header, .. }) => drop(self.schemas.insert(header.id, header.name)),
                Ok(Record::Channel(channel)) => {
                    let name =
                        self.schemas.get(&channel.schema_id).filter(|_| channel.message_encoding == "cdr");
                    let type_name = name.cloned().unwrap_or_default();
                    self.channels.insert(channel.id, Channel { topic: channel.topic, type_name });
                }
                Ok(Record::Chunk { header, data }) => match unpack(&header, &data) {
                    Ok(records) => self.chunk = Cursor::new(records),
                    Err(error) => self.note_skipped(|| format!("a chunk: {error}")),
                },
                Ok(_) => {}
                Err(_) => self.note_skipped(|| "a record that cannot be parsed".into()),
            }
        }
    }
}

fn read_record(source: &mut dyn Read) -> io::Result<(u8, Vec<u8>)> {
    let cut_off = || io::Error::other("a record is cut off");
    let mut head = [0; 9];
    source.read_exact(&mut head).map_err(|_| cut_off())?;
    let [opcode, length @ ..] = head;
    if opcode == 0 {
        return Err(io::Error::other("zeros follow, as after a power cut"));
    }
    let length = u64::from_le_bytes(length);
    let body = read_up_to(source, length)?;
    if body.len() as u64 == length { Ok((opcode, body)) } else { Err(cut_off()) }
}

/// Takes memory as the bytes arrive, so that a damaged length costs nothing.
fn read_up_to(source: &mut dyn Read, length: u64) -> io::Result<Vec<u8>> {
    if length > MAX_RECORD_BYTES {
        return Err(io::Error::other(format!(
            "a record is over the limit of {} MB",
            MAX_RECORD_BYTES / 1_000_000
        )));
    }
    let mut bytes = Vec::with_capacity(length.min(1 << 20) as usize);
    source.take(length).read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn unzip(packed: &mut &[u8], length: u64) -> io::Result<Vec<u8>> {
    read_up_to(&mut ruzstd::decoding::StreamingDecoder::new(packed).map_err(io::Error::other)?, length)
}

fn unpack(header: &ChunkHeader, mut packed: &[u8]) -> io::Result<Vec<u8>> {
    let mut records = Vec::new();
    // A chunk may hold several compressed frames.
    while (records.len() as u64) < header.uncompressed_size {
        let (left, unread) = (header.uncompressed_size - records.len() as u64, packed.len());
        records.extend(match header.compression.as_str() {
            "" => read_up_to(&mut packed, left)?,
            "lz4" => read_up_to(&mut lz4_flex::frame::FrameDecoder::new(&mut packed), left)?,
            "zstd" => unzip(&mut packed, left)?,
            other => {
                return Err(io::Error::other(format!("its compression {other:?} is neither lz4 nor zstd")));
            }
        });
        if packed.len() == unread {
            return Err(io::Error::other("it is shorter than it says"));
        }
    }
    if header.uncompressed_crc != 0 && header.uncompressed_crc != crc32fast::hash(&records) {
        return Err(io::Error::other("its checksum is wrong"));
    }
    Ok(records)
}
