//! How a command fails, and the exit status that follows.

use std::fmt::Display;
use std::process::ExitCode;

/// What every subcommand returns.
pub type CommandResult = Result<ExitCode, Failure>;

/// A message for standard error, with its exit status.
pub struct Failure {
    message: String,
    status: u8,
}

impl Failure {
    /// Bad arguments, config or input: status 2.
    pub fn input(error: impl Display) -> Self {
        Self { message: error.to_string(), status: 2 }
    }

    /// Something broke after the work began: status 1.
    pub fn fault(error: impl Display) -> Self {
        Self { message: error.to_string(), status: 1 }
    }

    /// Prints the message.
    pub fn report(self) -> ExitCode {
        eprintln!("error: {}", self.message);
        ExitCode::from(self.status)
    }
}
