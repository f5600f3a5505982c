//! `truth.csv`, written on its own thread so that a slow disk never holds up the devices.

use std::fs::{self, OpenOptions};
use std::io::Write;
use std::path::Path;
use std::sync::mpsc::{Sender, channel};
use std::thread::JoinHandle;

use nix::fcntl::{Flock, FlockArg};
use tracebot_core::{Pose, TimedPose};

use crate::EmulatorError;

/// Dropping it waits for the last row.
pub(crate) struct TruthLog(Option<Writer>);

struct Writer {
    sender: Sender<TimedPose>,
    thread: JoinHandle<()>,
}

impl TruthLog {
    /// Empties the file, under a lock that keeps a second emulator out of the folder.
    pub fn create(dir: &Path) -> Result<Self, EmulatorError> {
        fs::create_dir_all(dir).map_err(EmulatorError::writing(dir))?;
        let path = dir.join("truth.csv");
        let file = OpenOptions::new()
            .append(true)
            .create(true)
            .open(&path)
            .map_err(EmulatorError::writing(&path))?;
        let mut file = Flock::lock(file, FlockArg::LockExclusiveNonblock)
            .map_err(|_| EmulatorError::InUse(dir.into()))?;
        file.set_len(0).map_err(EmulatorError::writing(&path))?;
        file.write_all(b"t,x,y,yaw\n").map_err(EmulatorError::writing(&path))?;
        let (sender, rows) = channel();
        let thread = std::thread::spawn(move || {
            let written = rows.iter().try_for_each(|TimedPose { time, pose: Pose { x, y, yaw } }| {
                file.write_all(format!("{time:.2},{x:.4},{y:.4},{yaw:.4}\n").as_bytes())
            });
            if let Err(error) = written {
                log::warn!("{} ends here: {error}", path.display());
                // The folder stays locked to the end.
                rows.iter().for_each(drop);
            }
        });
        Ok(Self(Some(Writer { sender, thread })))
    }

    pub fn add(&self, row: TimedPose) {
        if let Some(Writer { sender, .. }) = &self.0 {
            let _ = sender.send(row);
        }
    }
}

impl Drop for TruthLog {
    fn drop(&mut self) {
        let writer = self.0.take();
        if let Some(Writer { sender, thread }) = writer {
            drop(sender);
            let _ = thread.join();
        }
    }
}
