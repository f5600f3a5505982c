//! Path following and the safety rules. Nothing here does I/O or reads a clock.

pub mod safety;
