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
use mc_models::network::{Constants, Expr, Scope};
use mc_models::syntax::Source;

use super::definitions::define_all;
use super::mioa::ast::Specification;
use super::{Model, Reading, Translation, mioa};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let (specification, constants) = automata(source, reading)?;
    let mut reading = Reading { constants: Constants::new(), ..reading.clone() };
    if let Some(names) = &mut reading.needs.names {
        // A synonym singles its component out as the plain spelling does.
        let plain = |name: &String| name.replace('[', "_").replace(']', "").replace(".up", ".down");
        names.extend(Vec::from_iter(names.iter().map(plain)));
    }
    let mut network = mioa::lower(&specification, source, &reading)?;
    add_synonyms(&mut network.scope);
    network.shorten_names();
    network.scope.names.extend(constants.names);
    network.scope.places.extend(constants.places);
    // What the automata know of each other agrees only in the states that failures lead to.
    network.well_formed = Expr::bool(false);
    Ok(Model::of_network(network, specification.measures, Vec::new()))
}

/// Lets formulas write `c.up` and `u[1].down`, as conditions in the model do.
fn add_synonyms(scope: &mut Scope) {
    for (label, down) in &scope.labels {
        let Some((component, state)) = label.split_once('.') else { continue };
        if !state.starts_with("down") {
            continue;
        }
        let indexed = component.rsplit_once('_').map(|(stem, number)| format!("{stem}[{number}]"));
        for name in [component.to_owned()].into_iter().chain(indexed) {
            scope.synonyms.insert(format!("{name}.{state}"), down.clone());
            if state == "down" {
                scope.synonyms.insert(format!("{name}.up"), !down.clone());
            }
        }
    }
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
    let system = Errors::gather(|errors| {
        errors.note(define_all(&definitions, given, &mut constants))?;
        resolve::resolve(&fields, &constants, budget, errors)
    })?;
    Ok((translate::translate(&system), constants))
}
