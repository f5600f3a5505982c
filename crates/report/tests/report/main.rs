//! The report crate, used as the command line uses it.

mod outputs;
mod sample;
