//! Arcade, the language of components, repair units and spare management units (Kuntz & Haverkort,
//! section 6). Its meaning is that of its translation to MIOA.

mod architecture;
mod names;
mod parse;
mod resolve;
mod translate;

use std::sync::Arc;

use mc_models::budget::Budget;
use mc_models::error::{Errors, Result};
use mc_models::network::{Constants, Scope};
use mc_models::syntax::Source;

use super::definitions::define_all;
use super::{Form, Model, Reading, mioa};

/// A model in MIOA.
pub struct Translation {
    /// The text, with the values of the constants written into it.
    pub text: String,
    /// Those constants.
    pub constants: Scope,
}

/// Reads a model.
pub fn read(source: &Arc<Source>, reading: &Reading) -> Result<Model> {
    let Translation { text, constants } = to_mioa(source, &reading.constants, &reading.budget)?;
    let translated = Source::new(format!("{} (as MIOA)", source.name()), text);
    let reading = Reading { constants: Constants::new(), ..reading.clone() };
    let mut model = mioa::read(&translated, &reading).map_err(|error| error.within(&translated))?;
    if let Form::Chain(chain) = &mut model.form {
        let unfolded =
            chain.signals.iter_mut().flat_map(|it| &mut it.unfolded).map(|it| &mut it.labelling);
        for labelling in unfolded.chain([&mut chain.labelling]) {
            labelling.scope.names.extend(constants.names.clone());
        }
    }
    Ok(model)
}

/// The model as the text of a `.mioa` file.
pub fn as_mioa(source: &Arc<Source>, reading: &Reading) -> Result<crate::Translation> {
    let Translation { text, constants } = to_mioa(source, &reading.constants, &reading.budget)?;
    Ok(crate::Translation { text, constants: constants.names.into_keys().collect() })
}

/// Translates a model, whose constants have the `given` values.
pub fn to_mioa(source: &Source, given: &Constants, budget: &Budget) -> Result<Translation> {
    let (definitions, fields) = Errors::gather(|errors| parse::parse(source.text(), errors))?;
    let mut constants = Scope::default();
    define_all(&definitions, given, &mut constants)?;
    let text = translate::translate(&resolve::resolve(&fields, &constants, budget)?);
    Ok(Translation { text, constants })
}
