//! pathCSRL and intSPDL: an until in the product of the chain and the pattern's automaton.
//!
//! A path matches if *some* run of the nondeterministic automaton accepts it, so the probability is
//! monotone in every test, although no single state of the product is. Undecided tests are therefore
//! covered by two products: one with the smallest sets and one with the largest.

use std::borrow::Cow;

use indexmap::IndexSet;
use mc_logic::automaton::Automaton;
use mc_logic::formula::Formula;
use mc_logic::formula::pattern::{Logic, Regular};
use mc_logic::interval::Window;
use mc_logic::product::{Factors, Match, Product};
use mc_models::budget::Budget;
use mc_models::chain::lumping::{Partition, ROUNDING};
use mc_models::chain::{End, ImmediateClosure, Mrm, StateId, StateSet, Steps};
use mc_models::error::{Cause, Error, Result};
use mc_models::network::{ActionId, BinaryOp, Choices, Role, UnaryOp};
use mc_models::syntax::ast::Kind;

use super::bracket::Bracket;
use super::number::{Number, Numbers};
use super::query::Operands;
use super::solve::{Solver, bounded_jumps, bounded_rates, bounded_reward, bracketed};
use super::{schedulers, until};
use crate::engines::{Jumps, Request, Success, Until};

const PURPOSE: &str = "a formula over actions";

/// A pattern with its state formulas evaluated, in the vanishing states too if the chain keeps them.
pub(super) struct Matching {
    logic: Logic,
    automaton: Automaton,
    /// The different sets among the tests, and the one that each test has.
    sets: IndexSet<Bracket>,
    tests: Vec<usize>,
    safe: Bracket,
    goal: Bracket,
    pub reward: Option<usize>,
    /// Whether the paths of the initial states begin with the immediate actions that lead to them.
    from_the_start: bool,
}

impl Matching {
    pub fn new(
        regular: &Regular,
        reward: Option<usize>,
        operands: &mut dyn Operands<'_>,
    ) -> Result<Self> {
        let (chain, budget) = (operands.space().unfolded(PURPOSE)?, operands.budget());
        let is_test = |formula: &Formula| match &formula.kind {
            // Only intSPDL has tests of this form, so in pathCSRL an action comes first.
            Kind::Name(name)
                if regular.logic == Logic::PathCsrl && chain.actions.contains(name) =>
            {
                false
            }
            _ => formula.plain().is_none_or(|plain| chain.satisfying(&plain).is_ok()),
        };
        let automaton =
            Automaton::new(&regular.pattern, &chain.actions, operands.scope(), &is_test, budget)?;
        let steps = automaton.steps(chain)?;
        refuse_unseen(&automaton, regular.logic, chain, budget)?;
        warn_of_immediate_steps(&automaton, steps, budget);
        let (mut sets, mut tests) = (IndexSet::new(), Vec::new());
        for test in &automaton.tests {
            tests.push(sets.insert_full(holding(test, steps, operands)?).0);
            let bytes = sets.len() as f64 * steps.states() as f64 / 4.0;
            budget.reserve("testing states for the automaton", bytes)?;
            budget.check()?;
        }
        let (safe, goal) =
            (holding(&regular.safe, steps, operands)?, holding(&regular.goal, steps, operands)?);
        let from_the_start = !operands.is_nested();
        Ok(Self {
            logic: regular.logic,
            automaton,
            sets,
            tests,
            safe,
            goal,
            reward,
            from_the_start,
        })
    }

    pub fn solve(
        &self,
        solver: &Solver<'_>,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        let chain = solver.space.unfolded(PURPOSE)?;
        let steps = self.automaton.steps(chain)?;
        let model = solver.space.automaton().map(|space| &space.automaton);
        if model.is_some_and(|it| !it.is_interactive && !it.shows_vanishing && it.has_choices()) {
            let message = "the model has choices, so a pattern reads its immediate transitions too";
            request.budget.warn(message);
        }
        let (rewards, jumps) = bounded_steps(steps, self.reward)?;
        let starts = self.starts(chain, steps, request.states);
        let operands: Vec<&Bracket> = self.sets.iter().chain([&self.safe, &self.goal]).collect();
        bracketed(&operands, |side| {
            let tests: Vec<_> = self.tests.iter().map(|&set| self.sets[set].side(side)).collect();
            let factors = Factors {
                steps,
                impulses: jumps.map(|jumps| jumps.impulses),
                logic: self.logic,
                automaton: &self.automaton,
                tests: &tests,
                safe: self.safe.side(side),
                goal: self.goal.side(side),
                first_match_decides: windows.iter().all(|window| window.has_origin()),
            };
            let product = Product::new(factors, &starts, request.budget)?;
            in_product(&product, steps, &rewards, solver, windows, request)
        })
    }

    /// Where the paths of `states` begin in `steps`.
    fn starts(&self, chain: &Mrm, steps: Steps<'_>, states: &[StateId]) -> Vec<StateId> {
        let initial = StateSet::of(chain.states(), chain.initial.states());
        let origin = match steps.initial()[..] {
            [origin] if self.from_the_start => Some(origin),
            _ => None,
        };
        states
            .iter()
            .map(|&it| origin.filter(|_| initial.contains(it as usize)).unwrap_or(it))
            .collect()
    }
}

/// The reward rates of the chain, and the impulses of the transitions that the pattern sees.
fn bounded_steps(
    steps: Steps<'_>,
    reward: Option<usize>,
) -> Result<(Cow<'_, [f64]>, Option<Jumps<'_>>)> {
    let Some(automaton) = steps.automaton else { return bounded_reward(steps.chain, reward) };
    let mut lists = automaton.earning.iter().zip(&automaton.imc.impulses);
    let own =
        lists.find(|(index, each)| Some(**index) == reward && each.iter().any(|&it| it != 0.0));
    let jumps = own.map(|(_, each)| bounded_jumps(steps.transitions, each, &automaton.labelling));
    Ok((bounded_rates(steps.chain, reward)?, jumps.transpose()?))
}

/// The probabilities of a match from the starts of `product`. `rewards` are those of the chain.
pub(super) fn in_product(
    product: &Product,
    steps: Steps<'_>,
    rewards: &[f64],
    solver: &Solver<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Vec<Numbers>> {
    if solver.space.automaton().is_some() {
        return schedulers::in_product(product, rewards, solver, windows, request);
    }
    let (budget, pairs) = (request.budget, &product.pairs[..product.imc.tangible]);
    let set = |member: &dyn Fn(usize) -> bool| StateSet::from_fn(pairs.len(), member);
    let safe = set(&|id| pairs[id].state.is_some());
    let goal = set(&|id| pairs[id].matched != Match::No);
    let lasting = set(&|id| pairs[id].matched == Match::Lasting);
    let reward: Vec<f64> =
        pairs.iter().map(|pair| pair.state.map_or(0.0, |state| rewards[state as usize])).collect();

    let closure = product.imc.closure(budget)?;
    if closure.has_choices() && steps.choices == Choices::Open {
        let mut observed = Partition::whole(pairs.len());
        [&goal, &lasting].into_iter().for_each(|set| observed.split_by_set(set));
        observed.split_by_values(&reward, ROUNDING);
        if closure.real_choice(observed, &goal, budget)?.is_some() {
            return schedulers::in_product(product, rewards, solver, windows, request);
        }
    }
    if !product.imc.impulses.is_empty() && closure.is_averaged(0) {
        let message =
            "this reward cannot be bounded: it has impulses on a cycle of immediate transitions";
        return Err(Error::new(Cause::Unsupported, message));
    }
    let (transitions, impulses) = closure.eliminated(budget)?;
    let rates = transitions.rates();
    budget.note(format!(
        "the product has {} states and {} transitions",
        pairs.len(),
        rates.entries()
    ));

    let success = if lasting == &safe & &goal {
        Success::Occupy
    } else if lasting.is_empty() {
        Success::Enter
    } else {
        Success::EnterOrOccupy(&lasting)
    };
    let jumps = impulses.first().map(|impulses| Jumps { transitions: &transitions, impulses });
    let (safe, goal, window) = (&safe, &goal, Window::ALL);
    let problem = Until { rates: &rates, reward: &reward, jumps, safe, goal, success, window };
    from_ends(&first_states(product, &closure)?, |states| {
        until::solve(&problem, windows, solver.engine, &Request { states, ..*request })
    })
}

/// The mean over each list of `ends` of the numbers that `solve` finds for their states.
pub(super) fn from_ends(
    ends: &[Vec<End>],
    solve: impl FnOnce(&[StateId]) -> Result<Vec<Numbers>>,
) -> Result<Vec<Numbers>> {
    let mut states: Vec<StateId> = ends.iter().flatten().map(|end| end.target).collect();
    states.sort_unstable();
    states.dedup();
    let mut solved = solve(&states)?;
    for numbers in &mut solved {
        let of = |end: &End| numbers.entries[states.partition_point(|&state| state < end.target)];
        let mixed = |ends: &Vec<End>| match &ends[..] {
            [only] => of(only),
            _ => {
                Number::mean(&ends.iter().map(|end| (of(end), end.probability)).collect::<Vec<_>>())
            }
        };
        numbers.entries = ends.iter().map(mixed).collect();
    }
    Ok(solved)
}

/// The first tangible states after each start.
fn first_states(product: &Product, closure: &ImmediateClosure<'_>) -> Result<Vec<Vec<End>>> {
    let ends: Vec<Vec<_>> = product.starts.iter().map(|&it| closure.ends(it).collect()).collect();
    if ends.iter().flatten().flat_map(|&end| closure.impulses(end)).any(|&impulse| impulse != 0.0) {
        let message =
            "this reward cannot be bounded: it has impulses before the first tangible state";
        return Err(Error::new(Cause::Unsupported, message));
    }
    Ok(ends)
}

/// The states of the unfolded chain where `condition` holds. An operator has values in tangible
/// states only, so a vanishing state takes the verdict of those that it leads to.
fn holding(
    condition: &Formula,
    steps: Steps<'_>,
    operands: &mut dyn Operands<'_>,
) -> Result<Bracket> {
    if let Some(plain) = condition.plain() {
        return Ok(Bracket::exact(steps.satisfying(&plain)?));
    }
    match &condition.kind {
        Kind::Unary(UnaryOp::Not, operand) => Ok(!&holding(operand, steps, operands)?),
        Kind::Binary(
            op @ (BinaryOp::And | BinaryOp::Or | BinaryOp::Implies | BinaryOp::Iff),
            a,
            b,
        ) => {
            let (a, b) = (holding(a, steps, operands)?, holding(b, steps, operands)?);
            let implies = |a: &Bracket, b: &Bracket| !&(a & &!b);
            Ok(match op {
                BinaryOp::And => &a & &b,
                BinaryOp::Or => implies(&!&a, &b),
                BinaryOp::Implies => implies(&a, &b),
                _ => &implies(&a, &b) & &implies(&b, &a),
            })
        }
        _ => Ok(inherited(&operands.states(condition)?, steps)),
    }
}

fn inherited(tangible: &Bracket, steps: Steps<'_>) -> Bracket {
    Bracket {
        sure: !&steps.reaching(&!&tangible.sure),
        possible: steps.reaching(&tangible.possible),
    }
}

/// In a net, naming one immediate action makes steps of all, which the pattern may not expect.
fn warn_of_immediate_steps(automaton: &Automaton, steps: Steps<'_>, budget: &Budget) {
    let Some(unfolding) =
        steps.chain.unfolding.as_ref().filter(|it| it.choices == Choices::Weighted)
    else {
        return;
    };
    let is_immediate = |action: ActionId| unfolding.roles[action.index()] == Role::Visible;
    if let Some((action, _)) = automaton.named.iter().find(|&&(action, _)| is_immediate(action))
        && automaton.chains_delays(&is_immediate)
    {
        budget.warn(format!(
            "the pattern names the immediate action `{}`, so every immediate transition is a step of \
             its own and must be matched, also between two timed ones",
            steps.chain.actions[action.index()]
        ));
    }
}

/// Refuses an action that no path can show. Its probability of 0 would answer another question.
fn refuse_unseen(automaton: &Automaton, logic: Logic, chain: &Mrm, budget: &Budget) -> Result<()> {
    let steps = automaton.steps(chain)?;
    let mut occurs = vec![false; chain.actions.len()];
    for transition in &steps.transitions.list {
        occurs.get_mut(transition.action.index()).into_iter().for_each(|seen| *seen = true);
    }
    for &(action, span) in &automaton.named {
        let name = &chain.actions[action.index()];
        match chain.unfolding.as_ref().map(|unfolding| unfolding.roles[action.index()]) {
            Some(Role::Hidden) => {
                return Err(Error::at(span, format!("the action `{name}` is hidden")));
            }
            Some(Role::Delay) if logic == Logic::IntSpdl && steps.is_interactive() => {
                let message = format!("`{name}` is a delay, and a programme sees only actions");
                return Err(Error::at(span, message).help("in `path{...}` a delay is a step too"));
            }
            _ if !occurs[action.index()] => {
                budget.warn(format!("the action `{name}` never happens"))
            }
            _ => {}
        }
    }
    Ok(())
}
