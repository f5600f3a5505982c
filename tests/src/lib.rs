//! What the end-to-end tests share.

mod process;

pub use process::{Finished, Running, Sandbox, binary, repository, wait_until};
