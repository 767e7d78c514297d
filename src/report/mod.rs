//! Results as text, JSON, CSV and HTML. One module lays out each kind of result in all its forms;
//! nothing here computes, and nothing opens a file or prints.

pub(crate) mod compare;
pub(crate) mod csv;
pub(crate) mod distribution;
pub(crate) mod equivalence;
pub(crate) mod findings;
mod flags;
mod html;
pub(crate) mod importance;
pub(crate) mod json;
pub(crate) mod number;
mod plot;
pub(crate) mod scheduler;
pub(crate) mod summary;
pub(crate) mod survive;
mod sweep_plots;
mod table;
mod tree;

use std::io::{self, Write};

use mc::{ErrorKind, Size, StateCount};

pub(crate) use flags::with_flags;

/// Where a report comes from.
#[derive(Clone, Debug)]
pub(crate) struct Origin {
    /// The model file, as it was named.
    pub model: String,
    /// The command line.
    pub command: String,
}

/// Finished results that can be written to files.
pub(crate) trait Report {
    fn json(&self, out: &mut dyn Write) -> io::Result<()>;
    fn csv(&self, out: &mut dyn Write) -> io::Result<()>;
    fn html(&self, origin: &Origin) -> io::Result<String>;
}

/// `device.mrm: 4 states, 7 transitions`.
pub(crate) fn headline(model: &str, size: Size) -> String {
    let states = match (size.states, size.count) {
        (Some(states), _) => number::counted(states, "state"),
        (None, StateCount::Counted) => "more than 1e38 states".into(),
        (None, StateCount::Infinite) => "infinitely many states".into(),
        (None, _) => "states not counted".into(),
    };
    let transitions = size.transitions.map(|n| format!(", {}", number::counted(n, "transition")));
    format!("{model}: {states}{}", transitions.unwrap_or_default())
}

/// A value and its error as two cells, which are empty where there is nothing to say.
fn cells(value: Option<f64>, error: Option<f64>) -> [String; 2] {
    match (value, error) {
        (Some(value), Some(error)) => number::with_error(value, error).into(),
        (Some(value), None) => [number::rounded(value, 10), String::new()],
        (None, _) => Default::default(),
    }
}

/// `0.0129627 ± 2.5e-7 (bound)`.
fn measurement(value: f64, error: Option<f64>, kind: ErrorKind) -> String {
    let [value, margin] = cells(Some(value), error);
    match error {
        Some(0.0) => format!("{value} (exact)"),
        Some(_) => format!("{value} ± {margin} ({kind})"),
        None => format!("{value} (fixed step, error unknown)"),
    }
}

/// The text of something that may be absent.
fn shown(item: Option<impl ToString>) -> String {
    item.map_or_else(String::new, |item| item.to_string())
}
