//! `run --record`: a thread that writes what the robot senses and believes to `run.mcap`.

use std::path::Path;
use std::thread::{self, JoinHandle};

use tracebot_recording::{Recorder, RecordingError};
use tracebot_runtime::{Config, Job, Record};

use crate::failure::Failure;

pub const FILE: &str = "run.mcap";

/// Refuses to record into the folder of the bag that is being replayed.
pub fn check_target(config: &Config, out: &Path) -> Result<(), Failure> {
    let source = config.replay.file.as_ref().and_then(|file| file.canonicalize().ok());
    if source.is_some() && source == out.canonicalize().ok() {
        return Err(Failure::input("--record would overwrite `replay.file`; give another --out"));
    }
    Ok(())
}

/// Starts recording. The thread ends soon after the job does. A recording that fails costs only a warning.
pub fn start(job: &mut Job, out: &Path) -> JoinHandle<()> {
    let records = job.tap();
    let mount = job.lidar_mount();
    let path = out.join(FILE);
    thread::spawn(move || {
        if let Err(error) = Recorder::create(path, mount).and_then(|recorder| write(records, recorder)) {
            log::warn!("{error}; the job goes on unrecorded");
        }
    })
}

fn write(records: impl Iterator<Item = Record>, mut recorder: Recorder) -> Result<(), RecordingError> {
    let mut unwritten_floor = None;
    for record in records {
        match record {
            Record::Scan(scan) => recorder.scan(&scan)?,
            Record::Imu(sample) => recorder.imu(&sample)?,
            Record::Wheels(sample) => recorder.wheels(&sample)?,
            Record::Pose(pose) => recorder.pose(pose)?,
            Record::Floor(floor) => unwritten_floor = Some(floor),
            _ => {}
        }
        if let Some(floor) = &unwritten_floor
            && recorder.is_floor_due()
        {
            recorder.floor(&floor.map, &floor.swept, &floor.trail)?;
            unwritten_floor = None;
        }
    }
    if let Some(floor) = unwritten_floor {
        recorder.floor(&floor.map, &floor.swept, &floor.trail)?;
    }
    recorder.finish()
}
