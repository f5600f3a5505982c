//! A digital input of the host's, as a file that holds `0` or `1`.

use std::fs::OpenOptions;
use std::io::Write;
use std::path::PathBuf;

use crate::EmulatorError;

/// It begins off, and the file is touched only when the level changes.
pub(crate) struct ValueFile {
    path: PathBuf,
    on: bool,
}

impl ValueFile {
    pub fn new(path: PathBuf) -> Self {
        Self { path, on: false }
    }

    pub fn set(&mut self, on: bool) -> Result<(), EmulatorError> {
        if on == self.on {
            return Ok(());
        }
        self.on = on;
        // Overwritten in place, so that a reader never finds it empty.
        let mut file =
            OpenOptions::new().write(true).open(&self.path).map_err(EmulatorError::writing(&self.path))?;
        file.write_all(if on { b"1" } else { b"0" }).map_err(EmulatorError::writing(&self.path))
    }
}
