//! The one error type of mc: a kind, and diagnostics that name the place and the cause.

use std::cell::RefCell;
use std::fmt;
use std::sync::Arc;

use ariadne::{Config, IndexType, Label, Report, ReportKind};
use indexmap::IndexMap;

use crate::source::{Source, Span};

/// The result of anything that can refuse its input or run out of resources.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why there is no answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// The model, the formula or a setting is wrong.
    Input,
    /// The model has infinitely many states, and all are needed.
    Unbounded,
    /// The input is valid, but the chosen method cannot handle it.
    Unsupported,
    /// An iteration did not reach the required accuracy.
    NoConvergence,
    /// The time limit has passed.
    Time,
    /// The work would exceed the memory limit.
    Memory,
    /// A limit on states, nesting or another size is exceeded.
    Size,
    /// The user has asked to stop.
    Interrupted,
}

/// One or more diagnostics with a common cause.
#[derive(Clone, Debug)]
pub struct Error {
    cause: Cause,
    diagnostics: Vec<Diagnostic>,
}

/// One message.
#[derive(Clone, Debug, Default)]
pub struct Diagnostic {
    /// What is wrong.
    pub message: String,
    /// Where.
    pub span: Option<Span>,
    /// The text that the span refers to.
    pub source: Option<Arc<Source>>,
    /// What to do about it.
    pub help: Option<String>,
    /// The name that was probably meant.
    pub suggestion: Option<String>,
}

impl Error {
    /// An error without a place.
    pub fn new(cause: Cause, message: impl Into<String>) -> Self {
        let diagnostic = Diagnostic { message: message.into(), ..Diagnostic::default() };
        Self { cause, diagnostics: vec![diagnostic] }
    }

    /// Bad input that has no span; the message itself should name the place.
    pub fn input(message: impl Into<String>) -> Self {
        Self::new(Cause::Input, message)
    }

    /// Bad input at `span`. Whoever knows the text adds it with [`Error::within`].
    pub fn at(span: Span, message: impl Into<String>) -> Self {
        Self::input(message).or_at(span)
    }

    /// Input at `span` that exceeds a limit on size, as `excess` says.
    pub fn limit(span: Span, excess: impl fmt::Display) -> Self {
        Self::new(Cause::Size, format!("{excess}, the limit")).or_at(span)
    }

    /// A name that is not among the `known` ones, with a did-you-mean.
    pub fn unknown<'a>(
        span: Span,
        what: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) -> Self {
        Self::at(span, format!("unknown {what} `{name}`")).suggest(name, known)
    }

    /// The same diagnostics with another cause.
    #[must_use]
    pub fn with_cause(self, cause: Cause) -> Self {
        Self { cause, ..self }
    }

    /// Points the diagnostics that have no place yet at `span`.
    #[must_use]
    pub fn or_at(mut self, span: Span) -> Self {
        for diagnostic in &mut self.diagnostics {
            diagnostic.span.get_or_insert(span);
        }
        self
    }

    /// Points all diagnostics at `span`, for text that was cut out of its source.
    #[must_use]
    pub fn moved_to(mut self, span: Span) -> Self {
        for diagnostic in &mut self.diagnostics {
            diagnostic.span = Some(span);
        }
        self
    }

    /// Names the text that the spans refer to, where none is named yet.
    #[must_use]
    pub fn within(mut self, source: &Arc<Source>) -> Self {
        for diagnostic in self.diagnostics.iter_mut().filter(|d| d.span.is_some()) {
            diagnostic.source.get_or_insert_with(|| Arc::clone(source));
        }
        self
    }

    /// Says what to do about the last diagnostic.
    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        if let Some(last) = self.diagnostics.last_mut() {
            last.help = Some(help.into());
        }
        self
    }

    /// Adds a did-you-mean if one of the `known` names is close to `name`.
    #[must_use]
    pub fn suggest<'a>(mut self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        let Some(best) = nearest(name, &mut known.into_iter()) else { return self };
        if let Some(last) = self.diagnostics.last_mut() {
            last.suggestion = Some(best.to_owned());
        }
        self.help(format!("did you mean `{best}`?"))
    }

    /// Reports several errors at once; `Ok` if there are none.
    pub fn all(errors: impl IntoIterator<Item = Error>) -> Result<()> {
        let joined = errors.into_iter().reduce(|mut all, next| {
            all.diagnostics.extend(next.diagnostics);
            all
        });
        joined.map_or(Ok(()), Err)
    }

    /// Why there is no answer.
    pub fn cause(&self) -> Cause {
        self.cause
    }

    /// The messages, of which there is at least one.
    pub fn diagnostics(&self) -> &[Diagnostic] {
        &self.diagnostics
    }

    /// The first message, without its place.
    pub fn message(&self) -> &str {
        &self.diagnostics[0].message
    }

    /// The diagnostics for a terminal, each with its source line underlined.
    pub fn render(&self, colour: bool) -> String {
        const SHOWN: usize = 10;
        let mut text: String =
            self.diagnostics.iter().take(SHOWN).map(|d| d.render(colour)).collect();
        if self.diagnostics.len() > SHOWN {
            text += &format!("... and {} more\n", self.diagnostics.len() - SHOWN);
        }
        text
    }
}

/// The one of the `known` names that a few slips would turn into `name`.
fn nearest<'a>(name: &str, known: &mut dyn Iterator<Item = &'a str>) -> Option<&'a str> {
    // The distance takes quadratic time.
    const MAX_NAME_BYTES: usize = 200;
    // One slip in three characters; beyond four, unrelated names begin to match.
    let (lower, reach) = (name.to_lowercase(), (name.chars().count() / 3).clamp(1, 4));
    if name.len() > MAX_NAME_BYTES {
        return None;
    }
    let (distance, best) = known
        .filter(|candidate| candidate.len().abs_diff(name.len()) <= char::MAX_LEN_UTF8 * reach)
        .map(|candidate| (strsim::osa_distance(&lower, &candidate.to_lowercase()), candidate))
        .min()?;
    (distance <= reach).then_some(best)
}

/// The errors in one text that have been set aside, so that a reader can go on and find more.
/// There is one for each place, since every use of a faulty declaration repeats its error.
#[derive(Default)]
pub struct Errors(RefCell<IndexMap<Option<Span>, Diagnostic>>);

impl Errors {
    /// After this many errors, looking for more helps nobody.
    pub const MAX: usize = 100;

    /// The outcome of `work`, unless it set errors aside.
    pub fn gather<T>(work: impl FnOnce(&Self) -> Result<T>) -> Result<T> {
        let errors = Self::default();
        let outcome = work(&errors);
        if errors.is_empty() {
            return outcome;
        }
        outcome.err().into_iter().for_each(|last| errors.insert(last));
        let diagnostics = errors.0.into_inner().into_values().collect();
        Err(Error { cause: Cause::Input, diagnostics })
    }

    /// Sets bad input aside. Any other error, and one too many, ends the work.
    pub fn report(&self, error: Error) -> Result<()> {
        if error.cause != Cause::Input || self.0.borrow().len() >= Self::MAX {
            return Err(error);
        }
        self.insert(error);
        Ok(())
    }

    /// The value of `result`, or `None` once its error is reported.
    pub fn note<T>(&self, result: Result<T>) -> Result<Option<T>> {
        result.map(Some).or_else(|error| self.report(error).map(|()| None))
    }

    /// Does `work` for each of the `items`, and reports its errors.
    pub fn each<I: IntoIterator>(
        &self,
        items: I,
        mut work: impl FnMut(I::Item) -> Result<()>,
    ) -> Result<()> {
        items.into_iter().try_for_each(|item| work(item).or_else(|error| self.report(error)))
    }

    /// Ends the work if there are errors, before a phase that would only find their consequences.
    pub fn stop(&self) -> Result<()> {
        match self.0.borrow().values().next() {
            Some(first) => Err(Error { cause: Cause::Input, diagnostics: vec![first.clone()] }),
            None => Ok(()),
        }
    }

    /// Whether no error has been found.
    pub fn is_empty(&self) -> bool {
        self.0.borrow().is_empty()
    }

    fn insert(&self, error: Error) {
        for diagnostic in error.diagnostics {
            self.0.borrow_mut().entry(diagnostic.span).or_insert(diagnostic);
        }
    }
}

impl Diagnostic {
    fn render(&self, colour: bool) -> String {
        self.underlined(colour).unwrap_or_else(|| format!("Error: {self}\n"))
    }

    fn underlined(&self, colour: bool) -> Option<String> {
        // A generated line of megabytes would bury the message.
        const MAX_LINE_BYTES: usize = 400;
        // ariadne indexes every line, which takes up to 32 times the text's memory.
        const MAX_TEXT_BYTES: usize = 4 << 20;
        let (source, span) = (self.source.as_ref()?, self.span?);
        let (_, line) = source.line_around(span.start)?;
        if line.len() > MAX_LINE_BYTES || line.is_empty() || source.text().len() > MAX_TEXT_BYTES {
            return None;
        }
        let place = (source.name(), span.start..span.end.clamp(span.start, line.end));
        let mut report = Report::build(ReportKind::Error, place.clone())
            .with_config(Config::new().with_color(colour).with_index_type(IndexType::Byte))
            .with_message(&self.message)
            .with_label(Label::new(place).with_message("here"));
        if let Some(help) = &self.help {
            report.set_help(help);
        }
        let mut bytes = Vec::new();
        let text = (source.name(), ariadne::Source::from(source.text()));
        report.finish().write(text, &mut bytes).ok()?;
        String::from_utf8(bytes).ok()
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let (Some(source), Some(span)) = (&self.source, self.span) {
            let (line, column) = source.position(span.start);
            write!(out, "{}:{line}:{column}: ", source.name())?;
        }
        out.write_str(&self.message)?;
        self.help.iter().try_for_each(|help| write!(out, "\n  Help: {help}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lines: Vec<String> = self.diagnostics.iter().map(ToString::to_string).collect();
        out.write_str(&lines.join("\n"))
    }
}

impl std::error::Error for Error {}
