//! Generalised stochastic Petri nets: mc's text format `.gspn`, and the lowering that the importers
//! of other tools' nets share with it.

pub mod ast;
mod firing;
pub(super) mod foreign;
mod lower;
mod marks;
mod parse;
#[cfg(test)]
pub(super) mod tests;

use std::sync::Arc;

pub(super) use firing::count;
pub use lower::lower;
pub(super) use lower::{define_labels, rewards};
pub(super) use parse::earning;
pub use parse::parse;

use super::{Form, Model, Reading};
use mc_models::error::{Error, Result};
use mc_models::network::Scope;
use mc_models::syntax::{Source, Span};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let everything = Span { start: 0, end: source.text().len() };
    model(parse(source, everything, &reading.budget)?, source, reading)
}

/// The model that is `net` alone.
pub(super) fn model(net: ast::Net, source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    if net.places.is_empty() {
        return Err(Error::input(format!("{} declares no place", source.name())));
    }
    let network = lower(&net, source, Scope::default(), reading)?;
    Ok(Model { form: Form::Network(Box::new(network)), measures: net.measures })
}
