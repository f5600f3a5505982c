//! Runs a coverage job, on a real robot or a simulated one.
//!
//! A [`Config`] describes the robot, a [`Job`] drives it, and a [`Handle`] watches and commands it from
//! any thread. Pictures, pages and signal handling are left to the caller.
//!
//! ```
//! use tracebot_runtime::{Config, Job, JobOptions};
//!
//! let config = Config::load(None, &["sim.world=room", "job.time_limit_s=5"])?;
//! let result = Job::new(&config, JobOptions::default())?.run();
//! assert!(result.floor.survey.swept_m2 > 0.1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod checkpoint;
mod config;
mod devices;
mod event_log;
mod handle;
mod job;
mod mailbox;
mod out_dir;
mod replay;
mod result;
mod rig;
mod schedule;
mod stages;
mod status;
mod switches;
mod wiring;
mod world;

pub use checkpoint::{Checkpoint, CheckpointError};
pub use config::{AreaSettings, Config, ConfigError, JobSettings, LocalizationSettings, PoseSource};
pub use handle::Handle;
pub use job::{Job, JobError, JobOptions};
#[doc(hidden)]
pub use out_dir::{OutDir, Writer};
pub use result::JobResult;
pub use schedule::{LockStep, Worker};
pub use status::{Device, Event, Floor, Milestone, Record, Status};
pub use tracebot_control::safety::{Command, Ending, Hazard, Mode};
