//! The names that formulas have besides the model's: given values, and the constants, formulas,
//! labels and named properties of property files. Binding writes them out.

mod patterns;

use std::sync::Arc;

use hashbrown::HashMap;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Constants, Type, Value};
use mc_models::syntax::ast::{Kind, MAX_DEPTH, Name};
use mc_models::syntax::{Source, Span};

use crate::formula::pattern::{Actions, Pattern};
use crate::formula::{Formula, Operator, Property};
use patterns::{Named, Site};

/// Definitions that use each other twice double a formula with every line.
const MAX_SIZE: usize = 1_000_000;

/// A declaration in a property file.
#[derive(Clone, Debug)]
pub struct Definition {
    /// The name that it declares.
    pub name: Name,
    /// What kind of thing that is.
    pub role: Role,
    /// What the name stands for; `None` for a constant that the caller must give.
    pub body: Option<Formula>,
}

/// What a definition declares.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A constant, with its type if one is written.
    Constant(Option<Type>),
    /// An abbreviation.
    Formula,
    /// A label, which is used in quotes.
    Label,
    /// A named property, which is used in quotes.
    Property,
}

/// The definitions of any number of property files.
#[derive(Clone, Debug, Default)]
pub struct Definitions {
    /// By name, and whether that is used in quotes.
    entries: HashMap<(String, bool), (Definition, Arc<Source>)>,
    patterns: Named<Pattern>,
    actions: Named<Actions>,
}

impl Definitions {
    /// Adds a definition that stands in `source`.
    pub fn declare(&mut self, definition: Definition, source: &Arc<Source>) -> Result<()> {
        let Name { text, span } = definition.name.clone();
        let key = (text.clone(), matches!(definition.role, Role::Label | Role::Property));
        match self.entries.insert(key, (definition, Arc::clone(source))) {
            None => Ok(()),
            Some(_) => Err(Error::at(span, format!("`{text}` is declared twice")).within(source)),
        }
    }

    /// The names of the declared constants.
    pub fn constants(&self) -> impl Iterator<Item = &str> {
        let definitions = self.entries.values().map(|(definition, _)| definition);
        definitions.filter(|d| matches!(d.role, Role::Constant(_))).map(|d| d.name.text.as_str())
    }

    /// What the definitions stand for.
    pub fn bodies(&self) -> impl Iterator<Item = &Formula> {
        self.entries.values().filter_map(|(definition, _)| definition.body.as_ref())
    }

    /// `property` with the `given` constants and all definitions written out. The names that remain
    /// are the model's.
    pub fn bind(&self, property: &Property, given: &Constants) -> Result<Property> {
        let mut bound = property.clone();
        let mut binder = Binder {
            definitions: self,
            given,
            name: property.name.as_deref(),
            source: &property.source,
            open: Vec::new(),
            open_patterns: Vec::new(),
            variables: Vec::new(),
            size: 0,
        };
        binder.bind(&mut bound.formula, None, 0).map_err(|error| error.within(&property.source))?;
        Ok(bound)
    }
}

struct Binder<'a> {
    definitions: &'a Definitions,
    given: &'a Constants,
    /// The name of the property being bound.
    name: Option<&'a str>,
    source: &'a Arc<Source>,
    /// The definitions being written out, to notice cycles.
    open: Vec<&'a Definition>,
    /// The addresses of the named patterns and sets of actions being written out.
    open_patterns: Vec<usize>,
    /// The variables of the quantiles around the place being bound.
    variables: Vec<String>,
    size: usize,
}

impl Binder<'_> {
    /// Text from another source has no spans in this one, so it takes that of its `use_site`.
    fn bind(&mut self, formula: &mut Formula, use_site: Option<Span>, depth: u32) -> Result<()> {
        let span = use_site.unwrap_or(formula.span);
        self.count(span, depth)?;
        let meaning = match &formula.kind {
            Kind::Name(name) if self.variables.contains(name) => None,
            Kind::Name(name) => self.meaning(name, false, span, depth)?,
            Kind::Quoted(name) => self.meaning(name, true, span, depth)?,
            _ => None,
        };
        let kind = match meaning {
            Some(kind) => kind,
            None => {
                self.bind_parts(formula, use_site, depth + 1)?;
                std::mem::replace(&mut formula.kind, Kind::TooDeep)
            }
        };
        let yields_to_sign = formula.yields_to_sign;
        *formula = Formula::new(kind, span);
        formula.yields_to_sign = yields_to_sign;
        Ok(())
    }

    fn bind_parts(
        &mut self,
        formula: &mut Formula,
        use_site: Option<Span>,
        depth: u32,
    ) -> Result<()> {
        let span = use_site.unwrap_or(formula.span);
        let Kind::Extension(operator) = &mut formula.kind else {
            return formula
                .operands_mut()
                .into_iter()
                .try_for_each(|p| self.bind(p, use_site, depth));
        };
        if let Operator::Quantile(quantile) = &mut **operator {
            quantile.variable.span = use_site.unwrap_or(quantile.variable.span);
            self.variables.push(quantile.variable.text.clone());
            self.bind(&mut quantile.of, use_site, depth)?;
            self.variables.pop();
            return Ok(());
        }
        // A pattern binds its own formulas, so it is out of the way while the others are bound.
        let pattern =
            operator.pattern_mut().map(|own| std::mem::replace(own, Pattern::Choice(Vec::new())));
        operator.parts_mut().into_iter().try_for_each(|part| self.bind(part, use_site, depth))?;
        if let Some((place, pattern)) = operator.pattern_mut().zip(pattern) {
            *place = pattern;
            self.bind_pattern(place, Site { span, foreign: use_site.is_some(), depth })?;
        }
        Ok(())
    }

    /// Counts one more operator, which stands at `span` and at this `depth`.
    fn count(&mut self, span: Span, depth: u32) -> Result<()> {
        self.size += 1;
        if depth > MAX_DEPTH || self.size > MAX_SIZE {
            let message = format!(
                "this formula is nested more than {MAX_DEPTH} deep or has more than {MAX_SIZE} operators, the limit"
            );
            return Err(Error::new(Cause::Size, message).or_at(span));
        }
        Ok(())
    }

    fn meaning(
        &mut self,
        name: &str,
        quoted: bool,
        span: Span,
        depth: u32,
    ) -> Result<Option<Kind<Box<Operator>>>> {
        // In `"up": S=?["up"]` the inner name is the model's label.
        let is_own_name = |definition: &Definition| {
            let here = self.open.last().map_or(self.name, |open| Some(&open.name.text));
            definition.role == Role::Property && here == Some(name)
        };
        let entry = self.definitions.entries.get(&(name.to_owned(), quoted));
        let entry = entry.filter(|(definition, _)| !is_own_name(definition));
        let given = self.given.get(name).filter(|_| !quoted);
        let (definition, source) = match (entry, given) {
            (None, _) => return Ok(given.map(|&value| Kind::Literal(value))),
            (Some((Definition { role: Role::Constant(ty), .. }, _)), Some(&value)) => {
                return Ok(Some(Kind::Literal(converted(name, value, *ty, span)?)));
            }
            (Some(entry), _) => entry,
        };
        if self.open.iter().any(|open| std::ptr::eq(*open, definition)) {
            return Err(Error::at(span, format!("`{name}` is defined in terms of itself")));
        }
        let mut body = definition.body.clone().ok_or_else(|| {
            Error::at(span, format!("the constant `{name}` has no value"))
                .help(format!("give it with Options::constants {name}=..."))
        })?;
        self.open.push(definition);
        self.bind(&mut body, (!Arc::ptr_eq(source, self.source)).then_some(span), depth + 1)?;
        self.open.pop();
        Ok(Some(match (body.kind, definition.role) {
            (Kind::Literal(value), Role::Constant(ty)) => {
                Kind::Literal(converted(name, value, ty, body.span)?)
            }
            (kind, _) => kind,
        }))
    }
}

fn converted(name: &str, value: Value, ty: Option<Type>, span: Span) -> Result<Value> {
    match (ty, value, value.whole()) {
        (Some(Type::Real), Value::Int(_), _) => Ok(Value::Real(value.real())),
        (Some(Type::Int), Value::Real(_), Some(whole)) => Ok(Value::Int(whole)),
        (Some(ty), ..) if ty != value.ty() => {
            Err(Error::at(span, format!("the constant `{name}` must be {ty}, not {value}")))
        }
        _ => Ok(value),
    }
}
