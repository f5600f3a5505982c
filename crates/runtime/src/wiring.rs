//! Joins devices and stages with channels. Both schedulers run what this builds.

use std::path::PathBuf;
use std::sync::Arc;

use tracebot_map::Mapper;
use tracebot_navigation::Navigator;

use crate::checkpoint::Store;
use crate::devices::{BaseTask, Health, ImuTask, LidarTask};
use crate::handle::Shared;
use crate::mailbox::mailbox;
use crate::rig::Rig;
use crate::schedule::{Guarded, Worker};
use crate::stages::{Act, ActLinks, Archive, Localiser, Plan, PlanLinks, Sense, SenseLinks};
use crate::switches::Switches;
use crate::world::{Truth, World};
use crate::{Config, Device};

/// More than a second of wheel and IMU readings.
const QUEUED_READINGS: usize = 512;

/// What the robot knows before its first scan.
pub struct Knowledge {
    pub localiser: Localiser,
    pub mapper: Mapper,
    pub navigator: Navigator,
}

/// Every task of a job, in the order of [`Worker`]. `files` is the path of `truth.csv`, and the checkpoints.
pub fn wire(
    config: &Config,
    Rig { lidar, imu, base, stop_button, bumper, cliff, shadow, replay }: Rig,
    Knowledge { localiser, mapper, navigator }: Knowledge,
    truth: Option<Truth>,
    files: Option<(PathBuf, Store)>,
    shared: &Arc<Shared>,
) -> Vec<Guarded> {
    let (readings_out, readings) = mailbox(QUEUED_READINGS);
    let (scans_out, scans) = mailbox(1);
    let (drive_out, drive) = mailbox(1);
    let (frames_out, frames) = mailbox(1);
    let (located_out, located) = mailbox(1);
    let (findings_out, findings) = mailbox(1);
    let (progress_out, progress) = mailbox(1);
    let (planned_out, planned) = mailbox(1);
    let (checkpoints_out, checkpoints) = mailbox(1);
    let (truth_csv, store) = files.unzip();
    let health = |device| Health::new(device, shared);

    let world = truth.clone().map(|truth| World::new(truth, truth_csv, shared.clone()));
    let lidar = LidarTask { lidar, health: health(Device::Lidar), scans: scans_out, replay };
    let imu = imu.map(|imu| ImuTask { imu, health: health(Device::Imu), readings: readings_out.clone() });
    let base = BaseTask {
        base,
        shadow,
        stop_button,
        switches: Switches::new(bumper, cliff),
        health: health(Device::Base),
        readings: readings_out,
        drive,
        last_command: 0.0,
        tool_is_stuck: false,
    };
    let links = ActLinks {
        scans,
        readings,
        located,
        planned,
        frames: frames_out,
        progress: progress_out,
        drive: drive_out,
    };
    let act = Act::new(config, links, shared.clone());
    let links = SenseLinks { frames, located: located_out, findings: findings_out };
    let sense = Sense { links, shared: shared.clone(), localiser, mapper };
    let checkpoints_out = store.as_ref().map(|_| checkpoints_out);
    let links = PlanLinks { findings, progress, planned: planned_out, checkpoints: checkpoints_out };
    let plan = Plan::new(navigator, links, shared.clone());
    let archive = store.map(|store| Archive::new(checkpoints, store, truth, shared.clone()));

    let tasks = [
        world.map(|world| Guarded::new(Worker::Simulator, world, shared)),
        Some(Guarded::new(Worker::Lidar, lidar, shared)),
        imu.map(|imu| Guarded::new(Worker::Imu, imu, shared)),
        Some(Guarded::new(Worker::Base, base, shared)),
        Some(Guarded::new(Worker::Act, act, shared)),
        Some(Guarded::new(Worker::Sense, sense, shared)),
        Some(Guarded::new(Worker::Plan, plan, shared)),
        archive.map(|archive| Guarded::new(Worker::Checkpoint, archive, shared)),
    ];
    tasks.into_iter().flatten().collect()
}
