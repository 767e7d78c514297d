//! `.mrm`, mc's own format for chains that are listed state by state.
//!
//! Lines may stand in any order, and there may be millions. So the text is sorted into stages first,
//! and each stage is parsed and lowered a batch of lines at a time.

mod ast;
mod lower;
pub mod names;
mod parse;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use mc_models::error::Result;
use mc_models::syntax::Source;

use super::{Form, Model, Reading};

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let lines = parse::Lines::sort(source.text(), &reading.budget)?;
    let mut declarations = Vec::new();
    lines.declarations(|declaration| {
        declarations.push(declaration);
        Ok(())
    })?;
    let mut chain = lower::Chain::new(declarations, &lines.counts(), reading)?;
    lines.states(|state| chain.add_state(state))?;
    lines.transitions(|transition| chain.add_transition(&transition))?;
    let chain = chain.finish(source.name())?;
    Ok(Model { form: Form::Chain(Box::new(chain)), measures: Vec::new() })
}
