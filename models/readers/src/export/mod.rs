//! Writing a chain or a Markov automaton state by state, in the formats that list states.

mod contents;
mod dot;
mod drn;
mod explicit;
mod flat;
mod graph;
mod labels;
mod mrm;
#[cfg(test)]
mod tests;
mod umb;

use std::path::{Path, PathBuf};

use self::contents::Contents;
pub(super) use self::contents::listed;
pub(super) use self::dot::quote;
use self::flat::Flat;
pub use self::graph::draw_graph;
use super::explicit::Dialect;
use mc_models::budget::Budget;
use mc_models::chain::{Mra, Mrm};
use mc_models::error::{Error, Result};
use mc_models::output::{Fill, Sink, is_stream, write_files};

/// What a chain can be written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// mc's own format, which loses nothing.
    Mrm,
    /// PRISM's explicit files.
    Prism,
    /// PRISM's explicit files in one.
    Pexp,
    /// Storm's explicit text.
    Drn,
    /// The unified Markov binary format.
    Umb,
    /// MRMC's explicit files.
    Mrmc,
    /// A graph for Graphviz.
    Dot,
}

impl Format {
    /// The format that the extension of `path` stands for; PRISM's dialect for `.tra`.
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "mrm" => Ok(Self::Mrm),
            "tra" => Ok(Self::Prism),
            "pexp" => Ok(Self::Pexp),
            "drn" => Ok(Self::Drn),
            "umb" => Ok(Self::Umb),
            "dot" | "gv" => Ok(Self::Dot),
            _ => {
                let message =
                    format!("cannot tell the format of {} from its extension", path.display());
                Err(Error::input(message)
                    .help("mc writes .mrm, .tra, .pexp, .drn, .umb, .jani, .dot, .spa and .mioa"))
            }
        }
    }

    /// Whether [`write_automaton`] can write this format.
    pub fn holds_automata(self) -> bool {
        matches!(self, Self::Drn | Self::Umb)
    }
}

/// Writes `chain` to `sink`, and to files beside it if the format has several; returns them all.
/// What the format cannot hold is reported as a warning. No file is replaced before all are complete.
pub fn write(chain: &Mrm, sink: Sink<'_>, format: Format, budget: &Budget) -> Result<Vec<PathBuf>> {
    let contents = &Contents::of(chain, budget)?;
    let written = match (format, sink) {
        (Format::Mrm, sink) => sink.write(&|out| mrm::write(contents, out)),
        (Format::Dot, sink) => sink.write(&|out| dot::write(contents, out)),
        (Format::Drn | Format::Umb, sink) => write_flat(&Flat::of_chain(contents)?, sink, format),
        (Format::Prism | Format::Mrmc, Sink::Path { path, inputs }) if !is_stream(path) => {
            let dialect = if format == Format::Mrmc { Dialect::Mrmc } else { Dialect::Prism };
            let files = explicit::files(contents, path, dialect)?;
            let fills: Vec<(&Path, Fill<'_>)> =
                files.iter().map(|(path, fill)| (&**path, &**fill as _)).collect();
            write_files(&fills, inputs)
                .map(|()| files.iter().map(|(path, _)| path.clone()).collect())
        }
        (Format::Prism | Format::Pexp, sink) => {
            sink.write(&|out| explicit::combined(contents, out))
        }
        (Format::Mrmc, _) => {
            Err(Error::input("MRMC's format has several files, so it cannot be streamed")
                .help("name a .tra file, or choose the format pexp, drn or mrm"))
        }
    };
    // A limit that stops the writing is the cause, not the failure to write.
    written.or_else(|error| budget.check().and(Err(error)))
}

/// Like [`write()`], in a format that [holds automata](Format::holds_automata).
pub fn write_automaton(
    automaton: &Mra,
    sink: Sink<'_>,
    format: Format,
    budget: &Budget,
) -> Result<Vec<PathBuf>> {
    let written = write_flat(&Flat::of_automaton(automaton, budget)?, sink, format);
    written.or_else(|error| budget.check().and(Err(error)))
}

fn write_flat(flat: &Flat<'_>, sink: Sink<'_>, format: Format) -> Result<Vec<PathBuf>> {
    match format {
        Format::Drn => sink.write(&|out| drn::write(flat, out)),
        _ => sink.write(&|out| umb::write(flat, out)),
    }
}
