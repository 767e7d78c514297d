//! The modelling languages. Each folder parses one, resolves its names and lowers it to a
//! [`Network`], or to a chain if the language lists states. Each of these phases reports to
//! [`Errors`](mc_models::error::Errors) and goes on, so it yields what it could read of a faulty text.
//!
//! **This crate is internal to mc.** Its items may change in any release; programs should use the
//! `mc` crate.

pub mod arcade;
mod convention;
pub mod definitions;
mod detect;
pub mod dft;
pub mod drn;
pub mod explicit;
pub mod export;
pub mod gspn;
pub mod jani;
pub mod lares;
pub mod listing;
pub mod mfm;
pub mod mioa;
pub mod mrm;
pub mod pnml;
pub mod pnpro;
pub mod prism;
mod slips;
pub mod spa;
mod store;
#[cfg(test)]
mod tests;
pub mod umb;
mod xml;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use mc_models::budget::Budget;
use mc_models::chain::{Mra, Mrm, Needs};
use mc_models::error::{Error, Result};
use mc_models::explore::explore;
use mc_models::network::{Constants, Network};
use mc_models::syntax::ast::Name;
use mc_models::syntax::{Source, Span};

pub use self::store::Store;

/// What a reader is told besides the text.
#[derive(Clone, Default)]
pub struct Reading {
    /// Values for the model's constants. They override those in the file. A reader ignores the
    /// names that it does not know, since formulas may use them.
    pub constants: Constants,
    /// What will be asked of the model.
    pub needs: Needs,
    /// Whether a nondeterministic choice is resolved uniformly instead of being refused.
    pub resolve_uniformly: bool,
    /// The resources at hand.
    pub budget: Budget,
}

/// A model as its reader leaves it.
#[derive(Clone, Debug)]
pub struct Model {
    /// Its behaviour.
    pub form: Form,
    /// The measures that it declares.
    pub measures: Vec<Measure>,
    /// Constants that only formulas use: whatever their values, the model is the same. A language
    /// in which one constant can decide whether another is used names none.
    pub unused: Vec<String>,
}

impl Model {
    fn of_network(network: Network, measures: Vec<Measure>, unused: Vec<String>) -> Self {
        Self { form: Form::Network(Box::new(network)), measures, unused }
    }

    fn of_chain(chain: Mrm, measures: Vec<Measure>, unused: Vec<String>) -> Self {
        Self { form: Form::Chain(Box::new(chain)), measures, unused }
    }
}

/// The behaviour of a model.
#[derive(Clone, Debug)]
pub enum Form {
    /// Variables and activities, yet to be explored.
    Network(Box<Network>),
    /// States and transitions.
    Chain(Box<Mrm>),
    /// States and transitions, some of them immediate.
    Automaton(Box<Mra>),
}

impl Form {
    /// The explicit chain, explored if need be.
    pub fn into_chain(self, needs: &Needs, budget: &Budget) -> Result<Mrm> {
        match self {
            Form::Network(network) => explore(&network, needs, budget),
            Form::Chain(chain) => Ok(*chain),
            Form::Automaton(automaton) => automaton.into_chain(needs, budget),
        }
    }
}

/// A question that a model file declares. This layer knows no formulas, so it is kept as text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Measure {
    /// The name of the result.
    pub name: String,
    /// Where it is declared.
    pub span: Span,
    /// The question in mc's formula syntax.
    pub formula: String,
    /// Where the formula stands, unless the reader has translated it.
    pub written: Option<Span>,
}

impl Measure {
    fn written(name: Name, formula: Span, text: &str) -> Self {
        let own = Self::translated(name, text[formula.start..formula.end].to_owned());
        Self { written: Some(formula), ..own }
    }

    fn translated(Name { text: name, span }: Name, formula: String) -> Self {
        Self { name, span, formula, written: None }
    }
}

/// What a model can be written as, without exploring it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// The process algebra.
    Spa,
    /// Markovian input/output automata.
    Mioa,
    /// The tree of its instances, for Graphviz.
    Tree,
}

/// A model as another text.
pub struct Translation {
    /// The text, with the values of the constants written into it.
    pub text: String,
    /// The names of those constants.
    pub constants: Vec<String>,
}

/// Writes a model as another text.
pub type Translate = fn(&Arc<Source>, &Reading) -> Result<Translation>;

type Translator = (Target, Translate);

/// How a language is read.
#[derive(Clone, Copy)]
pub enum Reader {
    /// From one text.
    Text(fn(&Arc<Source>, &Reading) -> Result<Model>),
    /// From a file that is streamed, and those beside it.
    Files(fn(&Path, Store<'_>, &Reading) -> Result<Model>),
}

/// The languages: file extension, reader and translations.
const READERS: &[(&str, Reader, &[Translator])] = &[
    ("mrm", Reader::Text(mrm::read), &[]),
    ("tra", Reader::Files(explicit::read), &[]),
    ("pexp", Reader::Files(explicit::read_combined), &[]),
    ("drn", Reader::Files(drn::read), &[]),
    ("umb", Reader::Files(umb::read), &[]),
    ("prism", Reader::Text(prism::read), &[]),
    ("sm", Reader::Text(prism::read), &[]),
    ("pm", Reader::Text(prism::read), &[]),
    ("ma", Reader::Text(prism::read), &[]),
    ("gspn", Reader::Text(gspn::read), &[]),
    ("pnml", Reader::Text(pnml::read), &[]),
    ("pnpro", Reader::Text(pnpro::read), &[]),
    ("xml", Reader::Text(detect::read_xml), &[]),
    (
        "lares",
        Reader::Text(lares::read),
        &[(Target::Spa, lares::as_spa), (Target::Tree, lares::as_tree)],
    ),
    ("spa", Reader::Text(spa::read), &[]),
    ("mioa", Reader::Text(mioa::read), &[]),
    ("arcade", Reader::Text(arcade::read), &[(Target::Mioa, arcade::as_mioa)]),
    ("mfm", Reader::Text(mfm::read), &[]),
    ("jani", Reader::Text(jani::read), &[]),
    ("dft", Reader::Text(dft::read), &[]),
];

/// The reader for files with this extension, in any case.
pub fn reader(extension: &str) -> Option<Reader> {
    let entry = READERS.iter().find(|(known, ..)| known.eq_ignore_ascii_case(extension));
    entry.map(|&(_, reader, _)| reader)
}

/// The reader for the file `path`. Streamed files may be packed, as `model.drn.gz` is.
pub fn reader_of(path: &Path) -> Option<Reader> {
    let of = |path: &Path| reader(&path.extension()?.to_string_lossy());
    of(path).or_else(|| of(&store::unpacked_name(path)).filter(|it| matches!(it, Reader::Files(_))))
}

/// The files that are read for the model in `path`.
pub fn files(path: &Path) -> Vec<PathBuf> {
    let mut files = vec![path.to_owned()];
    if store::unpacked_name(path).extension().is_some_and(|it| it.eq_ignore_ascii_case("tra")) {
        files.extend(explicit::companions::Companions::in_any_dialect(path));
    }
    files
}

/// The translation to `target` of files with this extension, if their language has it.
pub fn translator(extension: &str, target: Target) -> Result<Translate> {
    let language = READERS.iter().find(|(known, ..)| extension.eq_ignore_ascii_case(known));
    let found = language.and_then(|(.., all)| all.iter().find(|(known, _)| *known == target));
    let Some((_, translate)) = found else {
        return Err(Error::input(match target {
            Target::Spa => "only a .lares model has a translation to SPA",
            Target::Mioa => "only an Arcade model can be written as MIOA",
            Target::Tree => "only a .lares model has an instance tree",
        }));
    };
    Ok(*translate)
}

/// Reads the model in `path`; its extension names the language.
pub fn read(path: &Path, reading: &Reading) -> Result<Model> {
    match reader_of(path) {
        Some(Reader::Files(read)) => read(path, Store::Disk, reading),
        Some(Reader::Text(read)) => {
            let source = Source::read(path)?;
            read(&source, reading).map_err(|error| error.within(&source))
        }
        None => Err(detect::unknown_language(path)),
    }
}
