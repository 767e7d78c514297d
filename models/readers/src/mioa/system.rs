//! The compiled automata side by side, ready to be explored.

use std::rc::Rc;

use mc_models::chain::ioimc::Automata;
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{ActionId, Constants};

use super::actions::Actions;
use super::code::{Code, Statement};
use super::compile::Compiler;
use super::data::Datum;
use super::entries::Entry;

pub struct System<'a> {
    pub compiler: Compiler<'a>,
    /// The values of `--const`, and those of them that are rates.
    pub given: &'a Constants,
    pub given_rates: Constants,
    /// In the order of their families.
    pub copies: Vec<Instance>,
    pub initial: Vec<i32>,
    pub entries: Vec<Entry>,
    pub actions: Actions,
    /// The number of entries that all signatures have.
    pub ports: usize,
    pub rules: Vec<Rule>,
    /// For each action, the reward structures that it earns in, and how much.
    pub impulses: Vec<Vec<(usize, Rc<Code>)>>,
}

/// An automaton with a value for its parameter.
pub struct Instance {
    pub name: String,
    pub family: usize,
    /// Where its variables start.
    pub base: usize,
    pub parameter: Option<Datum>,
}

/// A transition as it is written.
pub struct Routine {
    pub action: String,
    pub precondition: Option<Code>,
    pub rate: Option<Code>,
    pub effect: Vec<Statement>,
}

/// A routine for one action of one copy.
pub struct Rule {
    pub routine: Rc<Routine>,
    pub copy: usize,
    /// The parameter and the indices.
    pub locals: Vec<Datum>,
}

impl<'a> System<'a> {
    pub fn new(compiler: Compiler<'a>, given: &'a Constants) -> Self {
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
            impulses: Vec::new(),
        }
    }

    /// The value of a reward, which must be finite.
    pub fn reward(&mut self, code: &Code, state: &[i32]) -> Result<f64> {
        match self.compiler.machine(0, &[]).number(code, state).map(|value| value.real()) {
            Ok(value) if value.is_finite() => Ok(value),
            Ok(value) => {
                Err(self.in_state(Error::at(code.span, format!("this reward is {value}")), state))
            }
            Err(error) => Err(self.in_state(error, state)),
        }
    }

    pub fn in_state(&self, error: Error, state: &[i32]) -> Error {
        explained(error, || format!("the state is {}", self.describe(state)))
    }

    fn in_rule(&self, error: Error, rule: usize, state: &[i32]) -> Error {
        let Rule { routine, copy, locals } = &self.rules[rule];
        let copy = &self.copies[*copy];
        let indices = locals.iter().skip(copy.parameter.iter().len());
        let action = indices.fold(routine.action.clone(), |name, it| {
            format!("{name}_{}", self.compiler.pool.show(it))
        });
        explained(error, || {
            format!("this happens in `{action}` of {}", self.variables(copy, state))
        })
    }

    fn variables(&self, copy: &Instance, state: &[i32]) -> String {
        let (pool, family) = (&self.compiler.pool, &self.compiler.families[copy.family]);
        let shown = family.variables.iter().map(|(name, (offset, ty))| {
            format!("{name}={}", pool.show(&pool.load(ty, &state[copy.base + offset..])))
        });
        format!("{}({})", copy.name, shown.collect::<Vec<_>>().join(","))
    }
}

/// Adds where a fault of the model happened. A limit on resources has no such place.
fn explained(error: Error, place: impl FnOnce() -> String) -> Error {
    if matches!(error.cause(), Cause::Input | Cause::Size) { error.help(place()) } else { error }
}

impl Automata for System<'_> {
    fn initial(&self) -> &[i32] {
        &self.initial
    }

    fn bounds(&self) -> Vec<(i32, i32)> {
        self.entries.iter().map(Entry::bounds).collect()
    }

    fn weight(&mut self, rule: usize, state: &[i32]) -> Result<f64> {
        let Rule { routine, copy, locals } = &self.rules[rule];
        let mut machine = self.compiler.machine(self.copies[*copy].base, locals);
        let mut weight = || {
            let enabled =
                routine.precondition.as_ref().map_or(Ok(true), |it| machine.truth(it, state))?;
            let Some(rate) = routine.rate.as_ref().filter(|_| enabled) else {
                return Ok(f64::from(enabled));
            };
            match machine.number(rate, state)?.real() {
                value if value >= 0.0 && value.is_finite() => Ok(value),
                value => Err(Error::at(
                    rate.span,
                    format!("a rate must be finite and not negative, unlike {value}"),
                )),
            }
        };
        let weight = weight();
        drop(machine);
        weight.map_err(|error| self.in_rule(error, rule, state))
    }

    fn apply(&mut self, rule: usize, state: &mut [i32]) -> Result<()> {
        let Rule { routine, copy, locals } = &self.rules[rule];
        let done =
            self.compiler.machine(self.copies[*copy].base, locals).run(&routine.effect, state);
        done.map_err(|error| self.in_rule(error, rule, state))
    }

    fn earn(&mut self, action: ActionId, state: &[i32], impulses: &mut [Vec<f64>]) -> Result<()> {
        impulses.iter_mut().for_each(|each| each.push(0.0));
        for (reward, code) in self.impulses[action as usize].clone() {
            let value = self.reward(&code, state)?;
            impulses[reward].last_mut().into_iter().for_each(|last| *last += value);
        }
        Ok(())
    }

    fn describe(&self, state: &[i32]) -> String {
        self.copies.iter().map(|copy| self.variables(copy, state)).collect::<Vec<_>>().join(" ")
    }

    fn bytes(&self) -> usize {
        self.compiler.pool.bytes()
    }
}
