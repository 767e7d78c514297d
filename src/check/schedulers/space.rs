//! A Markov automaton as the checker sees it.

use std::borrow::Cow;
use std::sync::OnceLock;

use mc_models::budget::Budget;
use mc_models::chain::{Impulses, Initial, Mra, Mrm, Rates, Resolution, Reward, StateId, StateSet};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Scope, Type};
use mc_models::syntax::ast;

use crate::check::space::{StateSpace, self_loops};
use crate::numerics::Generator;

/// The states of an automaton that formulas see.
///
/// If it does not show its vanishing states, those are the tangible ones and the initial ones: a
/// choice may come before the first tangible state, so that no distribution can stand for the start.
pub(crate) struct AutomatonSpace {
    pub automaton: Mra,
    /// The number of states that are seen. They come first.
    seen: usize,
    graph: OnceLock<Rates>,
    unfolded: OnceLock<Mrm>,
}

impl AutomatonSpace {
    pub fn new(automaton: Mra) -> Self {
        let starts = automaton.initial.states().into_iter().map(|state| state as usize + 1);
        let seen = match automaton.shows_vanishing {
            true => automaton.states(),
            false => starts.fold(automaton.tangible, usize::max),
        };
        Self { automaton, seen, graph: OnceLock::new(), unfolded: OnceLock::new() }
    }

    /// `set` among all states of the automaton, with or without those that a path passes unseen.
    pub(super) fn widened<'s>(&self, set: &'s StateSet, with_unseen: bool) -> Cow<'s, StateSet> {
        let automaton = &self.automaton;
        if automaton.shows_vanishing {
            return Cow::Borrowed(set);
        }
        let member =
            |state| if state < automaton.tangible { set.contains(state) } else { with_unseen };
        Cow::Owned(StateSet::from_fn(automaton.states(), member))
    }

    /// The initial states that are seen only because paths start there.
    fn origins(&self) -> std::ops::Range<usize> {
        if self.automaton.shows_vanishing { 0..0 } else { self.automaton.tangible..self.seen }
    }

    /// The edges that some scheduler may take. Only the rates of tangible states mean anything.
    fn graph(&self) -> &Rates {
        self.graph.get_or_init(|| {
            let automaton = &self.automaton;
            let imc = automaton.under(Resolution::Uniform);
            if automaton.shows_vanishing {
                return imc.transitions.rates();
            }
            let closure = imc.closure(&Budget::default()).expect("this budget has no limit");
            Rates::from_rows(self.seen, |state, row| {
                for one in automaton.leaving(state) {
                    let ends = closure.ends(one.target);
                    row.extend(ends.map(|end| {
                        (end.target, (one.rate * end.probability).max(f64::MIN_POSITIVE))
                    }));
                }
            })
        })
    }
}

impl StateSpace for AutomatonSpace {
    fn automaton(&self) -> Option<&AutomatonSpace> {
        Some(self)
    }

    fn has_choices(&self) -> bool {
        self.automaton.has_choices()
    }

    fn states(&self) -> usize {
        self.seen
    }

    fn generator(&self) -> &dyn Generator {
        self.graph()
    }

    fn initial(&self) -> &Initial {
        &self.automaton.initial
    }

    fn full_state_name(&self, state: usize) -> String {
        self.automaton.full_name(state)
    }

    fn state_name(&self, state: usize) -> String {
        self.automaton.name(state)
    }

    fn scope(&self) -> &Scope {
        &self.automaton.labelling.scope
    }

    fn satisfying(&self, condition: &ast::Expr) -> Result<StateSet> {
        let all = self.automaton.satisfying(condition)?;
        if self.automaton.shows_vanishing {
            return Ok(all);
        }
        // As in a distribution, a condition holds at the start if it does wherever that may lead.
        Ok(StateSet::from_fn(self.seen, |state| match self.origins().contains(&state) {
            true => {
                self.automaton.ends(state as StateId).iter().all(|&end| all.contains(end as usize))
            }
            false => all.contains(state),
        }))
    }

    fn numbers(&self, expr: &ast::Expr) -> Result<Vec<f64>> {
        let mut values = self.automaton.evaluate(expr, Type::Real)?;
        for state in self.origins() {
            let ends = self.automaton.ends(state as StateId);
            let first = values[ends[0] as usize];
            // What depends on the first choice has no one value.
            let is_decided = ends.iter().all(|&end| values[end as usize] == first);
            values[state] = if is_decided { first } else { f64::NAN };
        }
        values.truncate(self.seen);
        Ok(values)
    }

    fn self_loops(&self) -> Result<Vec<f64>> {
        Ok(self_loops(self.graph()))
    }

    fn reward_names(&self) -> Vec<&str> {
        self.automaton.rewards.iter().map(|reward| reward.name.as_str()).collect()
    }

    /// The flow of a state has only the impulses of its own transitions.
    fn reward(&self, index: usize) -> Result<Cow<'_, Reward>> {
        let (automaton, reward) = (&self.automaton, &self.automaton.rewards[index]);
        let impulses = reward.impulses.as_ref().map(|each| {
            let earned = |index: usize| automaton.transitions.list[index].rate * each[index];
            let flow = (0..self.seen).map(|state| automaton.range(state).map(earned).sum());
            Impulses { flow: flow.collect(), ..Impulses::default() }
        });
        let rates = reward.rates.iter().copied().take(self.seen).collect();
        Ok(Cow::Owned(Reward { name: reward.name.clone(), rates, impulses }))
    }

    fn chain(&self, purpose: &str) -> Result<&Mrm> {
        let message = format!("{purpose} needs a chain, but the model is a Markov automaton");
        let error = Error::new(Cause::Unsupported, message);
        Err(match self.automaton.shows_vanishing {
            true => error,
            false => error.help(
                "`Options::resolve_uniformly` gives each nondeterministic choice the same chance",
            ),
        })
    }

    fn unfolded(&self, _purpose: &str) -> Result<&Mrm> {
        Ok(self.unfolded.get_or_init(|| self.automaton.for_patterns()))
    }
}
