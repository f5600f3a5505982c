//! The `tracebot` binary: arguments and printing only.

mod failure;

use std::process::ExitCode;

use clap::Parser;

/// Makes a small robot cover every reachable part of a floor it has never seen.
#[derive(Parser)]
#[command(name = "tracebot", version)]
struct Cli {}

fn main() -> ExitCode {
    env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("info")).init();
    let Cli {} = Cli::parse();
    let result: failure::CommandResult = Ok(ExitCode::SUCCESS);
    result.unwrap_or_else(failure::Failure::report)
}
