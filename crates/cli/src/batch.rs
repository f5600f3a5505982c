//! What the commands other than `run` share: a progress bar and Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;

use crate::failure::Failure;

/// A flag that SIGINT and SIGTERM set.
pub fn interruption() -> Result<Arc<AtomicBool>, Failure> {
    let interrupted = Arc::<AtomicBool>::default();
    for signal in [SIGINT, SIGTERM] {
        // The first signal lets the outputs be written; a second does not wait for them.
        flag::register_conditional_default(signal, interrupted.clone()).map_err(Failure::fault)?;
        flag::register(signal, interrupted.clone()).map_err(Failure::fault)?;
    }
    Ok(interrupted)
}

/// A progress bar that Ctrl-C interrupts. It is cleared when dropped.
pub struct InterruptibleBar {
    bar: ProgressBar,
    interrupted: Arc<AtomicBool>,
}

impl InterruptibleBar {
    pub fn new(doing: &str, total: usize) -> Result<Self, Failure> {
        let interrupted = interruption()?;
        let style =
            ProgressStyle::with_template(&format!("{doing} {{wide_bar}} {{pos}}/{{len}}, {{eta}} left"));
        let bar = ProgressBar::new(total as u64).with_style(style.map_err(Failure::fault)?);
        Ok(Self { bar: bar.with_finish(ProgressFinish::AndClear), interrupted })
    }

    /// Shows how much is done, and says whether to go on.
    pub fn advance_to(&self, done: usize) -> bool {
        self.bar.set_position(done as u64);
        !self.interrupted.load(Relaxed)
    }
}
