//! The messages of a ROS 2 bag in SQLite.
//!
//! Every version begins its tables alike: `topics(id, name, type, serialization_format)` and
//! `messages(id, topic_id, timestamp, data)`.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::Arc;

use super::sqlite::{Database, Row, Rows};
use super::{Channel, Findings, RawMessage, Reader};
use crate::ros::Encoding;

// Columns of `topics`.
const NAME: usize = 1;
const TYPE: usize = 2;
const FORMAT: usize = 3;
// Columns of `messages`.
const TOPIC_ID: usize = 1;
const TIMESTAMP: usize = 2;
const DATA: usize = 3;

pub struct Db3 {
    database: Database,
    topics: BTreeMap<i64, Arc<Channel>>,
    messages: Rows,
}

impl Db3 {
    pub fn open(path: &Path, findings: &mut Findings) -> io::Result<Self> {
        let mut database = Database::open(path)?;
        let mut rows = database.table("topics")?;
        let mut topics = BTreeMap::new();
        while let Some(row) = next_row(&mut rows, &mut database, findings) {
            if let (Some(name), Some(type_name), Some(format)) =
                (row.text(NAME), row.text(TYPE), row.text(FORMAT))
            {
                topics.insert(row.id, findings.channel(name, type_name, Encoding::named(format)));
            }
        }
        let messages = database.table("messages")?;
        Ok(Self { database, topics, messages })
    }

    fn message(&self, row: &Row) -> Option<RawMessage> {
        let channel = self.topics.get(&row.integer(TOPIC_ID)?)?.clone();
        Some(RawMessage {
            channel,
            log_time: row.integer(TIMESTAMP)? as f64 / 1e9,
            data: row.bytes(DATA)?.to_vec(),
        })
    }
}

impl Reader for Db3 {
    fn next(&mut self, findings: &mut Findings) -> Option<RawMessage> {
        loop {
            let row = next_row(&mut self.messages, &mut self.database, findings)?;
            match self.message(&row) {
                Some(message) => return Some(message),
                None => findings.skip(|| "a message on no known topic".into()),
            }
        }
    }

    fn position(&self) -> u64 {
        self.messages.bytes_read(&self.database)
    }
}

fn next_row(rows: &mut Rows, database: &mut Database, findings: &mut Findings) -> Option<Row> {
    loop {
        match rows.next(database)? {
            Ok(row) => return Some(row),
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                findings.cut_off = Some("where the database lacks pages".into());
            }
            Err(error) => findings.skip(|| format!("a part of the database: {error}")),
        }
    }
}
