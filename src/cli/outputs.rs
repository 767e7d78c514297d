//! Where results go, and how a run ends.

use std::io::Write;
use std::path::{Path, PathBuf};

use mc::{ModelSpec, Verdict};

use super::args::Output;
use super::console::Console;
use super::error::{Error, Result};
use crate::report::{Origin, Report};
use crate::utilities::Message;
use crate::utilities::output::{Fill, check_outputs, is_standard_output, is_stream, write_file};

/// The exit status.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Status {
    Answered = 0,
    Fails = 1,
    Refused = 2,
    Undecided = 3,
    Interrupted = 130,
}

impl Status {
    pub fn of_error(error: &Error) -> Self {
        if error.is_interrupt() { Status::Interrupted } else { Status::Refused }
    }

    /// The status of a run that has answered. Verdicts count only if they are `asserted`.
    pub fn of_verdict(verdict: Verdict, asserted: bool) -> Self {
        match verdict {
            Verdict::Fails if asserted => Status::Fails,
            Verdict::Undecided if asserted => Status::Undecided,
            _ => Status::Answered,
        }
    }
}

impl Output {
    /// Finds out before the work, not after it, whether the files can be written.
    pub fn prepare(&self, model: &Path, other_inputs: &[PathBuf]) -> Result<()> {
        let printed = [&self.csv, &self.html].into_iter().flatten().filter(|path| is_stdout(path));
        if printed.count() + usize::from(self.json) > 1 {
            return Err(Error::input("only one of --json, --csv and --html can be printed"));
        }
        let inputs = [&ModelSpec::file(model).files(), other_inputs].concat();
        Ok(check_outputs(self.files().map(PathBuf::as_path), &inputs)?)
    }

    /// Likewise for one more output, at `path`.
    pub fn prepare_another(
        &self,
        path: &Path,
        model: &Path,
        other_inputs: &[PathBuf],
    ) -> Result<()> {
        if is_stdout(path) && !self.is_text() {
            return Err(Error::input("only one of the outputs can be printed"));
        }
        let inputs = [&ModelSpec::file(model).files(), other_inputs].concat();
        let own = Some(path).filter(|path| !is_stdout(path));
        Ok(check_outputs(self.files().map(PathBuf::as_path).chain(own), &inputs)?)
    }

    /// Whether standard output has the readable text.
    pub fn is_text(&self) -> bool {
        !self.json && ![&self.csv, &self.html].into_iter().flatten().any(|path| is_stdout(path))
    }

    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.csv, &self.html].into_iter().flatten().filter(|path| !is_stdout(path))
    }

    /// Writes `report` in each form that is asked for, but for text.
    pub fn deliver(&self, report: &dyn Report, model: &Path, console: &Console) -> Result<()> {
        let origin = Origin { model: model.display().to_string(), command: command_line() };
        let page = |out: &mut dyn Write| out.write_all(report.html(&origin)?.as_bytes());
        let attempts = [
            self.csv.as_ref().map(|path| send(path, &|out| report.csv(out), console)),
            self.html.as_ref().map(|path| send(path, &page, console)),
            self.json.then(|| console.print(|out| report.json(out))),
        ];
        let failures = attempts.into_iter().flatten().filter_map(Result::err);
        Ok(Message::all(failures.map(|error| Message::input(error.to_string())))?)
    }
}

pub(super) fn is_stdout(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout") || is_standard_output(path)
}

/// Writes one output to where `path` leads.
pub(super) fn send(path: &Path, fill: Fill<'_>, console: &Console) -> Result<()> {
    if is_stdout(path) {
        console.print(fill)
    } else if is_stream(path) {
        Ok(console.while_streaming(|| write_file(path, fill))?)
    } else {
        Ok(write_file(path, fill)?)
    }
}

/// The command of this process, quoted for a POSIX shell.
fn command_line() -> String {
    let quoted = |word: std::ffi::OsString| {
        let word = word.to_string_lossy();
        let is_plain = |c: char| c.is_alphanumeric() || "-_=.,:/+".contains(c);
        match !word.is_empty() && word.chars().all(is_plain) {
            true => format!(" {word}"),
            false => format!(" '{}'", word.replace('\'', r"'\''")),
        }
    };
    std::env::args_os().skip(1).map(quoted).fold("mc".to_owned(), |line, word| line + &word)
}
