//! What the end-to-end tests share.

mod campaign;
mod emulated;
mod process;
mod score;
mod trial;

pub use campaign::campaign_job;
pub use emulated::{BASES, Emulated, note_stalls, side_by_side};
pub use process::{Finished, Running, Sandbox, binary, repository, wait_until};
pub use score::{Score, score};
pub use trial::{Ended, Trial, light_config, small_room};
