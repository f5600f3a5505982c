//! The rows of a table in an SQLite file, by <https://sqlite.org/fileformat2.html>.
//!
//! SQLite itself is written in C, which would need a cross-compiler, and it refuses a file that is cut off.

use std::collections::HashSet;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use super::unpack::check_length;
use super::wal::Wal;

pub const MAGIC: &[u8] = b"SQLite format 3\0";
const FILE_HEADER_BYTES: usize = 100;
const SCHEMA_PAGE: u32 = 1;
const INTERIOR_PAGE: u8 = 5;
const LEAF_PAGE: u8 = 13;
/// The format allows no page with fewer usable bytes.
const MIN_USABLE_BYTES: usize = 480;
/// Where the file's header has the size of a page, and the number of bytes reserved at the end of each.
const PAGE_SIZE_OFFSET: usize = 16;
const RESERVED_BYTES_OFFSET: usize = 20;
const LEAF_HEADER_BYTES: usize = 8;
const INTERIOR_HEADER_BYTES: usize = 12;
/// Where an interior page's header names its last child.
const LAST_CHILD_OFFSET: usize = 8;
/// An overflow page begins with the number of the next.
const PAGE_NUMBER_BYTES: usize = 4;
/// Serial types from this one up are blobs and texts, and encode their length.
const FIRST_BLOB_TYPE: u64 = 12;

pub struct Database {
    file: File,
    wal: Option<Wal>,
    page_bytes: usize,
    /// A page less the bytes reserved at its end.
    usable_bytes: usize,
    page_count: u32,
}

impl Database {
    pub fn open(path: &Path) -> io::Result<Self> {
        let mut file = File::open(path)?;
        let mut header = [0; FILE_HEADER_BYTES];
        file.read_exact(&mut header)?;
        let page_bytes = match u16::from_be_bytes([header[PAGE_SIZE_OFFSET], header[PAGE_SIZE_OFFSET + 1]]) {
            1 => 65_536,
            bytes => usize::from(bytes),
        };
        let usable_bytes = page_bytes.saturating_sub(header[RESERVED_BYTES_OFFSET].into());
        if !page_bytes.is_power_of_two() || usable_bytes < MIN_USABLE_BYTES {
            return Err(io::Error::other("the database's page size is not valid"));
        }
        let page_count = u32::try_from(file.metadata()?.len() / page_bytes as u64).unwrap_or(u32::MAX);
        Ok(Self { file, wal: Wal::beside(path, page_bytes), page_bytes, usable_bytes, page_count })
    }

    pub fn table(&mut self, name: &str) -> io::Result<Rows> {
        // The schema's columns are type, name, table name, root page and SQL.
        let mut schema = Rows::under(SCHEMA_PAGE);
        while let Some(row) = schema.next(self) {
            let row = row?;
            if row.text(0) == Some("table") && row.text(1) == Some(name) {
                let root = row.integer(3).and_then(|root| root.try_into().ok()).ok_or_else(malformed)?;
                return Ok(Rows::under(root));
            }
        }
        Err(io::Error::other(format!("the database has no table `{name}`, so it is not a ROS 2 bag")))
    }

    /// The usable bytes of a page. Pages count from 1.
    fn page(&mut self, number: u32) -> io::Result<Vec<u8>> {
        let mut page = vec![0; self.usable_bytes];
        let logged = self.wal.as_ref().and_then(|wal| wal.find(number));
        let index = number.checked_sub(1).ok_or_else(malformed)?;
        let (mut file, offset) = logged.unwrap_or((&self.file, u64::from(index) * self.page_bytes as u64));
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut page)?;
        Ok(page)
    }

    /// How much of a row lies in its leaf. The rest is in a chain of overflow pages.
    fn local_bytes(&self, row_bytes: usize) -> usize {
        // The formulas and their numbers are those of the format's section on cell payload overflow.
        let most = self.usable_bytes - 35;
        if row_bytes <= most {
            return row_bytes;
        }
        let least = (self.usable_bytes - 12) * 32 / 255 - 23;
        let filling = least + (row_bytes - least) % (self.usable_bytes - PAGE_NUMBER_BYTES);
        if filling <= most { filling } else { least }
    }
}

/// A walk over a table's tree of pages, in the order of the row ids. It goes on after an error.
pub struct Rows {
    /// The pages still to come, the next one last.
    pending: Vec<u32>,
    /// No page belongs in two places, so damage cannot lead the walk in a circle.
    visited: HashSet<u32>,
    leaf: Vec<u8>,
    /// Where the leaf's unread rows begin, the next one last.
    cells: Vec<usize>,
    /// Set once the tree is found to reach past the end of the file.
    is_cut_off: bool,
    /// The highest page read as a leaf.
    last_leaf: u32,
}

impl Rows {
    fn under(root: u32) -> Self {
        Self {
            pending: vec![root],
            visited: HashSet::new(),
            leaf: Vec::new(),
            cells: Vec::new(),
            is_cut_off: false,
            last_leaf: 0,
        }
    }

    pub fn bytes_read(&self, database: &Database) -> u64 {
        self.visited.len() as u64 * database.page_bytes as u64
    }

    pub fn next(&mut self, database: &mut Database) -> Option<io::Result<Row>> {
        loop {
            if let Some(cell) = self.cells.pop() {
                return Some(self.row(cell, database));
            }
            let number = match self.pending.pop() {
                Some(number) => number,
                None => self.next_orphan(database)?,
            };
            if let Err(error) = self.enter(number, database) {
                self.is_cut_off |= error.kind() == io::ErrorKind::UnexpectedEof;
                return Some(Err(error));
            }
        }
    }

    /// A cut can take an interior page and leave its leaves. A recorder only appends, so they are the leaves
    /// that lie after the last one read.
    fn next_orphan(&mut self, database: &mut Database) -> Option<u32> {
        if !self.is_cut_off {
            return None;
        }
        let mut later = self.last_leaf.checked_add(1)?..=database.page_count;
        let is_leaf = |page: Vec<u8>| page[0] == LEAF_PAGE;
        let orphan = later
            .find(|number| !self.visited.contains(number) && database.page(*number).is_ok_and(is_leaf))?;
        self.last_leaf = orphan;
        Some(orphan)
    }

    fn visit(&mut self, number: u32, database: &mut Database) -> io::Result<Vec<u8>> {
        let is_new = self.visited.insert(number);
        if !is_new {
            return Err(malformed());
        }
        database.page(number)
    }

    fn enter(&mut self, number: u32, database: &mut Database) -> io::Result<()> {
        let page = self.visit(number, database)?;
        let header = &page[if number == SCHEMA_PAGE { FILE_HEADER_BYTES } else { 0 }..];
        let header_bytes = match header[0] {
            LEAF_PAGE => LEAF_HEADER_BYTES,
            INTERIOR_PAGE => INTERIOR_HEADER_BYTES,
            _ => return Err(malformed()),
        };
        let count = usize::from(u16::from_be_bytes([header[3], header[4]]));
        let pointers = header.get(header_bytes..header_bytes + 2 * count).ok_or_else(malformed)?;
        let cells = pointers.chunks_exact(2).rev().map(|pair| u16::from_be_bytes([pair[0], pair[1]]).into());
        if header[0] == LEAF_PAGE {
            self.cells = cells.collect();
            self.leaf = page;
            self.last_leaf = self.last_leaf.max(number);
            return Ok(());
        }
        // The last child is named in the header, and each other at the start of a cell.
        self.pending.push(page_number(header, LAST_CHILD_OFFSET)?);
        for cell in cells {
            self.pending.push(page_number(&page, cell)?);
        }
        Ok(())
    }

    fn row(&mut self, cell: usize, database: &mut Database) -> io::Result<Row> {
        let mut rest = self.leaf.get(cell..).ok_or_else(malformed)?;
        let length = take_varint(&mut rest).ok_or_else(malformed)?;
        let id = take_varint(&mut rest).ok_or_else(malformed)? as i64;
        check_length(length)?;
        let length = length as usize;
        let mut record = rest.get(..database.local_bytes(length)).ok_or_else(malformed)?.to_vec();
        if record.len() < length {
            let mut next = page_number(rest, record.len())?;
            while record.len() < length {
                let page = self.visit(next, database)?;
                next = page_number(&page, 0)?;
                let wanted = (length - record.len()).min(page.len() - PAGE_NUMBER_BYTES);
                record.extend_from_slice(&page[PAGE_NUMBER_BYTES..PAGE_NUMBER_BYTES + wanted]);
            }
        }
        Ok(Row { id, record })
    }
}

pub struct Row {
    pub id: i64,
    /// A header with the serial type of each column, and then their values.
    record: Vec<u8>,
}

/// A column's serial type, and where its value lies in the record.
struct Column {
    serial_type: u64,
    place: Range<usize>,
}

impl Row {
    pub fn integer(&self, column: usize) -> Option<i64> {
        let Column { serial_type, place } = self.locate(column)?;
        let bytes = self.record.get(place)?;
        match serial_type {
            1..=6 => {
                let sign = i64::from(bytes[0].cast_signed() >> 7);
                Some(bytes.iter().fold(sign, |value, &byte| value << 8 | i64::from(byte)))
            }
            8 => Some(0),
            9 => Some(1),
            _ => None,
        }
    }

    /// A blob, or the bytes of a text.
    pub fn bytes(&self, column: usize) -> Option<&[u8]> {
        let column = self.locate(column).filter(|column| column.serial_type >= FIRST_BLOB_TYPE)?;
        self.record.get(column.place)
    }

    pub fn text(&self, column: usize) -> Option<&str> {
        str::from_utf8(self.bytes(column)?).ok()
    }

    fn locate(&self, column: usize) -> Option<Column> {
        let mut header = self.record.as_slice();
        let header_bytes = usize::try_from(take_varint(&mut header)?).ok()?;
        header = self.record.get(self.record.len() - header.len()..header_bytes)?;
        let mut found = Column { serial_type: 0, place: header_bytes..header_bytes };
        for _ in 0..=column {
            let serial_type = take_varint(&mut header)?;
            let length = match serial_type {
                0..=4 => serial_type,
                5 => 6,
                6 | 7 => 8,
                8..=11 => 0,
                _ => (serial_type - FIRST_BLOB_TYPE) / 2,
            };
            let start = found.place.end;
            found = Column { serial_type, place: start..start.checked_add(length.try_into().ok()?)? };
        }
        Some(found)
    }
}

fn malformed() -> io::Error {
    io::Error::other("a page is malformed")
}

fn page_number(bytes: &[u8], offset: usize) -> io::Result<u32> {
    let number = bytes.get(offset..).and_then(<[u8]>::first_chunk).ok_or_else(malformed)?;
    Ok(u32::from_be_bytes(*number))
}

/// Up to eight bytes of seven bits each, the high ones first, and then one of eight bits.
fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for _ in 0..8 {
        let byte = *bytes.split_off_first()?;
        value = value << 7 | u64::from(byte & 0x7F);
        if byte < 0x80 {
            return Some(value);
        }
    }
    Some(value << 8 | u64::from(*bytes.split_off_first()?))
}
