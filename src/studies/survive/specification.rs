//! Survivability specifications: disasters, service levels and the bound function (Cloth 2006,
//! section 6.2.3), read from TOML.

use std::sync::Arc;

use indexmap::IndexMap;
use mc_logic::formula::Property;
use mc_logic::parse;
use mc_models::error::{Error, Result};
use mc_models::syntax::{Source, Span};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::normalise::normalise_toml;

type Item<'a> = Spanned<DeValue<'a>>;

/// State formulas by name.
pub(super) type Conditions = IndexMap<String, Property>;

pub(super) struct Specification {
    pub(super) disasters: Conditions,
    pub(super) services: Conditions,
    /// At least one.
    pub(super) requirements: Vec<Requirement>,
    /// The least share of time that the system must spend in survivable states.
    pub(super) long_run: Option<f64>,
}

/// From every state of a disaster, a service level is reached within both bounds with at least
/// this probability. A bound that does not apply is infinite.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Requirement {
    /// The name of the disaster.
    pub disaster: String,
    /// The name of the service level.
    pub service: String,
    /// The bound on time.
    pub time: f64,
    /// The bound on the accumulated reward.
    pub reward: f64,
    /// The least probability.
    pub probability: f64,
}

impl Specification {
    pub fn read(source: &Arc<Source>) -> Result<Self> {
        let source = match DeTable::parse(source.text()) {
            Ok(_) => Arc::clone(source),
            Err(_) => Source::new(source.name(), normalise_toml(source.text())),
        };
        Self::from_toml(&source).map_err(|error| error.within(&source))
    }

    fn from_toml(source: &Source) -> Result<Self> {
        let root = DeTable::parse(source.text()).map_err(|error| syntax_error(&error, source))?;
        let keys = ["disasters", "services", "require", "long_run"];
        let [disasters, services, require, long_run] = fields(root.get_ref(), keys)?;
        let mut specification = Self {
            disasters: conditions(disasters, source)?,
            services: conditions(services, source)?,
            requirements: Vec::new(),
            long_run: long_run.map(probability).transpose()?,
        };
        for entry in require.map_or(&[][..], one_or_more) {
            specification.add_requirements(entry)?;
        }
        if specification.requirements.is_empty() {
            return Err(Error::input(format!("{} requires nothing", source.name()))
                .help("add a [[require]] table with a disaster, a service and a probability"));
        }
        Ok(specification)
    }

    /// Adds a requirement for each pair of the disasters and services that `entry` names.
    fn add_requirements(&mut self, entry: &Item<'_>) -> Result<()> {
        let keys = ["disaster", "service", "probability", "time", "reward"];
        let [disasters, services, least, time, reward] = fields(table(entry)?, keys)?;
        let missing = |key| Error::at(span(entry), format!("this requirement has no `{key}`"));
        let disasters =
            names(disasters.ok_or_else(|| missing("disaster"))?, "disaster", &self.disasters)?;
        let services =
            names(services.ok_or_else(|| missing("service"))?, "service", &self.services)?;
        let probability = probability(least.ok_or_else(|| missing("probability"))?)?;
        let (time, reward) = (bound(time)?, bound(reward)?);
        for disaster in disasters {
            self.requirements.extend(services.iter().cloned().map(|service| Requirement {
                disaster: disaster.clone(),
                service,
                time,
                reward,
                probability,
            }));
        }
        Ok(())
    }
}

impl Requirement {
    /// `disaster/service`.
    pub fn name(&self) -> String {
        format!("{}/{}", self.disaster, self.service)
    }
}

fn syntax_error(error: &toml::de::Error, source: &Source) -> Error {
    let place = error.span().map_or(Span::default(), |at| Span { start: at.start, end: at.end });
    let line = source.text().lines().nth(source.position(place.start).0 - 1).unwrap_or_default();
    let is_comma = |at: &[u8]| matches!(at, [b'0'..=b'9', b',', b'0'..=b'9']);
    let error = Error::at(place, format!("this is not TOML: {}", error.message()));
    match line.as_bytes().windows(3).any(is_comma) {
        true => error.help("if this is a decimal comma, write a point instead: 0.5"),
        false => error,
    }
}

/// The values of `keys`, which match in any case. Any other key is an error.
fn fields<'a, 'b, const N: usize>(
    table: &'a DeTable<'b>,
    keys: [&str; N],
) -> Result<[Option<&'a Item<'b>>; N]> {
    let mut values = [None; N];
    for (key, value) in table {
        let name: &str = key.get_ref();
        let index = keys.iter().position(|known| known.eq_ignore_ascii_case(name));
        let index = index.ok_or_else(|| {
            let error = Error::at(span(key), format!("unknown key `{name}`"));
            error.help(format!("the keys here are {}", keys.join(", "))).suggest(name, keys)
        })?;
        if values[index].replace(value).is_some() {
            return Err(Error::at(span(key), format!("`{name}` is given in two spellings")));
        }
    }
    Ok(values)
}

fn conditions(section: Option<&Item<'_>>, source: &Source) -> Result<Conditions> {
    let mut entries: Vec<_> = section.map(table).transpose()?.into_iter().flatten().collect();
    entries.sort_by_key(|(name, _)| name.span().start);
    let condition = |(name, value): (&Spanned<_>, &Item<'_>)| {
        let name: &std::borrow::Cow<'_, str> = name.get_ref();
        let origin = format!("{}, `{name}`", source.name());
        Ok((name.to_string(), parse::formula(&Source::new(origin, text(value)?))?))
    };
    entries.into_iter().map(condition).collect()
}

fn names(value: &Item<'_>, what: &str, known: &Conditions) -> Result<Vec<String>> {
    let name = |item| match text(item)? {
        name if known.contains_key(name) => Ok(name.to_owned()),
        name => Err(Error::unknown(span(item), what, name, known.keys().map(String::as_str))),
    };
    match one_or_more(value) {
        [] => Err(Error::at(span(value), format!("this names no {what}"))),
        items => items.iter().map(name).collect(),
    }
}

fn one_or_more<'a, 'b>(value: &'a Item<'b>) -> &'a [Item<'b>] {
    value.get_ref().as_array().map_or(std::slice::from_ref(value), |array| array)
}

fn probability(value: &Item<'_>) -> Result<f64> {
    match number(value)? {
        probability @ 0.0..=1.0 => Ok(probability),
        other => Err(Error::at(span(value), format!("the probability {other} is not in [0,1]"))),
    }
}

fn bound(value: Option<&Item<'_>>) -> Result<f64> {
    let Some(value) = value else { return Ok(f64::INFINITY) };
    match number(value)? {
        bound @ 0.0.. => Ok(bound),
        other => Err(Error::at(span(value), format!("a bound must be 0 or more, not {other}"))),
    }
}

fn number(value: &Item<'_>) -> Result<f64> {
    let number = match value.get_ref() {
        DeValue::Float(real) => real.as_str().parse().ok(),
        DeValue::Integer(whole) if whole.radix() == 10 => whole.as_str().parse().ok(),
        DeValue::String(text) => text.trim().parse().ok(),
        _ => None,
    };
    number.ok_or_else(|| expected("a number", value))
}

fn text<'a>(value: &'a Item<'_>) -> Result<&'a str> {
    value.get_ref().as_str().ok_or_else(|| expected("text in quotes", value))
}

fn table<'a, 'b>(value: &'a Item<'b>) -> Result<&'a DeTable<'b>> {
    value.get_ref().as_table().ok_or_else(|| expected("a table", value))
}

fn expected(what: &str, value: &Item<'_>) -> Error {
    Error::at(span(value), format!("expected {what}, found a TOML {}", value.get_ref().type_str()))
}

fn span<T>(item: &Spanned<T>) -> Span {
    Span { start: item.span().start, end: item.span().end }
}
