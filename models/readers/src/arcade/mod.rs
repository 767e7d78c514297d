//! Arcade, the language of components, repair units and spare management units (Kuntz & Haverkort,
//! section 6). Its meaning is that of its translation to MIOA.

mod architecture;
mod names;
mod parse;
mod print;
mod resolve;
mod translate;
mod tree;

use std::sync::Arc;

use mc_models::error::{Errors, Result};
use mc_models::network::{Constants, Scope};
use mc_models::syntax::Source;

use super::definitions::define_all;
use super::mioa::ast::Specification;
use super::{Model, Reading, Translation, mioa};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let (specification, constants) = automata(source, reading)?;
    let reading = Reading { constants: Constants::new(), ..reading.clone() };
    let mut network = mioa::lower(&specification, source, &reading)?;
    network.scope.names.extend(constants.names);
    network.scope.places.extend(constants.places);
    Ok(Model::of_network(network, specification.measures, Vec::new()))
}

/// The model as the text of a `.mioa` file.
pub fn as_mioa(source: &Arc<Source>, reading: &Reading) -> Result<Translation> {
    let (specification, constants) = automata(source, reading)?;
    let constants = constants.names.into_keys().collect();
    Ok(Translation { text: print::print(&specification), constants })
}

fn automata(source: &Source, reading: &Reading) -> Result<(Specification, Scope)> {
    let Reading { constants: given, budget, .. } = reading;
    let (definitions, fields) = Errors::gather(|errors| parse::parse(source.text(), errors))?;
    let mut constants = Scope::default();
    define_all(&definitions, given, &mut constants)?;
    Ok((translate::translate(&resolve::resolve(&fields, &constants, budget)?), constants))
}
