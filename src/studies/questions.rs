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
    /// Parses `formulas`, then the property `files`, of which it keeps the `selected` properties.
    pub fn read(formulas: &[String], files: &[PathBuf], selected: &[String]) -> Result<Self> {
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
        if !questions.properties.is_empty() {
            let listed = questions.properties.split_off(formulas.len());
            let chosen = select(&listed, |property| property.name.as_deref(), selected)?;
            questions.properties.extend(chosen.into_iter().cloned());
        }
        Ok(questions)
    }

    /// The `selected` measures that a model declares. The others are not even parsed.
    pub fn declared(measures: &[Measure], selected: &[String]) -> Result<Self> {
        let property = |Measure { name, formula, .. }: &Measure| {
            let property = parse::formula(&Source::new(format!("measure {name}"), formula))?;
            Ok(Property { name: Some(name.clone()), ..property })
        };
        let chosen = select(measures, |measure| Some(&measure.name), selected)?;
        let properties = chosen.into_iter().map(property).collect::<Result<_>>()?;
        Ok(Self { properties, ..Self::default() })
    }

    /// The formulas with `constants` and the definitions written out.
    pub fn bound(&self, constants: &Constants) -> impl Iterator<Item = Result<Property>> {
        self.properties.iter().map(|property| self.definitions.bind(property, constants))
    }
}

/// The `items` that the `selected` names or positions stand for, in their own order; all if none is selected.
pub(crate) fn select<'a, T>(
    items: &'a [T],
    name: impl Fn(&'a T) -> Option<&'a str>,
    selected: &[String],
) -> Result<Vec<&'a T>> {
    let mut chosen = vec![selected.is_empty(); items.len()];
    for wanted in selected.iter().map(|wanted| wanted.trim()) {
        let mut found: Vec<usize> =
            (0..items.len()).filter(|&it| name(&items[it]) == Some(wanted)).collect();
        if found.is_empty() {
            let position = wanted.parse::<usize>().ok().filter(|it| (1..=items.len()).contains(it));
            let names = items.iter().filter_map(&name);
            found.push(position.ok_or_else(|| unknown(wanted, names.collect(), items.len()))? - 1);
        }
        found.into_iter().for_each(|index| chosen[index] = true);
    }
    Ok(items.iter().zip(chosen).filter(|(_, chosen)| *chosen).map(|(item, _)| item).collect())
}

fn unknown(wanted: &str, names: Vec<&str>, count: usize) -> Error {
    const SHOWN: usize = 20;
    let help = match names.len() {
        _ if count == 0 => "it picks among the properties of files or, if no formula is given, the model's measures".to_owned(),
        0 => format!("none has a name; give a position from 1 to {count}"),
        1..=SHOWN => format!("there are {}", names.join(", ")),
        _ => format!("there are {}, ...", names[..SHOWN].join(", ")),
    };
    let message =
        format!("Options::select names `{wanted}`, but there is no such property or measure");
    let error = Error::input(message).help(help);
    // No name is a misspelling of a position.
    if wanted.bytes().all(|byte| byte.is_ascii_digit()) {
        error
    } else {
        error.suggest(wanted, names)
    }
}
