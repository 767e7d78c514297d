//! MIOA, the language of Markovian input/output automata (Kuntz & Haverkort, section 3).
//!
//! Its loops, queues and terms do not fit the guarded commands of a network, so it is interpreted.
//! `layout` and `parse` read the text. `types`, `actions` and `compile` turn it into `code` over
//! `data`, which the `machine` runs. `automata` and `compose` put the `system` together, and
//! `chain::ioimc` explores and closes it, with the `symmetry` of its `entries`. `observe` adds labels
//! and rewards.

mod actions;
mod ast;
mod automata;
mod code;
mod compile;
mod compose;
mod data;
mod entries;
mod layout;
mod machine;
mod observe;
mod parse;
mod symmetry;
mod system;
mod types;

use std::sync::Arc;

use compile::Compiler;
use mc_models::chain::ioimc;
use mc_models::error::{Errors, Result};
use mc_models::network::Scope;
use mc_models::syntax::Source;
use system::System;

use super::definitions::define_all;
use super::{Model, Reading};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let Reading { constants: given, needs, budget, .. } = reading;
    let specification = Errors::gather(|errors| parse::parse(source.text(), errors))?;
    let mut constants = Scope::default();
    define_all(&specification.constants, given, &mut constants)?;
    let mut system = System::new(Compiler::new(constants.clone(), budget), given);
    system.compiler.declare_types(&specification.types, &specification.datatypes)?;
    let wiring = system.compose(&specification)?;
    if !wiring.unheard.is_empty() {
        let some = wiring.unheard[..wiring.unheard.len().min(10)].join("`, `");
        budget.warn(format!("no automaton outputs these inputs, so they never happen: `{some}`"));
    }
    let observers = system.observers(&specification, &wiring, needs)?;
    let rates = system.given_rates.clone();
    system.list_entries(|name| {
        constants.find(name, false).is_some()
            || rates.contains_key(name)
            || observers.labels.contains_key(name)
    });

    let symmetry = system.symmetry(&observers, needs);
    let has_impulses = system.impulses.iter().any(|own| !own.is_empty());
    let earning = if has_impulses { observers.rewards.len() } else { 0 };
    let explored = ioimc::explore(&mut system, &wiring, &symmetry, earning, budget)?;
    let layout = explored.layout.clone();
    let mut observe = |packed: &[u64]| system.observe(&observers, &layout, packed);
    let chain =
        ioimc::close(explored, wiring, &mut observe, needs, reading.resolve_uniformly, budget)?;
    Ok(Model::of_chain(chain, specification.measures, Vec::new()))
}
