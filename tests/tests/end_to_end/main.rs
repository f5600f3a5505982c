//! Tests of the whole product, one module for each topic.

mod bench;
mod command_line;
mod plan;
mod serve;
mod slam;
