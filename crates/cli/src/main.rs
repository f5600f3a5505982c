//! The `tracebot` binary: arguments and printing only.

mod batch;
mod bench;
mod failure;
mod plan;
mod slam;

use std::process::ExitCode;

use clap::Parser;

/// Makes a small robot cover every reachable part of a floor it has never seen.
#[derive(Parser)]
#[command(name = "tracebot", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    Plan(plan::Args),
    Bench(bench::Args),
    Slam(slam::Args),
}

fn main() -> ExitCode {
    env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("info")).init();
    let result = match Cli::parse().command {
        Command::Plan(args) => plan::run(args),
        Command::Bench(args) => bench::run(args),
        Command::Slam(args) => slam::run(args),
    };
    result.unwrap_or_else(failure::Failure::report)
}
