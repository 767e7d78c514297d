//! The compiled automata side by side, and what the machine makes of their rules.

use std::sync::Arc;

use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Constants, Type, Value};
use mc_models::syntax::ast::Name;

use super::actions::Actions;
use super::code::{Code, Statement};
use super::compile::Compiler;
use super::data::{self, Datum};
use super::entries::Entry;
use super::machine::Machine;

pub struct System {
    pub compiler: Compiler,
    /// The values of `Options::constants`, and those of them that are rates.
    pub given: Constants,
    pub given_rates: Constants,
    /// In the order of their families.
    pub copies: Vec<Instance>,
    pub initial: Vec<i32>,
    pub entries: Vec<Entry>,
    pub actions: Actions,
    /// The number of entries that all signatures have.
    pub ports: usize,
    pub rules: Vec<Rule>,
    /// Whether an effect fails that makes a second real. That ends the search for one.
    pub admits_one_real: bool,
}

/// An automaton with a value for its parameter.
pub struct Instance {
    pub name: String,
    pub family: usize,
    /// Where its variables lie.
    pub entries: std::ops::Range<usize>,
    pub parameter: Option<Datum>,
}

/// A transition as it is written.
pub struct Routine {
    pub action: Name,
    pub precondition: Option<Code>,
    pub rate: Option<Code>,
    pub effect: Vec<Statement>,
    /// The entries of its automaton that the effect may change.
    pub writes: Vec<usize>,
}

/// A routine for one action of one copy.
pub struct Rule {
    pub routine: Arc<Routine>,
    pub copy: usize,
    /// The parameter and the indices.
    pub locals: Vec<Datum>,
}

impl System {
    pub fn new(compiler: Compiler, given: Constants) -> Self {
        Self {
            compiler,
            given,
            given_rates: Constants::new(),
            copies: Vec::new(),
            initial: Vec::new(),
            entries: Vec::new(),
            actions: Actions::new(),
            ports: 0,
            rules: Vec::new(),
            admits_one_real: false,
        }
    }

    /// The value of a label or a reward. A formula may ask for it long after the model was read, so
    /// the time limit of the reading does not hold.
    pub fn observe(
        &mut self,
        code: &Code,
        locals: &[Datum],
        ty: Type,
        state: &[i32],
    ) -> Result<Value> {
        let Compiler { program, pool, budget, .. } = &mut self.compiler;
        let budget = Budget { deadline: None, ..budget.clone() };
        let mut machine = Machine::new(program, pool, &budget, locals);
        let value = match ty {
            Type::Bool => machine.truth(code, state).map(Value::Bool),
            _ => machine.number(code, state).map(|number| Value::Real(number.real())),
        };
        drop(machine);
        value.map_err(|error| {
            let each =
                self.copies.iter().map(|copy| self.variables(copy, &state[copy.entries.clone()]));
            explained(error, || format!("the state is {}", each.collect::<Vec<_>>().join(" ")))
        })
    }

    pub fn is_enabled(&mut self, rule: usize, state: &[i32]) -> Result<bool> {
        let Rule { routine, copy, locals } = &self.rules[rule];
        let Some(precondition) = &routine.precondition else { return Ok(true) };
        let own = &state[self.copies[*copy].entries.clone()];
        let holds = self.compiler.machine(locals).truth(precondition, own);
        holds.map_err(|error| self.in_rule(error, rule, own))
    }

    /// The rate of a delay, or 1 for an immediate action.
    pub fn rate(&mut self, rule: usize, state: &[i32]) -> Result<f64> {
        let Rule { routine, copy, locals } = &self.rules[rule];
        let Some(rate) = &routine.rate else { return Ok(1.0) };
        let own = &state[self.copies[*copy].entries.clone()];
        let value = self.compiler.machine(locals).number(rate, own);
        value.map(Value::real).map_err(|error| self.in_rule(error, rule, own))
    }

    /// The values that the effect of `rule` gives to the entries that it may change.
    pub fn after(&mut self, rule: usize, state: &[i32]) -> Result<Vec<i32>> {
        let Rule { routine, copy, locals } = &self.rules[rule];
        let mut own = state[self.copies[*copy].entries.clone()].to_vec();
        let done = self.compiler.machine(locals).run(&routine.effect, &mut own);
        done.map_err(|error| self.in_rule(error, rule, &own))?;
        self.compiler.budget.reserve("evaluating", self.compiler.pool.bytes() as f64)?;
        if self.admits_one_real && self.compiler.pool.reals.len() > 1 {
            return Err(Error::input("a real has changed"));
        }
        Ok(routine.writes.iter().map(|&offset| own[offset]).collect())
    }

    /// Whether `state` lays out values of the variables' types, as the machine would.
    pub fn is_well_formed(&mut self, state: &[i32]) -> bool {
        let Compiler { families, pool, .. } = &mut self.compiler;
        let is_numbered = |(entry, &number): (&Entry, &i32)| match entry.ty {
            data::Type::Real => (number as usize) < pool.reals.len(),
            data::Type::Term(_) => (number as usize) < pool.terms.len(),
            _ => true,
        };
        if !self.entries.iter().zip(state).all(is_numbered) {
            return false;
        }
        self.copies.iter().all(|copy| {
            families[copy.family].variables.values().all(|(offset, ty)| {
                let given = &state[copy.entries.start + offset..][..ty.width()];
                let (value, mut stored) = (pool.load(ty, given), given.to_vec());
                pool.store(ty, &value, &mut stored).is_ok() && stored == given
            })
        })
    }

    fn in_rule(&self, error: Error, rule: usize, own: &[i32]) -> Error {
        let Rule { routine, copy, locals } = &self.rules[rule];
        let copy = &self.copies[*copy];
        let indices = locals.iter().skip(copy.parameter.iter().len());
        let action = indices.fold(routine.action.text.clone(), |name, it| {
            format!("{name}_{}", self.compiler.pool.show(it))
        });
        explained(error, || format!("this happens in `{action}` of {}", self.variables(copy, own)))
    }

    fn variables(&self, copy: &Instance, own: &[i32]) -> String {
        let (pool, family) = (&self.compiler.pool, &self.compiler.families[copy.family]);
        let shown = family.variables.iter().map(|(name, (offset, ty))| {
            format!("{name}={}", pool.show(&pool.load(ty, &own[*offset..])))
        });
        format!("{}({})", copy.name, shown.collect::<Vec<_>>().join(","))
    }
}

/// Adds where a fault of the model happened. A limit on resources has no such place.
fn explained(error: Error, place: impl FnOnce() -> String) -> Error {
    if matches!(error.cause(), Cause::Input | Cause::Size) { error.help(place()) } else { error }
}
