//! `.mrm`, mc's own format for chains that are listed state by state.
//!
//! Lines may stand in any order, and there may be millions. So the text is sorted into stages first,
//! and each stage is parsed and lowered a batch of lines at a time.

mod ast;
mod lower;
pub mod names;
mod parse;
mod template;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use mc_models::error::{Errors, Result};
use mc_models::syntax::Source;

use super::{Model, Reading};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let chain = Errors::gather(|errors| {
        let mut lines = parse::Lines::sort(source.text(), &reading.budget, errors)?;
        let mut chain = lower::Chain::new(lines.declarations()?, lines.counts(), reading, errors)?;
        lines.states(|state| chain.add_state(state))?;
        lines.transitions(|transition| chain.add_transition(transition))?;
        chain.finish(source.name())
    })?;
    let unused = chain.labelling.scope.unused();
    Ok(Model::of_chain(chain, Vec::new(), unused))
}
