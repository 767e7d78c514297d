//! Where results go, and how a run ends.

use std::io::Write;
use std::path::{Path, PathBuf};

use mc::Verdict;

use super::args::Output;
use super::console::Console;
use super::error::{Error, Result};
use crate::report::{Origin, Report};
use crate::utilities::{Message, Staged, write_file};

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
    pub fn prepare(&self, inputs: &[&PathBuf]) -> Result<()> {
        let printed = [&self.csv, &self.html].into_iter().flatten().filter(|path| is_stdout(path));
        if printed.count() + usize::from(self.json) > 1 {
            return Err(Error::input("only one of --json, --csv and --html can be printed"));
        }
        if let Some(path) = self.csv.as_ref().filter(|_| self.csv == self.html) {
            return Err(Error::input(format!("--csv and --html both name {}", path.display())));
        }
        for path in self.files() {
            refuse_overwriting(path, inputs)?;
            drop(Staged::new(path, |_| Ok(()))?);
        }
        Ok(())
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
        let send = |path: &Path, fill: &dyn Fn(&mut dyn Write) -> std::io::Result<()>| {
            if is_stdout(path) { console.print(fill) } else { Ok(write_file(path, fill)?) }
        };
        let origin = Origin { model: model.display().to_string(), command: command_line() };
        let page = |out: &mut dyn Write| out.write_all(report.html(&origin)?.as_bytes());
        let attempts = [
            self.csv.as_ref().map(|path| send(path, &|out| report.csv(out))),
            self.html.as_ref().map(|path| send(path, &page)),
            self.json.then(|| console.print(|out| report.json(out))),
        ];
        let failures = attempts.into_iter().flatten().filter_map(Result::err);
        Ok(Message::all(failures.map(|error| Message::input(error.to_string())))?)
    }
}

pub(super) fn is_stdout(path: &Path) -> bool {
    path == Path::new("-") || path == Path::new("/dev/stdout")
}

pub(super) fn refuse_overwriting(output: &Path, inputs: &[&PathBuf]) -> Result<()> {
    let Ok(target) = output.canonicalize() else { return Ok(()) };
    if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == target)) {
        return Err(Error::input(format!(
            "{} is an input; mc will not overwrite it",
            output.display()
        )));
    }
    Ok(())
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
