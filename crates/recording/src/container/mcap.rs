//! The messages of an MCAP file.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use mcap::records::{ChunkHeader, Record, op};

use super::unpack::{cut_off, read_exactly, read_up_to, unzstd};
use super::{Channel, Findings, RawMessage, Reader};
use crate::ros::Encoding;

pub struct Mcap {
    file: BufReader<File>,
    position: u64,
    /// The unread records of the current chunk.
    chunk: Cursor<Vec<u8>>,
    schemas: BTreeMap<u16, String>,
    channels: BTreeMap<u16, Arc<Channel>>,
}

struct RawRecord {
    opcode: u8,
    body: Vec<u8>,
}

impl Mcap {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = BufReader::new(File::open(path)?);
        let position = file.seek(SeekFrom::Start(mcap::MAGIC.len() as u64))?;
        Ok(Self {
            file,
            position,
            chunk: Cursor::default(),
            schemas: BTreeMap::new(),
            channels: BTreeMap::new(),
        })
    }

    fn next_record(&mut self, findings: &mut Findings) -> Option<RawRecord> {
        if self.chunk.position() < self.chunk.get_ref().len() as u64 {
            match read_record(&mut self.chunk) {
                Ok(record) => return Some(record),
                Err(error) => findings.skip(|| format!("the end of a chunk: {error}")),
            }
            self.chunk = Cursor::default();
        }
        let record = match read_record(&mut self.file) {
            Ok(RawRecord { opcode: op::DATA_END | op::FOOTER, .. }) => None,
            Ok(record) => Some(record),
            Err(error) => {
                findings.cut_off = Some(format!("after {} bytes: {error}", self.position));
                None
            }
        };
        self.position = self.file.stream_position().unwrap_or(self.position);
        record
    }
}

impl Reader for Mcap {
    fn next(&mut self, findings: &mut Findings) -> Option<RawMessage> {
        loop {
            let RawRecord { opcode, body } = self.next_record(findings)?;
            if ![op::SCHEMA, op::CHANNEL, op::MESSAGE, op::CHUNK].contains(&opcode) {
                continue;
            }
            match mcap::parse_record(opcode, &body) {
                Ok(Record::Message { header, data }) => {
                    let Some(channel) = self.channels.get(&header.channel_id).cloned() else {
                        findings.skip(|| "a message on no known topic".into());
                        continue;
                    };
                    let log_time = header.log_time as f64 / 1e9;
                    return Some(RawMessage { channel, log_time, data: data.into_owned() });
                }
                Ok(Record::Schema { header, .. }) => {
                    self.schemas.insert(header.id, header.name);
                }
                Ok(Record::Channel(channel)) => {
                    let type_name = self.schemas.get(&channel.schema_id).map_or("", String::as_str);
                    let encoding = Encoding::named(&channel.message_encoding);
                    self.channels.insert(channel.id, findings.channel(&channel.topic, type_name, encoding));
                }
                Ok(Record::Chunk { header, data }) => match unpack(&header, &data) {
                    Ok(records) => self.chunk = Cursor::new(records),
                    Err(error) => findings.skip(|| format!("a chunk: {error}")),
                },
                Ok(_) => {}
                Err(_) => findings.skip(|| "a record that cannot be parsed".into()),
            }
        }
    }

    fn position(&self) -> u64 {
        self.position
    }
}

fn read_record(source: &mut dyn Read) -> io::Result<RawRecord> {
    let mut head = [0; 9];
    source.read_exact(&mut head).map_err(|_| cut_off())?;
    let [opcode, length @ ..] = head;
    if opcode == 0 {
        return Err(io::Error::other("zeros follow, as after a power cut"));
    }
    Ok(RawRecord { opcode, body: read_exactly(source, u64::from_le_bytes(length))? })
}

fn unpack(header: &ChunkHeader, mut packed: &[u8]) -> io::Result<Vec<u8>> {
    let mut records = Vec::new();
    // A chunk may hold several compressed frames.
    while (records.len() as u64) < header.uncompressed_size {
        let left = header.uncompressed_size - records.len() as u64;
        let unread = packed.len();
        records.extend(match header.compression.as_str() {
            "" => read_up_to(&mut packed, left)?,
            "lz4" => read_up_to(&mut lz4_flex::frame::FrameDecoder::new(&mut packed), left)?,
            "zstd" => unzstd(&mut packed, left)?,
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
