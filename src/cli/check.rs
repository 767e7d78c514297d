//! `mc MODEL FORMULA...`: each result is shown as soon as it is there, and kept if the run ends early.

use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use mc::{Finding, ModelSpec, Sweep, SweepEvent, Verdict};

use super::args::{Check, Output};
use super::console::Console;
use super::error::{Error, Result};
use super::outputs::{Status, is_stdout, send};
use super::supervisor::Supervisor;
use crate::report::findings::{self, Findings, Lines};
use crate::report::{csv, headline, scheduler};
use crate::utilities::Message;
use crate::utilities::output::{is_stream, write_file};

/// A sweep whose points keep failing prints this many different errors.
const MAX_ERRORS: usize = 20;
/// How long a result waits for those that belong before it, until it is printed without them.
const PATIENCE: Duration = Duration::from_millis(300);

pub(super) fn run(args: Check, console: &Arc<Console>) -> Result<Status> {
    let model = args.model.clone().unwrap_or_default();
    args.output.prepare(&model, &args.props)?;
    if let Some(path) = &args.scheduler_csv {
        args.output.prepare_another(path, &model, &args.props)?;
    }
    let mut sweep = args.props.iter().fold(Sweep::default(), Sweep::properties);
    for formula in &args.formulas {
        refuse_file(formula)?;
        sweep = sweep.formula(formula);
    }
    // CSV has no column for the size.
    let shows_size = args.output.is_text() || args.output.json || args.output.html.is_some();
    sweep = sweep.uncounted(args.no_count || !shows_size);
    if let Some((index, count)) = args.shard {
        sweep = sweep.shard(index, count);
    }
    let options = args.method.add_to(args.model_args.options()).all_states(args.all_states);
    let options = options.select(&args.select);
    let options = options.scheduler(args.scheduler || args.scheduler_csv.is_some());
    let mut collector = Collector {
        console,
        output: &args.output,
        is_text: args.output.is_text() && !args.scheduler_csv.as_deref().is_some_and(is_stdout),
        model: &model,
        scheduler_csv: args.scheduler_csv.as_deref(),
        asserted: args.assert,
        several_formulas: false,
        findings: Findings::default(),
        waiting: BTreeMap::new(),
        lines: None,
        journal_path: args.output.csv.as_deref().filter(|it| !is_stdout(it) && !is_stream(it)),
        journal: None,
        failure: None,
        shown_errors: HashSet::new(),
        hidden_errors: 0,
        abandoned: false,
    };
    let spec = ModelSpec::file(&model);
    let ended = Supervisor::new(options, &args.resources, console)
        .stream(move |options, emit| spec.sweep(&sweep, options, emit), |e| collector.take(e));
    collector.finish(ended.map_err(|error| suggest_formula(error, &model)))
}

/// PRISM takes a property file in this place, and its name would read as a label or a quotient.
fn refuse_file(formula: &str) -> Result<()> {
    let path = Path::new(formula);
    if path.extension().is_none() || !path.is_file() {
        return Ok(());
    }
    let error = Message::input(format!("expected a formula, but {formula} is a file"));
    Err(error.help(format!("to read formulas from it, write --props {formula}")).into())
}

/// Shows a whole command to someone who has named only a model.
fn suggest_formula(error: Error, model: &Path) -> Error {
    let (message, path) = (error.to_string(), model.display());
    if !message.ends_with("no formula is given") {
        return error;
    }
    let help = format!("try: mc {path} 'P=?[F<=1 LABEL]'; `mc info {path}` lists the labels");
    Message::input(message).help(help).into()
}

struct Collector<'a> {
    console: &'a Console,
    output: &'a Output,
    is_text: bool,
    model: &'a Path,
    scheduler_csv: Option<&'a Path>,
    asserted: bool,
    several_formulas: bool,
    findings: Findings,
    /// The results that are not yet printed: their positions in `findings`, and when they came.
    waiting: BTreeMap<(usize, usize), (usize, Instant)>,
    lines: Option<Lines>,
    /// Where the CSV goes, if that is a file. A pipe cannot take back unsorted rows.
    journal_path: Option<&'a Path>,
    /// The CSV file, which grows by each result so that even a killed run leaves them all.
    journal: Option<File>,
    failure: Option<Status>,
    /// The faults of single points that have been printed, and how many have not.
    shown_errors: HashSet<String>,
    hidden_errors: usize,
    /// Whether the work was stopped because nobody takes its results.
    abandoned: bool,
}

impl Collector<'_> {
    fn take(&mut self, events: Vec<SweepEvent>) -> Result<()> {
        for event in events {
            match event {
                SweepEvent::Started { swept, formulas, .. } => {
                    self.findings.swept = swept;
                    self.several_formulas = formulas != 1;
                }
                SweepEvent::Built(size) => {
                    if self.is_text && self.findings.swept.is_empty() {
                        let line = headline(&self.model.to_string_lossy(), size);
                        self.console.print(|out| writeln!(out, "{line}"))?;
                    }
                    self.findings.size.get_or_insert(size);
                }
                SweepEvent::Answered(finding) => {
                    self.record(&finding)?;
                    if self.is_text {
                        self.waiting.insert(
                            (finding.point, finding.formula),
                            (self.findings.list.len(), Instant::now()),
                        );
                    }
                    self.findings.list.push(*finding);
                }
                SweepEvent::Failed { coordinates, error, .. } => {
                    // A limit of the whole run is no fault of the point that met it.
                    let is_global = error.is_timeout() || error.cause() == mc::Cause::Cancelled;
                    let point = if is_global { String::new() } else { findings::at(&coordinates) };
                    self.fail(&point, &error.into());
                }
                _ => {}
            }
        }
        self.show(PATIENCE)?;
        self.abandoned =
            self.console.is_closed() && self.output.files().next().is_none() && !self.asserted;
        if self.abandoned { Err(Error::input("standard output is closed")) } else { Ok(()) }
    }

    fn record(&mut self, finding: &Finding) -> Result<()> {
        let Some(path) = self.journal_path else { return Ok(()) };
        let unwritable = |cause| Error::input(format!("cannot write {}: {cause}", path.display()));
        let journal = match &mut self.journal {
            Some(journal) => journal,
            None => {
                write_file(path, |out| csv::write(out, [self.findings.csv_header()]))?;
                self.journal.insert(File::options().append(true).open(path).map_err(unwritable)?)
            }
        };
        csv::write(journal, findings::csv_rows(finding)).map_err(unwritable)
    }

    /// Prints, in order, the results up to the last that has waited for `patience`.
    fn show(&mut self, patience: Duration) -> Result<()> {
        let now = Instant::now();
        let due = self.waiting.iter().rev().find(|(_, (_, since))| now - *since >= patience);
        let Some(last) = due.map(|(&place, _)| place) else { return Ok(()) };
        let due: Vec<_> = self.waiting.extract_if(..=last, |_, _| true).collect();
        let console = self.console;
        console.print(|out| due.into_iter().try_for_each(|(_, (index, _))| self.write(index, out)))
    }

    fn write(&mut self, index: usize, out: &mut dyn Write) -> io::Result<()> {
        let finding = &self.findings.list[index];
        match &self.lines {
            _ if self.findings.swept.is_empty() => findings::paragraph(&finding.answer, out),
            Some(lines) => lines.write(finding, out),
            None => {
                let lines = Lines::start(finding, self.several_formulas, out)?;
                self.lines.insert(lines).write(finding, out)
            }
        }
    }

    fn fail(&mut self, point: &str, error: &Error) {
        if self.failure != Some(Status::Interrupted) {
            self.failure = Some(Status::of_error(error));
        }
        let is_local = !point.is_empty();
        let text = if is_local { format!("at {point}: {error}") } else { error.to_string() };
        if self.findings.errors.last() != Some(&text) {
            self.findings.errors.push(text);
        }
        if !is_local {
            return self.console.error(error);
        }
        if self.shown_errors.len() < MAX_ERRORS && self.shown_errors.insert(error.to_string()) {
            self.console.say(&format!("No answer at {point}:"));
            self.console.error(error);
        } else {
            self.hidden_errors += 1;
        }
    }

    fn finish(mut self, ended: Result<()>) -> Result<Status> {
        self.show(Duration::ZERO)?;
        match ended {
            Err(_) if self.abandoned => return Ok(self.failure.unwrap_or(Status::Answered)),
            Err(error) => self.fail("", &error),
            Ok(()) => {}
        }
        if self.hidden_errors > 0 {
            self.console.say(&format!("No answer in {} more cases", self.hidden_errors));
        }
        self.journal = None;
        self.findings.list.sort_by_key(|finding| (finding.point, finding.formula));
        // A run that has answered nothing leaves earlier files as they are.
        if self.failure.is_none() || !self.findings.list.is_empty() {
            self.output.deliver(&self.findings, self.model, self.console)?;
            if let Some(path) = self.scheduler_csv {
                send(path, &|out| scheduler::csv(&self.findings, out), self.console)?;
            }
        }
        let verdicts = || self.findings.list.iter().filter_map(|finding| finding.answer.verdict);
        if self.asserted && !self.findings.list.is_empty() && verdicts().next().is_none() {
            self.console.say("Warning: --assert has no verdict to check; `=?` asks for a number");
        }
        let verdict = verdicts().min().unwrap_or(Verdict::Holds);
        Ok(self.failure.unwrap_or(Status::of_verdict(verdict, self.asserted)))
    }
}
