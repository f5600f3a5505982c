//! `tracebot completions`: tab completion for a shell.

use std::io::Write;
use std::process::ExitCode;

use clap::CommandFactory;
use clap_complete::Shell;

use crate::failure::{CommandResult, Failure};

/// Prints a tab-completion script for a shell
#[derive(clap::Args)]
#[command(after_help = "Examples:
  tracebot completions bash > ~/.local/share/bash-completion/completions/tracebot
  tracebot completions zsh > ~/.zfunc/_tracebot
  tracebot completions fish > ~/.config/fish/completions/tracebot.fish")]
pub struct Args {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub fn run(args: Args) -> CommandResult {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut crate::Cli::command(), "tracebot", &mut script);
    std::io::stdout().write_all(&script).map_err(Failure::fault)?;
    Ok(ExitCode::SUCCESS)
}
