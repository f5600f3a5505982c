//! The report crate, used as the command line uses it.

mod comparison;
mod live;
mod outputs;
mod sample;
