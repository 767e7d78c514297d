//! Dynamic fault trees in the Galileo format (Dugan, Bavuso and Boyd 1992), as Storm reads them.
//!
//! The `tree` is split into `clusters`, within which the order of failures matters, and the static
//! gates above them. Those become expressions. A cluster's `propagation` is interpreted, so that it can
//! forget the elements that no longer matter.

mod clusters;
mod dormancy;
mod lower;
mod parse;
mod propagation;
mod questions;
mod resolve;
pub mod tree;

use std::sync::Arc;

use mc_models::error::{Errors, Result};
use mc_models::network::{Choices, Network};
use mc_models::syntax::Source;
use mc_models::syntax::ast::Name;

use crate::{Measure, Model, Reading};
use tree::{Kind, Tree};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let mut network = Network::new(source);
    let tree = read_tree(source, reading, &mut network)?;
    lower::lower(&tree, reading, &mut network)?;
    network.shorten_names();
    let (measures, unused) = (measures(&tree, network.choices), network.scope.unused());
    Ok(Model::of_network(network, measures, unused))
}

/// The tree in `source`. Its parameters become constants of `network`.
pub fn read_tree(source: &Arc<Source>, reading: &Reading, network: &mut Network) -> Result<Tree> {
    let statements = Errors::gather(|errors| parse::parse(source.text(), errors))?;
    Errors::gather(|errors| {
        resolve::resolve(statements, source, reading, &mut network.scope, errors)
    })
}

fn measures(tree: &Tree, choices: Choices) -> Vec<Measure> {
    let is_repaired = |kind: &Kind| matches!(kind, Kind::Event(event) if event.repair > 0.0);
    let mut asked = vec![("mttf", "T", "[F \"failed\"]")];
    if tree.elements.iter().any(|element| is_repaired(&element.kind)) {
        asked.push(("unavailability", "S", "[\"failed\"]"));
    }
    let ends: &[_] = if choices == Choices::Open {
        &[("least_", "min"), ("greatest_", "max")]
    } else {
        &[("", "")]
    };
    let mut measures = Vec::new();
    for (name, operator, operand) in asked {
        for (prefix, direction) in ends {
            let name = Name::new(format!("{prefix}{name}"), tree.elements[tree.top].name.span);
            measures.push(Measure::translated(name, format!("{operator}{direction}=?{operand}")));
        }
    }
    measures
}
