//! The report crate, used as the command line uses it.

mod live;
mod outputs;
mod sample;
