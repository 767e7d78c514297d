//! The compiled automata side by side, and what the machine makes of their rules.

use std::collections::BTreeSet;
use std::sync::Arc;

use hashbrown::HashMap;
use mc_models::budget::Budget;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Constants, Type, Value};
use mc_models::syntax::ast::Name;

use super::actions::Actions;
use super::code::{Code, Statement};
use super::compile::Compiler;
use super::data::Datum;
use super::entries::Entry;
use super::machine::Machine;

/// The numbers in the effects that are remembered: 16 MB, and enough for a block of the widest states.
const MAX_REMEMBERED: usize = 1 << 22;

type Entries = Box<[i32]>;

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
    /// By rule, the variables of its automaton before and after it. The network asks for them one by one.
    effects: HashMap<usize, HashMap<Entries, Result<Entries>>>,
    remembered: usize,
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
    pub writes: BTreeSet<usize>,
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
            effects: HashMap::new(),
            remembered: 0,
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

    /// The variables of the automaton of `rule` after its effect.
    pub fn after(&mut self, rule: usize, state: &[i32]) -> Result<&[i32]> {
        let Rule { routine, copy, locals } = &self.rules[rule];
        let before = &state[self.copies[*copy].entries.clone()];
        if !self.effects.get(&rule).is_some_and(|known| known.contains_key(before)) {
            let mut own: Entries = before.into();
            let done = self.compiler.machine(locals).run(&routine.effect, &mut own);
            let after = done.map_err(|error| self.in_rule(error, rule, &own)).map(|()| own);
            self.compiler.budget.reserve("evaluating", self.compiler.pool.bytes() as f64)?;
            self.remembered += before.len() + size_of_val(&after);
            if self.remembered > MAX_REMEMBERED {
                (self.effects, self.remembered) = (HashMap::new(), 0);
            }
            self.effects.entry(rule).or_default().insert(before.into(), after);
        }
        self.effects[&rule][before].as_deref().map_err(Error::clone)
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
