//! Which files make up a recording, and the format of each.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::unpack::ZSTD_MAGIC;
use super::{Findings, Reader, bag, db3, mcap, sqlite};

const EXTENSIONS: [&str; 3] = [".mcap", ".db3", ".bag"];
/// Compressed by ROS 2 or by hand, or left open by a ROS 1 recorder that was killed.
const SUFFIXES: [&str; 3] = [".zstd", ".zst", ".active"];
/// The file in a bag's folder that stands for the whole bag.
const METADATA: &str = "metadata.yaml";
/// The largest compressed file once it is unpacked.
const MAX_UNPACKED_BYTES: u64 = 16_000_000_000;
/// Enough of a file's start to tell every format apart.
const SIGNATURE_BYTES: u64 = 64;

/// Whether `path` is an MCAP file or a ROS bag by its content, or is named like one, or is a folder.
pub fn is_recording(path: &Path) -> bool {
    let named = stem(path).is_some() || path.ends_with(METADATA);
    // Looking into a pipe would use up its start.
    named || path.is_dir() || (path.is_file() && Format::of(path).is_ok_and(|format| format != Format::Zstd))
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Mcap,
    Bag,
    Db3,
    Zstd,
}

impl Format {
    fn of(path: &Path) -> Result<Self, String> {
        let mut start = Vec::new();
        File::open(path)
            .and_then(|file| file.take(SIGNATURE_BYTES).read_to_end(&mut start))
            .map_err(unreadable)?;
        let formats = [
            (::mcap::MAGIC, Self::Mcap),
            (bag::MAGIC, Self::Bag),
            (sqlite::MAGIC, Self::Db3),
            (&ZSTD_MAGIC, Self::Zstd),
        ];
        if let Some(&(_, format)) = formats.iter().find(|(magic, _)| start.starts_with(magic)) {
            return Ok(format);
        }
        let problem = if start.is_empty() {
            "it is empty"
        } else if start.starts_with(b"#ROS") {
            "it is a ROS 1 bag older than format 2.0; `rosbag fix` converts it"
        } else if start.starts_with(b"version https://git-lfs") {
            "it is only a Git LFS pointer; `git lfs pull` fetches the recording"
        } else {
            "it is not an MCAP file, a ROS 1 .bag or a ROS 2 .db3"
        };
        Err(problem.into())
    }
}

/// The files of one recording, in order.
pub struct Files {
    pub(super) parts: Vec<Part>,
}

impl Files {
    /// Takes one file, or the folder of a bag. It is enough that one of a folder's files can be read.
    pub fn find(path: &Path) -> Result<Self, String> {
        let paths = match path.parent() {
            Some(folder) if path.ends_with(METADATA) && path.is_file() => {
                files_in(&Path::new(".").join(folder))?
            }
            _ if path.is_dir() => files_in(path)?,
            _ => vec![path.to_owned()],
        };
        let parts: Vec<Part> = paths.into_iter().map(Part::new).collect();
        if parts.iter().all(|part| part.format.is_err())
            && let Some(Part { format: Err(problem), .. }) = parts.first()
        {
            return Err(problem.clone());
        }
        Ok(Self { parts })
    }
}

pub(super) struct Part {
    pub name: String,
    pub size: u64,
    path: PathBuf,
    format: Result<Format, String>,
    /// Keeps the file at `path`, if that is the unpacked copy of a compressed one.
    _unpacked: Option<NamedTempFile>,
}

impl Part {
    fn new(mut path: PathBuf) -> Self {
        let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        let mut format = Format::of(&path);
        let mut unpacked = None;
        if format == Ok(Format::Zstd) {
            match unpack_file(&path) {
                Ok(copy) => {
                    path = copy.path().to_owned();
                    format = Format::of(&path);
                    unpacked = Some(copy);
                }
                Err(error) => format = Err(format!("cannot unpack it ({error}); try `zstd -d`")),
            }
        }
        let size = path.metadata().map_or(0, |metadata| metadata.len());
        Self { name, size, path, format, _unpacked: unpacked }
    }

    pub fn open(&self, findings: &mut Findings) -> Result<Box<dyn Reader>, String> {
        Ok(match self.format.clone()? {
            Format::Mcap => Box::new(mcap::Mcap::open(&self.path).map_err(unreadable)?),
            Format::Bag => Box::new(bag::Bag::open(&self.path).map_err(unreadable)?),
            Format::Db3 => Box::new(db3::Db3::open(&self.path, findings).map_err(unreadable)?),
            Format::Zstd => return Err("it is compressed twice; unpack it with `zstd -d`".into()),
        })
    }
}

fn unreadable(error: io::Error) -> String {
    format!("cannot read it: {error}")
}

/// A database is not read from front to back, so a compressed file is unpacked to a temporary one.
fn unpack_file(path: &Path) -> io::Result<NamedTempFile> {
    let mut packed = BufReader::new(File::open(path)?);
    let mut copy = NamedTempFile::new()?;
    let mut room = MAX_UNPACKED_BYTES;
    while !packed.fill_buf()?.is_empty() {
        let frame = ruzstd::decoding::StreamingDecoder::new(&mut packed).map_err(io::Error::other)?;
        room -= io::copy(&mut frame.take(room), &mut copy)?;
        if room == 0 {
            let gigabytes = MAX_UNPACKED_BYTES / 1_000_000_000;
            return Err(io::Error::other(format!("it holds more than {gigabytes} GB")));
        }
    }
    Ok(copy)
}

/// The name without its endings, if they are those of a recording.
fn stem(path: &Path) -> Option<String> {
    let name = path.file_name()?.to_string_lossy();
    let name = SUFFIXES.iter().find_map(|suffix| name.strip_suffix(suffix)).unwrap_or(&name);
    EXTENSIONS.iter().find_map(|extension| name.strip_suffix(extension)).map(str::to_owned)
}

/// A folder's only recording, or the parts of a split one, whose names end in `_0`, `_1` and so on.
fn files_in(folder: &Path) -> Result<Vec<PathBuf>, String> {
    let mut paths: Vec<PathBuf> =
        folder.read_dir().map_err(unreadable)?.flatten().map(|entry| entry.path()).collect();
    paths.sort();
    // Playing a compressed bag leaves an unpacked copy beside it, and that sorts first.
    let mut by_stem = BTreeMap::new();
    for path in paths.into_iter().filter(|path| path.is_file()) {
        if let Some(stem) = stem(&path).filter(|stem| !stem.starts_with('.')) {
            by_stem.entry(stem).or_insert(path);
        }
    }
    let number = |stem: &str| stem.rsplit_once('_')?.1.parse::<u32>().ok();
    let numbered: BTreeMap<u32, &PathBuf> =
        by_stem.iter().filter_map(|(stem, path)| Some((number(stem)?, path))).collect();
    match by_stem.len() {
        0 => Err("the folder has no .mcap, .db3 or .bag file".into()),
        1 => Ok(by_stem.into_values().collect()),
        count if count == numbered.len() => Ok(numbered.into_values().cloned().collect()),
        count => Err(format!("the folder has {count} recordings that are not parts of one bag; give one")),
    }
}
