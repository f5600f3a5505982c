//! Tests of the whole product, one module for each topic.

mod command_line;
mod plan;
