//! The error type of the public library.

use std::fmt;

use mc_models::error as inner;

/// Why there is no model or no answer. Its text names the place and the cause.
///
/// Messages and warnings spell an option as its method, such as `Options::epsilon`, so that a front
/// end can put its own word there.
#[derive(Clone)]
pub struct Error(pub(crate) inner::Error);

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Cause {
    /// The model, the formula or an option is wrong.
    Input,
    /// The input is valid, but the chosen method cannot handle it.
    Unsupported,
    /// No method reached the required accuracy.
    NoConvergence,
    /// A limit on time, memory or size is reached.
    Limit,
    /// The flag of [`Options::cancel_on`](crate::Options::cancel_on) is set.
    Cancelled,
}

impl Error {
    /// The kind of this error.
    pub fn cause(&self) -> Cause {
        use inner::Cause::*;
        match self.0.cause() {
            Input | Unbounded => Cause::Input,
            Unsupported => Cause::Unsupported,
            NoConvergence => Cause::NoConvergence,
            Time | Memory | Size => Cause::Limit,
            Interrupted => Cause::Cancelled,
        }
    }

    /// Whether the limit that is reached is the time limit.
    pub fn is_timeout(&self) -> bool {
        self.0.cause() == inner::Cause::Time
    }

    /// The file or text, the line and the column of the first fault, counted from 1.
    pub fn location(&self) -> Option<(&str, usize, usize)> {
        let first = self.0.diagnostics().first()?;
        let source = first.source.as_ref()?;
        let (line, column) = source.position(first.span?.start);
        Some((source.name(), line, column))
    }

    /// The message for a terminal, with the faulty lines underlined.
    pub fn render(&self, colour: bool) -> String {
        self.0.render(colour)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

/// The message, since this is what `unwrap` and a failing `main` print.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?}: {self}", self.cause())
    }
}

impl std::error::Error for Error {}
