//! The output folder of the commands that write their results at the end.

use std::path::{Path, PathBuf};

use tracebot_report::create_folder;
use tracebot_runtime::{OutDir, Writer};

use crate::failure::Failure;

#[derive(clap::Args)]
#[group(id = "output")]
pub struct Args {
    /// The folder for the results. Those that it holds already move to its subfolder `previous`
    #[arg(long, value_name = "DIR", default_value = "out")]
    out: PathBuf,
    /// Sets aside even an unfinished job in that folder
    #[arg(long)]
    fresh: bool,
}

/// A folder that may be written to.
pub struct Output<'a> {
    args: &'a Args,
    dir: OutDir,
}

impl Args {
    /// Makes the folder, unless writing there would destroy one of `inputs` or another job.
    pub fn claim(&self, writer: Writer, inputs: Vec<PathBuf>) -> Result<Output<'_>, Failure> {
        let dir = OutDir::new(&self.out, writer, inputs);
        dir.check(&[], self.fresh).map_err(Failure::input)?;
        create_folder(&self.out).map_err(Failure::input)?;
        Ok(Output { args: self, dir })
    }
}

impl Output<'_> {
    /// Sets the old results aside. Call it once there are new ones.
    pub fn cleared(&self) -> Result<&Path, Failure> {
        // A job may have begun there meanwhile.
        self.dir.check(&[], self.args.fresh).map_err(Failure::fault)?;
        self.dir.clear(self.args.fresh).map_err(Failure::fault)?;
        Ok(&self.args.out)
    }
}

/// The files of a world, which may be built in and have none.
pub fn files_of_world(world: &str) -> Vec<PathBuf> {
    if tracebot_sim::is_builtin(world) { Vec::new() } else { tracebot_map::files_of(world) }
}
