//! The formulas of a run: given one by one, from property files, or from the model.

use std::path::PathBuf;

use mc_logic::definitions::Definitions;
use mc_logic::formula::Property;
use mc_logic::parse;
use mc_models::error::{Error, Result};
use mc_models::network::Constants;
use mc_models::syntax::Source;
use mc_readers::Measure;

/// Formulas as they were written, and the definitions that they may use.
#[derive(Clone, Debug, Default)]
pub(crate) struct Questions {
    pub properties: Vec<Property>,
    pub definitions: Definitions,
}

impl Questions {
    /// Parses `formulas`, then the property `files`.
    pub fn read(formulas: &[String], files: &[PathBuf]) -> Result<Self> {
        let mut questions = Self::default();
        for (index, text) in formulas.iter().enumerate() {
            let name = match formulas {
                [_] => "formula".to_owned(),
                _ => format!("formula {}", index + 1),
            };
            questions.properties.push(parse::formula(&Source::new(name, text))?);
        }
        for file in files {
            let properties = parse::properties(&Source::read(file)?, &mut questions.definitions)?;
            questions.properties.extend(properties);
        }
        if let ([file, ..], []) = (files, &questions.properties[..]) {
            return Err(Error::input(format!("{} has no formula", file.display())));
        }
        Ok(questions)
    }

    /// The measures that a model declares.
    pub fn declared(measures: &[Measure]) -> Result<Self> {
        let property = |Measure { name, formula, .. }: &Measure| {
            let property = parse::formula(&Source::new(format!("measure {name}"), formula))?;
            Ok(Property { name: Some(name.clone()), ..property })
        };
        let properties = measures.iter().map(property).collect::<Result<_>>()?;
        Ok(Self { properties, ..Self::default() })
    }

    /// The formulas with `constants` and the definitions written out.
    pub fn bound(&self, constants: &Constants) -> impl Iterator<Item = Result<Property>> {
        self.properties.iter().map(|property| self.definitions.bind(property, constants))
    }
}
