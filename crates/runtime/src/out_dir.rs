//! The folder that a command writes to, and the rule that it destroys no input and no other job unasked.

use std::fs;
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::{Checkpoint, JobError};

/// The files that describe one run of a job, rather than the job so far.
const PER_RUN: [(&str, &str); 4] = [("summary", "json"), ("truth", "csv"), ("path", "csv"), ("run", "mcap")];
/// All else that any command leaves.
const OTHER_RESULTS: [&str; 10] = [
    "checkpoint",
    "checkpoint.previous",
    "checkpoint.pose",
    "coverage.png",
    "map.pgm",
    "map.png",
    "map.yaml",
    "report.html",
    "results.csv",
    "zones.toml",
];
/// The subfolder in which the results before the newest are kept.
const PREVIOUS: &str = "previous";

/// A folder for results.
#[derive(Clone, Debug)]
pub struct OutDir {
    dir: PathBuf,
    inputs: Vec<PathBuf>,
}

impl OutDir {
    /// The folder `dir`, for a command that reads `inputs`.
    pub fn new(dir: impl Into<PathBuf>, inputs: Vec<PathBuf>) -> Self {
        Self { dir: dir.into(), inputs }
    }

    /// Refuses to write the files `names` over an input. Unless `fresh`, it also refuses a folder with an
    /// unfinished job, and one where such a file is not a result of ours. It changes nothing.
    pub fn check(&self, names: &[&str], fresh: bool) -> Result<(), JobError> {
        let written = names.iter().map(|name| self.dir.join(name));
        let mut replaced = written.clone().chain(results_in(&self.dir.join(PREVIOUS)));
        if let Some(input) = replaced.find(|path| self.is_input(path)) {
            let input = input.display();
            return Err(JobError::Input(format!(
                "the results would overwrite the input {input}; give another --out"
            )));
        }
        if fresh {
            return Ok(());
        }
        refuse_unfinished(&self.dir)?;
        match written.filter(|_| !self.holds_results()).find(|path| path.exists()) {
            Some(path) => Err(JobError::Input(format!(
                "{} is not from tracebot, and would be replaced; give another --out, or --fresh to move it to {}",
                path.display(),
                self.dir.join(PREVIOUS).display()
            ))),
            None => Ok(()),
        }
    }

    /// Makes the folder, and moves the last command's results to its subfolder `previous`, so that none can pass
    /// for a new one. The results that were there before are deleted. Inputs stay.
    pub fn clear(&self, fresh: bool) -> Result<(), JobError> {
        let cleared = fs::create_dir_all(&self.dir).and_then(|()| self.set_aside(fresh));
        cleared.or_else(|error| match error.kind() {
            // A job goes on with a full disk, but no later resume may fall back to the old one.
            ErrorKind::StorageFull => {
                Checkpoint::discard(&self.dir).ok();
                fs::remove_file(self.dir.join("summary.json")).ok();
                Ok(())
            }
            _ => Err(JobError::Input(format!("cannot use {} for the results: {error}", self.dir.display()))),
        })
    }

    fn set_aside(&self, fresh: bool) -> io::Result<()> {
        let mut old = results_in(&self.dir);
        old.retain(|path| !self.is_input(path));
        if old.is_empty() || !(fresh || self.holds_results()) {
            return Ok(());
        }
        let previous = self.dir.join(PREVIOUS);
        fs::create_dir_all(&previous)?;
        results_in(&previous).iter().filter(|path| !self.is_input(path)).try_for_each(fs::remove_file)?;
        old.iter().try_for_each(|path| fs::rename(path, previous.join(path.file_name().unwrap_or_default())))
    }

    fn is_input(&self, path: &Path) -> bool {
        self.inputs.iter().any(|input| is_same(input, path))
    }

    /// Whether tracebot has written here. A job that was killed leaves no summary.
    fn holds_results(&self) -> bool {
        let mut summary = Vec::new();
        let path = self.dir.join("summary.json");
        // The outcome comes near the top.
        let is_read = path.is_file()
            && fs::File::open(path).and_then(|file| file.take(4096).read_to_end(&mut summary)).is_ok();
        let traces = ["checkpoint", "checkpoint.pose", "truth.csv", "previous/summary.json"];
        (is_read && String::from_utf8_lossy(&summary).contains("\"outcome\""))
            || traces.iter().any(|name| self.dir.join(name).is_file())
    }
}

/// The files in `dir` that have the name of a result.
fn results_in(dir: &Path) -> Vec<PathBuf> {
    let is_result = |name: &str| match name.split('.').collect::<Vec<_>>()[..] {
        [stem, run, extension] if run.parse::<u32>().is_ok() => PER_RUN.contains(&(stem, extension)),
        [stem, extension] if PER_RUN.contains(&(stem, extension)) => true,
        _ => OTHER_RESULTS.contains(&name),
    };
    let entries = fs::read_dir(dir).into_iter().flatten().flatten();
    let results = entries.filter(|entry| entry.file_name().to_str().is_some_and(is_result));
    results.map(|entry| entry.path()).filter(|path| path.is_file()).collect()
}

/// Whether two paths lead to one file or folder, by any link.
pub fn is_same(a: &Path, b: &Path) -> bool {
    matches!((a.metadata(), b.metadata()), (Ok(a), Ok(b)) if (a.dev(), a.ino()) == (b.dev(), b.ino()))
}

pub fn refuse_unfinished(dir: &Path) -> Result<(), JobError> {
    if Checkpoint::files(dir).next().is_none() || Checkpoint::load(dir).is_ok_and(|saved| saved.complete) {
        return Ok(());
    }
    let dir = dir.display();
    Err(JobError::Input(format!(
        "{dir} holds an unfinished job; continue it with `tracebot run --resume {dir}`, set it aside with --fresh, or give another --out"
    )))
}

/// Moves the last run's summary, paths and recording aside, to `truth.1.csv` and so on.
pub fn keep_last_run(dir: &Path) {
    let numbered = |(stem, extension): (&str, &str), run: u32| dir.join(format!("{stem}.{run}.{extension}"));
    let run = (1..).find(|&run| PER_RUN.iter().all(|&file| !numbered(file, run).exists())).unwrap_or(0);
    for file @ (stem, extension) in PER_RUN {
        // A run that was killed leaves only some of them.
        fs::rename(dir.join(format!("{stem}.{extension}")), numbered(file, run)).ok();
    }
}
