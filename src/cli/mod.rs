//! The command line: the only place that reads arguments, prints or decides the exit status.

mod args;
mod check;
mod console;
mod error;
mod examples;
mod manual;
mod models;
mod options;
mod outputs;
mod studies;
mod supervisor;
mod values;

use std::process::ExitCode;
use std::sync::Arc;

use clap::{CommandFactory, Parser};

use args::{Cli, Command};
use console::Console;
use error::{Error, Result};
use outputs::Status;

use crate::utilities::Message;

/// Runs the `mc` command on the arguments of the process.
pub fn main() -> ExitCode {
    let console = Arc::new(Console::new());
    let status = match Cli::try_parse_from(values::untangle(std::env::args_os())) {
        Ok(cli) => run(cli, &console).unwrap_or_else(|error| {
            console.error(&error);
            Status::of_error(&error)
        }),
        // Help and the version arrive here too. Their reader may have gone.
        Err(usage) => {
            usage.print().ok();
            if usage.use_stderr() { Status::Refused } else { Status::Answered }
        }
    };
    console.finish();
    ExitCode::from(status as u8)
}

fn run(cli: Cli, console: &Arc<Console>) -> Result<Status> {
    match cli.command {
        None => {
            refuse_mistyped_command(&cli.check)?;
            check::run(cli.check, console)
        }
        Some(Command::Check(args)) => check::run(args, console),
        Some(Command::Compare(args)) => studies::compare(args, console),
        Some(Command::Survive(args)) => studies::survive(args, console),
        Some(Command::Importance(args)) => studies::importance(args, console),
        Some(Command::Distribution(args)) => models::distribution(args, console),
        Some(Command::Info(args)) => models::info(args, console),
        Some(Command::Export(args)) => models::export(args, console),
        Some(Command::Equiv(args)) => models::equiv(args, console),
        Some(Command::Example(args)) => examples::run(args, console),
        Some(Command::Completions { shell }) => manual::completions(shell, console),
        Some(Command::Man { output }) => manual::man(output.as_deref(), console),
    }
}

/// A first word that is no command is taken for a model, which makes a poor message if it is neither.
fn refuse_mistyped_command(check: &args::Check) -> Result<()> {
    let Some(path) =
        check.model.as_ref().filter(|path| path.extension().is_none() && !path.exists())
    else {
        return Ok(());
    };
    let (word, cli) = (path.to_string_lossy(), Cli::command());
    if cli.find_subcommand(path).is_some() {
        return Err(Error::input(format!("the command comes before its options: mc {word} ...")));
    }
    Err(Message::input(format!("`{word}` is neither a command nor a model file"))
        .help("the command or the model comes first; see `mc --help`")
        .suggest(&word, cli.get_subcommands().map(|command| command.get_name()))
        .into())
}
