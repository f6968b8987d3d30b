//! The `mc` command: model files, arguments and reports.

mod cli;
mod commands;
mod export;
mod failure;
#[cfg(test)]
mod fuzz;
mod model;
mod output;
mod report;
mod verify;
mod watch;
mod witness_file;

use std::process::ExitCode;

use clap::Parser;

use cli::{Cli, Command};

fn main() -> ExitCode {
    let outcome = match Cli::parse().command {
        Command::Run(arguments) => commands::run::run(&arguments),
        Command::Check(arguments) => commands::check::check(&arguments),
        Command::Replay(arguments) => commands::replay::replay(&arguments),
        Command::Traces(arguments) => commands::traces::traces(&arguments),
        Command::Export(arguments) => commands::export(&arguments),
        Command::New { path } => commands::new(&path),
        Command::Completions { shell } => commands::completions(shell),
    };
    ExitCode::from(outcome.unwrap_or_else(|failure| failure.report()) as u8)
}
