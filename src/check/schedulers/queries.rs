//! Hands a query on an automaton to the solvers.

use std::borrow::Cow;

use mc_logic::interval::Window;
use mc_logic::product::{Match, Product};
use mc_models::chain::{Mra, MraReward, StateId, StateSet};
use mc_models::error::{Cause, Error, Result};

use super::AutomatonSpace;
use super::decisions::{self, Decision, Naming};
use super::derived::{Derived, Key};
use super::directed::{Scheduling, problem};
use super::until::Until;
use crate::check::number::Numbers;
use crate::check::query::{Moment, Query};
use crate::check::solve::{Solver, bracketed, negative};
use crate::check::space::StateSpace;
use crate::engines::optimal::{self, Optimum, Problem, Rewards};
use crate::engines::{Request, Values};

/// The numbers of the requested states, for each window.
pub(in crate::check) fn solve(
    solver: &Solver<'_>,
    space: &AutomatonSpace,
    query: &Query,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Vec<Numbers>> {
    let (automaton, scheduling) = (&space.automaton, solver.space.scheduling());
    if let Query::Regular(matching) = query {
        return matching.solve(solver, windows, request);
    }
    if let Query::Temporal(temporal) = query {
        return Ok(vec![temporal.solve(solver, request)?; windows.len()]);
    }
    let request = &shared(request, scheduling);
    let naming: Naming<'_> = &|state, number| decisions::in_model(automaton, state, number);
    let named = |found: &[optimal::Decision]| decisions::named(automaton, found, naming);
    let best = |solve: &dyn Fn(Problem<'_>) -> Result<Optimum>| {
        optimum(problem(automaton, scheduling)?, scheduling, solve, named)
    };
    match query {
        Query::Until { safe, goal, reward, negated } => bracketed(&[safe, goal], |side| {
            let until = Until {
                automaton,
                safe: &space.widened(safe.side(side), true),
                goal: &space.widened(goal.side(side), false),
                reward: bounded(automaton, *reward)?,
                negated: *negated,
                scheduling,
                engine: solver.engine,
                naming: Some(naming),
            };
            windows.iter().map(|&window| until.solve(window, request)).collect()
        }),
        Query::Next { target, reward } => bracketed(&[target], |side| {
            let next = next(automaton, target.side(side), bounded(automaton, *reward)?, request)?;
            let naming = |state: usize, number| {
                let key = next.keys[state];
                let mut decision = naming(key.origin().expect("an end has no choice"), number);
                if !automaton.shows_vanishing && matches!(key, Key::Plain(_)) {
                    decision.state += ", at the start";
                }
                decision
            };
            next.solve(solver, Some(&naming), windows, request)
        }),
        Query::SteadyState(set) => bracketed(&[set], |side| {
            let member = |state| f64::from(set.side(side).contains(state));
            let rates: Vec<f64> = (0..automaton.tangible).map(member).collect();
            let values =
                best(&|it| it.long_run(Rewards { rates: &rates, impulses: None }, request))?;
            Ok(vec![Numbers::probabilities(values); windows.len()])
        }),
        Query::Moment { reward, moment } => {
            let reward = reward.map(|index| &automaton.rewards[index]);
            let rates = rates(space, reward, moment)?;
            let rewards =
                Rewards { rates: &rates, impulses: reward.and_then(|it| it.impulses.as_deref()) };
            if let Moment::Reach(goal) = moment {
                return bracketed(&[goal], |side| {
                    let goal = space.widened(goal.side(side), false);
                    Ok(vec![
                        best(&|it| it.reward_until(rewards, &goal, request))?.into();
                        windows.len()
                    ])
                });
            }
            let one = |&Window { time, .. }: &Window| {
                let values = best(&|problem| match moment {
                    Moment::Instant => problem.instantaneous(&rates, time.low, request),
                    Moment::LongRun => problem.long_run(rewards, request),
                    Moment::Discounted(rate) => problem.discounted(rewards, *rate, request),
                    Moment::Cumulative if !time.is_bounded() => {
                        problem.total(rewards, time.low, request)
                    }
                    Moment::Cumulative | Moment::Average => {
                        problem.cumulative(rewards, time, request)
                    }
                    _ => Err(space.chain("a variance").expect_err("an automaton is no chain")),
                })?;
                let is_average = matches!(moment, Moment::Average);
                Ok(Numbers::from(if is_average {
                    values.scaled(1.0 / (time.high - time.low))
                } else {
                    values
                }))
            };
            windows.iter().map(one).collect()
        }
        _ => Err(space.chain("this kind of formula").expect_err("an automaton is no chain")),
    }
}

/// The probabilities of a match from the starts of `product`, whose choices are those of the model.
/// `rewards` are the reward rates of its tangible states.
pub(in crate::check) fn in_product(
    product: &Product,
    rewards: &[f64],
    solver: &Solver<'_>,
    windows: &[Window],
    request: &Request<'_>,
) -> Result<Vec<Numbers>> {
    let (imc, model) = (&product.imc, solver.space.automaton().map(|space| &space.automaton));
    // A match that lasts for an instant is a vanishing goal on the way into its state.
    let key = |id: StateId| match (id, product.pairs[id as usize].matched) {
        (Product::ACCEPT, _) => Key::end(true),
        (Product::REJECT, _) => Key::Reject,
        (_, Match::Instant) if (id as usize) < imc.tangible => Key::Marked(id),
        _ => Key::Plain(id),
    };
    let starts = product.starts.iter().map(|&id| key(id));
    let derived = Derived::new(starts, request.budget, |id, is_entry, node| {
        node.is_goal = is_entry || product.pairs[id].matched == Match::Lasting;
        if is_entry {
            return node.pass_to(Key::Plain(id as StateId));
        }
        let state = product.pairs[id].state.expect("the sinks have their own keys") as usize;
        node.vanishes = id >= imc.tangible;
        node.reward = if node.vanishes { 0.0 } else { rewards[state] };
        let mut moves = imc.transitions.range(id).map(|index| {
            let (one, impulses) = (imc.transitions.list[index], imc.impulses.first());
            (key(one.target), one.rate, impulses.map_or(0.0, |each| each[index]))
        });
        match model {
            _ if !node.vanishes => node.row(moves),
            // A pair has the transitions of its state, in their order.
            Some(model) => model.rows_of(state).for_each(|row| {
                node.row(moves.by_ref().take(model.transitions.range(row).len()));
            }),
            None => moves.for_each(|one| node.row([one])),
        }
    })?;
    let scheduling = solver.space.scheduling();
    let naming = model.filter(|_| scheduling.is_some_and(|it| it.with_scheduler));
    let naming = naming.map(|model| decisions::in_product(model, product, &derived));
    let naming = naming.as_ref().map(|naming| naming as Naming<'_>);
    derived.solve(solver, naming, windows, &shared(request, scheduling))
}

/// The automaton in which a path ends with its first step that formulas see.
fn next(
    automaton: &Mra,
    target: &StateSet,
    reward: Option<&MraReward>,
    request: &Request<'_>,
) -> Result<Derived> {
    let is_seen = |state: usize| automaton.shows_vanishing || state < automaton.tangible;
    let starts = request.states.iter().map(|&state| Key::Plain(state));
    Derived::new(starts, request.budget, |state, has_stepped, node| {
        node.copy(automaton, reward, state, |next| match has_stepped || is_seen(state) {
            false => Key::Plain(next),
            true if is_seen(next as usize) => Key::end(target.contains(next as usize)),
            true => Key::Marked(next),
        });
    })
}

fn shared<'a>(request: &Request<'a>, scheduling: Option<&Scheduling>) -> Request<'a> {
    Request { epsilon: request.epsilon * scheduling.map_or(1.0, |it| it.share), ..*request }
}

/// The values that `solve` finds. `scheduling` gets the decisions, as they are `named`, if it wants them.
pub(super) fn optimum(
    problem: Problem<'_>,
    scheduling: Option<&Scheduling>,
    solve: impl Fn(Problem<'_>) -> Result<Optimum>,
    named: impl Fn(&[optimal::Decision]) -> Vec<Decision>,
) -> Result<Values> {
    let asking = scheduling.filter(|it| it.with_scheduler && it.decisions.get().is_none());
    let Optimum { values, decisions } =
        solve(Problem { with_scheduler: asking.is_some(), ..problem })?;
    if let Some(scheduling) = asking {
        scheduling.decisions.get_or_init(|| named(&decisions));
    }
    Ok(values)
}

/// The reward per unit of time in the tangible states; 1 without a structure.
fn rates<'a>(
    space: &AutomatonSpace,
    reward: Option<&'a MraReward>,
    moment: &Moment,
) -> Result<Cow<'a, [f64]>> {
    let automaton = &space.automaton;
    let Some(reward) = reward else { return Ok(vec![1.0; automaton.tangible].into()) };
    let rates = &reward.rates[..automaton.tangible];
    let is_flow =
        matches!(moment, Moment::Instant) && space.scope().performance.contains(&reward.name);
    let Some(each) = reward.impulses.as_ref().filter(|_| is_flow) else { return Ok(rates.into()) };
    let immediate = automaton.transitions.starts[automaton.tangible] as usize;
    if each[immediate..].iter().any(|&impulse| impulse != 0.0) {
        let message =
            "with nondeterministic choices, immediate actions have no throughput at an instant";
        return Err(Error::new(Cause::Unsupported, message));
    }
    let earned = |index: usize| automaton.transitions.list[index].rate * each[index];
    let flow =
        |(state, rate): (usize, &f64)| rate + automaton.range(state).map(earned).sum::<f64>();
    Ok(rates.iter().enumerate().map(flow).collect())
}

/// The structure under a reward bound, in which nothing may be negative.
fn bounded(automaton: &Mra, index: Option<usize>) -> Result<Option<&MraReward>> {
    let Some(reward) = index.map(|index| &automaton.rewards[index]) else { return Ok(None) };
    for state in 0..automaton.states() {
        if state < automaton.tangible && reward.rates[state] < 0.0 {
            return Err(negative("state", &automaton.name(state), reward.rates[state]));
        }
        let mut impulses = reward.impulses.iter().flat_map(|each| &each[automaton.range(state)]);
        if let Some(&impulse) = impulses.find(|&&impulse| impulse < 0.0) {
            return Err(negative("a transition of state", &automaton.name(state), impulse));
        }
    }
    Ok(Some(reward))
}
