//! From the lines of an `.mrm` file to a chain.

use indexmap::{IndexMap, IndexSet};
use mc_models::chain::{Initial, Labelling, Mrm, StateId, StateNames, Transition};
use mc_models::error::{Error, Errors, Result};
use mc_models::network::{Domain, Resolver, Scope, Value, Variable};
use mc_models::syntax::Span;
use mc_models::syntax::ast::{Expr, Kind, Name};

use super::ast::{self, Declaration, Earning, StateClause, Structure, TransitionClause};
use crate::Reading;
use crate::definitions::define_all;
use crate::listing::{ListedReward, Listing, add_at, declare, pack};

/// Initial probabilities may miss 1 by this much, as three times 0.333333 does.
const SUM_TOLERANCE: f64 = 1e-5;

/// Past the first error, a did-you-mean looks at this many states; a million take half a second.
const MAX_SUGGESTED: usize = 10_000;

/// A chain that takes its declarations, then its states, then its transitions.
pub struct Chain<'a> {
    reading: &'a Reading,
    errors: &'a Errors,
    scope: Scope,
    listing: Listing,
    states: IndexSet<String>,
    /// The index of each named reward structure.
    structures: IndexMap<String, usize>,
    variables: Vec<Variable>,
    values: Vec<i32>,
    starts: Vec<(Name, Option<Expr>)>,
    /// The source of the last transition.
    source: StateId,
}

impl<'a> Chain<'a> {
    pub fn new(
        lines: Vec<Declaration>,
        [states, transitions]: [u64; 2],
        reading: &'a Reading,
        errors: &'a Errors,
    ) -> Result<Self> {
        let mut chain = Self {
            reading,
            errors,
            scope: Scope::default(),
            listing: Listing::default(),
            states: IndexSet::new(),
            structures: IndexMap::new(),
            variables: Vec::new(),
            values: Vec::new(),
            starts: Vec::new(),
            source: 0,
        };
        let (mut definitions, mut structures) = (Vec::new(), Vec::new());
        for line in lines {
            match line {
                Declaration::Definition(definition) => definitions.push(definition),
                Declaration::Rewards(more) => structures.extend(more),
                Declaration::Initial(more) => chain.starts.extend(more),
                Declaration::Actions(names) => {
                    chain.listing.actions.extend(names.into_iter().map(|name| name.text));
                }
                Declaration::Labels(names) => {
                    names.into_iter().for_each(|name| _ = chain.label(&name))
                }
                Declaration::Variables(more) => errors.each(more, |one| chain.add_variable(one))?,
            }
        }
        declare(&chain.variables, &mut chain.scope);
        errors.note(define_all(&definitions, &reading.constants, &mut chain.scope))?;
        errors.each(structures, |structure| chain.add_structure(structure))?;
        chain.listing.reserve(states, transitions, &reading.budget)?;
        chain.states.reserve(states as usize);
        Ok(chain)
    }

    fn add_variable(&mut self, (name, is_bool): (Name, bool)) -> Result<()> {
        let domain = if is_bool { Domain::Bool } else { Domain::Integer };
        self.variables.push(Variable::new(&name.text, domain));
        match self.scope.places.insert(name.text.clone(), name.span) {
            Some(_) => Err(name.declared_twice("the variable ")),
            None => Ok(()),
        }
    }

    /// The states of a label, which its first mention declares.
    fn label(&mut self, Name { text, span }: &Name) -> &mut Vec<StateId> {
        let index = self.listing.labels.get_index_of(text).unwrap_or_else(|| {
            self.scope.label_places.insert(text.clone(), *span);
            self.listing.labels.insert_full(text.clone(), Vec::new()).0
        });
        &mut self.listing.labels[index]
    }

    fn add_structure(&mut self, Structure { name, initially, averaged }: Structure) -> Result<()> {
        let index = self.listing.rewards.len();
        if !name.text.is_empty() && self.structures.insert(name.text.clone(), index).is_some() {
            return Err(name.declared_twice("the reward structure "));
        }
        let initial = initially.map_or(Ok(0.0), |value| self.finite(&value, "an impulse"));
        let initial = self.errors.note(initial)?.unwrap_or(0.0);
        let reward = ListedReward { name: name.text, initial, averaged, ..Default::default() };
        self.listing.rewards.push(reward);
        Ok(())
    }

    pub fn add_state(&mut self, ast::State { name, clauses }: &ast::State) -> Result<()> {
        let (state, is_new) = self.states.insert_full(name.text.clone());
        if !is_new {
            return Err(name.declared_twice("the state "));
        }
        let earlier = self.values.len();
        for clause in clauses {
            match clause {
                StateClause::Reward(earning) => {
                    let (reward, value) = self.earning(earning)?;
                    add_at(&mut reward.rates, state, value);
                }
                StateClause::Labels(labels) => {
                    for label in labels {
                        self.label(label).push(state as StateId);
                    }
                }
                StateClause::Values(values, span) => self.add_values(values, *span)?,
            }
        }
        if self.values.len() != earlier + self.variables.len() {
            let message = format!("state `{}` needs one list of `values`", name.text);
            return Err(Error::at(name.span, message));
        }
        Ok(())
    }

    fn add_values(&mut self, values: &[Expr], span: Span) -> Result<()> {
        let (expected, found) = (self.variables.len(), values.len());
        if expected != found {
            let message = format!("there are {expected} variables, but {found} values");
            return Err(Error::at(span, message));
        }
        for (variable, value) in self.variables.iter().zip(values) {
            let constant = match (&value.kind, &variable.domain) {
                (&Kind::Literal(number @ Value::Int(_)), Domain::Integer) => number,
                _ => {
                    self.scope.typed(value, variable.domain.ty())?;
                    self.scope.constant(value)?
                }
            };
            let whole = constant.whole().and_then(|whole| whole.try_into().ok());
            self.values.push(whole.ok_or_else(|| Error::at(value.span, "this exceeds 32 bits"))?);
        }
        Ok(())
    }

    pub fn add_transition(&mut self, line: &ast::Transition) -> Result<()> {
        // The transitions of a state usually stand together, which spares most look-ups.
        if self.states.get_index(self.source as usize) != Some(&line.source.text) {
            self.source = self.state(&line.source)?;
        }
        let (source, target) = (self.source, self.state(&line.target)?);
        let (mut rate, mut action) = (None, None);
        for clause in &line.clauses {
            let (repeated, span) = match clause {
                TransitionClause::Rate(value) => {
                    (rate.replace(self.not_negative(value, "a rate")?).is_some(), value.span)
                }
                TransitionClause::Action(name) => {
                    (action.replace(self.listing.action(&name.text)).is_some(), name.span)
                }
                TransitionClause::Impulse(_) => continue,
            };
            if repeated {
                return Err(Error::at(span, "a transition has one rate and at most one action"));
            }
        }
        let span = line.source.span.to(line.target.span);
        let rate = rate.ok_or_else(|| Error::at(span, "this transition has no `rate`"))?;
        let transition = Transition { target, action: action.unwrap_or(Transition::SILENT), rate };
        let index = (rate > 0.0).then(|| self.listing.add(source, transition));
        for clause in &line.clauses {
            if let TransitionClause::Impulse(earning) = clause {
                let (reward, value) = self.earning(earning)?;
                if let Some(index) = index {
                    add_at(&mut reward.impulses, index, value);
                }
            }
        }
        Ok(())
    }

    pub fn finish(self, file: &str) -> Result<Mrm> {
        if self.states.is_empty() {
            return Err(Error::input(format!("{file} declares no state")));
        }
        let (states, initial) = (self.states.len(), self.initial()?);
        self.errors.stop()?;
        let labelling = Labelling {
            names: StateNames::Listed(self.states),
            sets: IndexMap::new(),
            valuations: pack(self.variables, &self.values),
            scope: self.scope,
        };
        self.listing.finish(states, initial, labelling, &self.reading.needs, &self.reading.budget)
    }

    fn initial(&self) -> Result<Initial> {
        let Some((first, _)) = self.starts.first() else {
            return Ok(Initial::Distribution(vec![(0, 1.0)]));
        };
        let weighted = self.starts.iter().any(|(_, probability)| probability.is_some());
        let mut weights: IndexMap<StateId, f64> = IndexMap::new();
        for (name, probability) in &self.starts {
            let weight = match probability {
                Some(probability) => self.not_negative(probability, "a probability")?,
                None if weighted => {
                    return Err(Error::at(name.span, "this initial state has no probability").help(
                        "give one to all initial states or to none; write 0.5, not a decimal comma",
                    ));
                }
                None => 1.0,
            };
            *weights.entry(self.state(name)?).or_default() += weight;
        }
        if !weighted && weights.len() > 1 {
            return Ok(Initial::AnyOf(weights.into_keys().collect()));
        }
        let total: f64 = weights.values().sum();
        if weighted && (total - 1.0).abs() > SUM_TOLERANCE {
            let message = format!("the initial probabilities add up to {total}, not to 1");
            return Err(Error::at(first.span, message));
        }
        weights.retain(|_, weight| *weight > 0.0);
        Ok(Initial::Distribution(weights.into_iter().map(|(s, p)| (s, p / total)).collect()))
    }

    fn state(&self, name: &Name) -> Result<StateId> {
        let suggested = if self.errors.is_empty() { usize::MAX } else { MAX_SUGGESTED };
        let known = self.states.iter().take(suggested).map(String::as_str);
        (self.states.get_index_of(&name.text).map(|state| state as StateId))
            .ok_or_else(|| Error::unknown(name.span, "state", &name.text, known))
    }

    /// The structure that `earning` belongs to, and its value.
    fn earning(&mut self, earning: &Earning) -> Result<(&mut ListedReward, f64)> {
        let value = self.finite(&earning.value, "a reward")?;
        let rewards = &mut self.listing.rewards;
        let Some(name) = &earning.structure else {
            rewards.resize_with(rewards.len().max(1), Default::default);
            return Ok((&mut rewards[0], value));
        };
        let position = || name.text.parse::<usize>().ok()?.checked_sub(1);
        let index = self.structures.get(&name.text).copied().or_else(position);
        let reward = index.and_then(|index| rewards.get_mut(index)).ok_or_else(|| {
            Error::at(name.span, format!("unknown reward structure `{}`", name.text))
                .help(format!("declare it with `rewards {}`", name.text))
                .suggest(&name.text, self.structures.keys().map(String::as_str))
        })?;
        Ok((reward, value))
    }

    fn finite(&self, expr: &Expr, what: &str) -> Result<f64> {
        let value = match expr.kind {
            Kind::Literal(Value::Real(value)) => value,
            Kind::Literal(Value::Int(value)) => value as f64,
            _ => self.scope.real(expr)?,
        };
        match value {
            value if value.is_finite() => Ok(value),
            value => Err(Error::at(expr.span, format!("{what} must be finite, not {value}"))),
        }
    }

    fn not_negative(&self, expr: &Expr, what: &str) -> Result<f64> {
        match self.finite(expr, what)? {
            value if value >= 0.0 => Ok(value),
            value => Err(Error::at(expr.span, format!("{what} cannot be negative, as {value} is"))),
        }
    }
}
