//! MIOA, the language of Markovian input/output automata (Kuntz & Haverkort, section 3).
//!
//! `layout` and `parse` read the text. `types`, `actions` and `compile` turn it into `code` over
//! `data`, and `observe` does so for labels and rewards. `automata`, `interface` and `compose` put the
//! `system` together, and `lower` makes a network of it, with one variable for each of its `entries`
//! and with their `symmetry`. Code becomes expressions by `unroll` and `fusion`. What cannot, such as
//! the rewriting of terms, is left to the `machine`.

mod actions;
pub(crate) mod ast;
mod automata;
mod code;
mod compile;
mod compose;
mod data;
mod entries;
mod fusion;
mod interface;
mod layout;
mod lower;
mod machine;
mod observe;
mod parse;
mod slips;
mod symmetry;
mod system;
#[cfg(test)]
mod tests;
mod types;
mod unroll;

use std::sync::Arc;

use compile::Compiler;
use interface::Wiring;
use mc_models::chain::Needs;
use mc_models::error::{Errors, Result};
use mc_models::network::{Choices, Network, Scope};
use mc_models::syntax::Source;
use observe::Observers;
use system::System;

use super::definitions::define_all;
use super::slips::Slips;
use super::{Model, Reading};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let specification = Errors::gather(|errors| parse::parse(source.text(), errors))?;
    let network = lower(&specification, source, reading)?;
    slips::warn(&specification, &Slips::new(source, reading));
    Ok(Model::of_network(network, specification.measures, Vec::new()))
}

/// The network of `specification`, whose spans refer to `source`.
pub(crate) fn lower(
    specification: &ast::Specification,
    source: &Arc<Source>,
    reading: &Reading,
) -> Result<Network> {
    lower_within(specification, source, reading, unroll::MAX_TOTAL_STEPS)
}

/// Unrolling may take this many `steps`. Without any, all code is left to the machine.
fn lower_within(
    specification: &ast::Specification,
    source: &Arc<Source>,
    reading: &Reading,
    steps: usize,
) -> Result<Network> {
    let Reading { constants: given, needs, budget, .. } = reading;
    let mut constants = Scope::default();
    let defined = define_all(&specification.constants, given, &mut constants);
    let mut system = System::new(Compiler::new(constants.clone(), budget.clone()), given.clone());
    system.compiler.note(defined)?;
    let (wiring, observers) = Errors::gather(|errors| {
        let resolved = resolve(&mut system, specification, needs);
        errors.each(system.compiler.mistakes.drain(..), Err)?;
        resolved
    })?;
    slips::unheard(&wiring, &Slips::new(source, reading));
    let rates = system.given_rates.clone();
    system.list_entries(|name| {
        constants.find(name, false).is_some()
            || rates.contains_key(name)
            || observers.labels.contains_key(name)
    });

    let mut network = Network::new(source);
    network.choices = if reading.resolve_uniformly { Choices::Uniform } else { Choices::Open };
    network.symmetry = system.symmetry(&observers, needs);
    lower::lower(system, wiring, &observers, needs, steps, &mut network)?;
    Ok(network)
}

/// Looks up all names. The compiler keeps the mistakes that it could go on after.
fn resolve(
    system: &mut System,
    specification: &ast::Specification,
    needs: &Needs,
) -> Result<(Wiring, Observers)> {
    system.compiler.declare_types(&specification.types, &specification.datatypes)?;
    let wiring = system.compose(specification)?;
    let observers = system.observers(specification, &wiring, needs)?;
    Ok((wiring, observers))
}
