//! Writing a chain as an `.mrm` file, as MRMC's or PRISM's explicit files, or as a DOT graph.

mod contents;
mod dot;
mod explicit;
mod graph;
mod mrm;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use self::contents::Contents;
pub(super) use self::dot::quote;
pub use self::graph::draw_graph;
use super::explicit::Dialect;
use mc_models::budget::Budget;
use mc_models::chain::Mrm;
use mc_models::error::{Error, Result};
use mc_models::output::Staged;

/// What a chain can be written as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// mc's own format, which loses nothing.
    Mrm,
    /// PRISM's explicit files.
    Prism,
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
            "dot" | "gv" => Ok(Self::Dot),
            _ => {
                let message =
                    format!("cannot tell the format of {} from its extension", path.display());
                Err(Error::input(message).help("mc writes .mrm, .tra, .dot and .spa"))
            }
        }
    }
}

/// Writes `chain` to `path`, and to files beside it if the format has several; returns them all.
/// What the format cannot hold is reported as a warning. No file is replaced before all are complete.
pub fn write(chain: &Mrm, path: &Path, format: Format, budget: &Budget) -> Result<Vec<PathBuf>> {
    let contents = &Contents::of(chain, budget)?;
    let files = match format {
        Format::Mrm => vec![contents::file(path.into(), |out| mrm::write(contents, out))],
        Format::Dot => vec![contents::file(path.into(), |out| dot::write(contents, out))],
        Format::Prism => explicit::files(contents, path, Dialect::Prism)?,
        Format::Mrmc => explicit::files(contents, path, Dialect::Mrmc)?,
    };
    let staged = files.iter().map(|(path, fill)| Staged::new(path, fill));
    // A limit that stops the writing is the cause, not the failure to write.
    let staged =
        staged.collect::<Result<Vec<_>>>().or_else(|error| budget.check().and(Err(error)))?;
    staged.into_iter().try_for_each(Staged::commit)?;
    Ok(files.into_iter().map(|(path, _)| path).collect())
}
