//! A chain or an automaton with one location for each state.

use std::ops::Range;

use mc_models::budget::Budget;
use mc_models::chain::{Initial, Labelling, Mra, Mrm, StateSet, Transitions};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{Type, Value};
use mc_models::syntax::{Span, ast};

use super::expression::literal;
use super::{Edge, Output, assignment, conditions, destination, location, quoted};

/// States, transitions and labels of states. More would not fit the largest file that mc reads.
const MAX_ENTRIES: usize = 2_000_000;

/// What chains and automata have in common.
struct Listed<'a> {
    states: usize,
    tangible: usize,
    rows_of: &'a dyn Fn(usize) -> Range<usize>,
    transitions: &'a Transitions,
    actions: &'a [String],
    rewards: Vec<ListedReward<'a>>,
    initial: &'a Initial,
    labelling: &'a Labelling,
    satisfying: &'a dyn Fn(&ast::Expr) -> Result<StateSet>,
    shows_vanishing: bool,
}

struct ListedReward<'a> {
    name: &'a str,
    rates: &'a [f64],
    impulses: Option<Vec<f64>>,
    /// What is earned at time 0.
    initial: f64,
}

/// The text of `chain`.
pub fn of_chain(chain: &Mrm, name: &str, budget: &Budget) -> Result<String> {
    admit(chain.states() + chain.rates.entries())?;
    let transitions = &*crate::export::listed(chain);
    let mut rewards = Vec::new();
    for reward in &chain.rewards {
        let impulses = reward.impulses.as_ref().map(|impulses| {
            if impulses.averaged || impulses.each.is_none() {
                budget.warn(format!("the exported impulses of `{}` are only means", reward.name));
            }
            let means = |state| {
                transitions
                    .range(state)
                    .map(move |_| impulses.flow[state] / chain.rates.exit(state))
            };
            impulses.each.clone().unwrap_or_else(|| (0..chain.states()).flat_map(means).collect())
        });
        let initial = reward.impulses.as_ref().map_or(0.0, |impulses| impulses.initial);
        rewards.push(ListedReward { name: &reward.name, rates: &reward.rates, impulses, initial });
    }
    if chain.whole.is_some() {
        budget.warn("the exported chain is a quotient of the model");
    }
    let listed = Listed {
        states: chain.states(),
        tangible: chain.states(),
        rows_of: &|state| state..state + 1,
        transitions,
        actions: &chain.actions,
        rewards,
        initial: &chain.initial,
        labelling: &chain.labelling,
        satisfying: &|condition| chain.satisfying(condition),
        shows_vanishing: false,
    };
    listed.text(name, budget)
}

/// The text of `automaton`.
pub fn of_automaton(automaton: &Mra, name: &str, budget: &Budget) -> Result<String> {
    let rewards = automaton.rewards.iter().map(|reward| ListedReward {
        name: &reward.name,
        rates: &reward.rates,
        impulses: reward.impulses.clone(),
        initial: 0.0,
    });
    let listed = Listed {
        states: automaton.states(),
        tangible: automaton.tangible,
        rows_of: &|state| automaton.rows_of(state),
        transitions: &automaton.transitions,
        actions: &automaton.actions,
        rewards: rewards.collect(),
        initial: &automaton.initial,
        labelling: &automaton.labelling,
        satisfying: &|condition| automaton.satisfying(condition),
        shows_vanishing: automaton.shows_vanishing,
    };
    listed.text(name, budget)
}

fn admit(entries: usize) -> Result<()> {
    if entries <= MAX_ENTRIES {
        return Ok(());
    }
    let message =
        format!("JANI would list more than {MAX_ENTRIES} states and transitions, the limit");
    Err(Error::new(Cause::Size, message).help("write `.umb` or `.drn`, which are made for that"))
}

fn number(value: f64) -> String {
    literal(Value::Real(value))
}

fn name_of(state: usize) -> String {
    format!("s{state}")
}

impl Listed<'_> {
    fn text(&self, name: &str, budget: &Budget) -> Result<String> {
        let mut entries = self.states + self.transitions.list.len();
        admit(entries)?;
        // JANI has no initial distribution, so an immediate edge draws from it.
        let drawn = match self.initial {
            Initial::Distribution(weights) => Some(weights)
                .filter(|_| weights.len() > 1 || self.rewards.iter().any(|it| it.initial != 0.0)),
            Initial::AnyOf(_) => None,
        };
        let is_automaton = drawn.is_some() || self.tangible < self.states;
        let hides_vanishing = is_automaton && !self.shows_vanishing;
        let mut output = Output { is_automaton, hides_vanishing, ..Output::default() };

        let (mut values, mut rewards) = (vec![Vec::new(); self.states], Vec::new());
        for reward in &self.rewards {
            let name = output.transient(reward.name, Type::Real);
            for (values, &rate) in values.iter_mut().zip(reward.rates).filter(|(_, it)| **it != 0.0)
            {
                values.push(assignment(&name, &number(rate)));
            }
            rewards.push(name);
        }
        let defined = conditions(&self.labelling.scope).map(|(name, _)| name);
        let defined = defined.filter(|name| !self.labelling.sets.contains_key(*name));
        for label in self
            .labelling
            .sets
            .keys()
            .filter(|it| !matches!(&it[..], "init" | "deadlock"))
            .chain(defined)
        {
            budget.check()?;
            let set = (self.satisfying)(&ast::Expr::new(
                ast::Kind::Quoted(label.clone()),
                Span::default(),
            ))?;
            entries += set.iter().count();
            admit(entries)?;
            let name = output.transient(label, Type::Bool);
            set.iter().for_each(|state| values[state].push(assignment(&name, "true")));
        }
        if let Some(label) = output.tangible_label(budget) {
            values[..self.tangible].iter_mut().for_each(|it| it.push(assignment(&label, "true")));
        }

        let actions = output.declare_actions(self.actions);
        for (state, values) in values.iter().enumerate() {
            budget.check()?;
            output.locations.push(location(&name_of(state), values));
            (self.rows_of)(state)
                .for_each(|row| self.add_row(state, row, &actions, &rewards, &mut output));
        }
        output.initial_locations = match drawn {
            None => self.initial.states().iter().map(|&id| quoted(&name_of(id as usize))).collect(),
            Some(weights) => {
                let earned = self.earned(&rewards, |reward| reward.initial);
                let draw = |&(id, p): &(u32, f64)| {
                    destination(&name_of(id as usize), Some(number(p)), &earned)
                };
                let destinations = weights.iter().map(draw).collect();
                output.locations.push(location("start", &[]));
                output.edge("start", Edge { action: None, guard: None, rate: None, destinations });
                vec![quoted("start")]
            }
        };
        Ok(output.text(name))
    }

    /// The assignments to the reward variables with these `names`.
    fn earned(&self, names: &[String], impulse: impl Fn(&ListedReward<'_>) -> f64) -> Vec<String> {
        let each = names.iter().zip(self.rewards.iter().map(impulse));
        each.filter(|(_, it)| *it != 0.0).map(|(name, it)| assignment(name, &number(it))).collect()
    }

    fn add_row(
        &self,
        state: usize,
        row: usize,
        actions: &[String],
        rewards: &[String],
        output: &mut Output,
    ) {
        let (range, list, source) =
            (self.transitions.range(row), &self.transitions.list, name_of(state));
        let action = |index: usize| actions.get(list[index].action.index()).map(String::as_str);
        let to = |index: usize, probability| {
            let earned =
                self.earned(rewards, |it| it.impulses.as_ref().map_or(0.0, |all| all[index]));
            destination(&name_of(list[index].target as usize), probability, &earned)
        };
        // Storm misweights the impulses of racing edges in a Markov automaton, so there a row is one edge.
        if !output.is_automaton || range.is_empty() {
            for index in range {
                let (rate, destinations) = (Some(number(list[index].rate)), vec![to(index, None)]);
                output
                    .edge(&source, Edge { action: action(index), guard: None, rate, destinations });
            }
            return;
        }
        let total: f64 = range.clone().map(|index| list[index].rate).sum();
        let action =
            action(range.start).filter(|&it| range.clone().all(|other| action(other) == Some(it)));
        let destinations =
            range.map(|index| to(index, Some(number(list[index].rate / total)))).collect();
        let rate = (state < self.tangible).then(|| number(total));
        output.edge(&source, Edge { action, guard: None, rate, destinations });
    }
}
