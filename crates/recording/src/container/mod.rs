//! The messages of a recording in the order written, whatever its format and however many files it has.
//!
//! No reader needs an index, and each goes on past damage as far as it can.

mod bag;
mod db3;
mod files;
mod mcap;
mod sqlite;
mod unpack;
mod wal;

use std::collections::BTreeSet;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

use serde::de::DeserializeOwned;

use crate::ros::{self, Encoding, Kind};
pub use files::{Files, is_recording};

/// A topic, and how to read its messages.
pub struct Channel {
    pub topic: String,
    pub kind: Kind,
    encoding: Encoding,
}

pub struct RawMessage {
    pub channel: Arc<Channel>,
    /// When the recorder received it.
    pub log_time: f64,
    data: Vec<u8>,
}

impl RawMessage {
    pub fn decode<M: DeserializeOwned>(&self) -> Option<M> {
        // ROS 2 can compress each message by itself, unknown to the file's format.
        if self.channel.encoding == Encoding::Cdr && self.data.starts_with(&unpack::ZSTD_MAGIC) {
            let data = unpack::unzstd(&mut self.data.as_slice(), unpack::MAX_RECORD_BYTES).ok()?;
            return ros::decode(&data, Encoding::Cdr);
        }
        ros::decode(&self.data, self.channel.encoding)
    }
}

/// What the readers have met so far, besides messages.
#[derive(Default)]
pub struct Findings {
    pub topics: BTreeSet<String>,
    /// Why a file stops before its proper end.
    pub cut_off: Option<String>,
    pub skipped: Option<Skipped>,
}

/// The damaged parts that were passed over.
pub struct Skipped {
    pub count: usize,
    /// What was wrong with the first.
    pub first_problem: String,
}

impl Findings {
    pub fn skip(&mut self, why: impl FnOnce() -> String) {
        match &mut self.skipped {
            Some(skipped) => skipped.count += 1,
            None => self.skipped = Some(Skipped { count: 1, first_problem: why() }),
        }
    }

    /// Notes a topic. With no `encoding` that we know, its messages are of no use.
    fn channel(&mut self, topic: &str, type_name: &str, encoding: Option<Encoding>) -> Arc<Channel> {
        self.topics.insert(topic.to_owned());
        Arc::new(Channel {
            topic: topic.to_owned(),
            kind: encoding.map_or(Kind::Other, |_| Kind::of(type_name)),
            encoding: encoding.unwrap_or(Encoding::Cdr),
        })
    }
}

/// One file of one format.
trait Reader: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn next(&mut self, findings: &mut Findings) -> Option<RawMessage>;
    /// Roughly how many of the file's bytes have been read.
    fn position(&self) -> u64;
}

pub struct Container {
    files: Arc<Files>,
    /// How many files have been read to their end.
    finished: usize,
    reader: Option<Box<dyn Reader>>,
    pub findings: Findings,
}

impl Container {
    pub fn new(files: Arc<Files>) -> Self {
        Self { files, finished: 0, reader: None, findings: Findings::default() }
    }

    /// The same recording from its start.
    pub fn reopened(&self) -> Self {
        Self::new(self.files.clone())
    }

    /// The bytes read so far, and the size of all the files.
    pub fn progress(&self) -> (u64, u64) {
        let sizes = || self.files.parts.iter().map(|part| part.size);
        let position = self.reader.as_ref().map_or(0, |reader| reader.position());
        let size = sizes().sum();
        ((sizes().take(self.finished).sum::<u64>() + position).min(size), size)
    }
}

impl Iterator for Container {
    type Item = RawMessage;

    fn next(&mut self) -> Option<RawMessage> {
        loop {
            let part = self.files.parts.get(self.finished)?;
            if self.reader.is_none() {
                match part.open(&mut self.findings) {
                    Ok(reader) => self.reader = Some(reader),
                    Err(why) => self.findings.skip(|| format!("the file {}: {why}", part.name)),
                }
            }
            if let Some(reader) = &mut self.reader
                && let Some(message) = reader.next(&mut self.findings)
            {
                return Some(message);
            }
            self.reader = None;
            self.finished += 1;
        }
    }
}
