//! The whole long-run distribution of a chain, with proved bounds.

use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::Result;

use super::elimination::Elimination;
use super::krylov::Method;
use super::{Absorbing, Attempt, affordable, solve_in_turn};
use crate::numerics::graph::{self, Sccs};
use crate::numerics::{Bounds, Generator, Target, UNIT_ROUNDOFF, generator::Update};

/// Sweeps that look for an often visited state. Any state is correct; a rare one costs conditioning.
const SEARCHING_SWEEPS: usize = 200;

/// The long-run probability of each state after a start with these probabilities. It is `ZERO` outside
/// the bottom components that are reached. `target.states` is not used.
pub(crate) fn long_run_law(
    rates: &Rates,
    start: &[(StateId, f64)],
    target: &Target<'_>,
) -> Result<Vec<Bounds>> {
    let states = rates.states();
    let starts = StateSet::of(states, start.iter().map(|&(state, _)| state));
    let reached = graph::reachable(rates, &starts, &StateSet::full(states));
    let all = graph::bsccs(rates);
    let components: Vec<&[StateId]> =
        all.iter().filter(|it| reached.contains(it[0] as usize)).collect();
    let (mut law, target) = (vec![Bounds::ZERO; states], &target.share(0.2));
    let chances = match components.len() {
        1 => vec![Bounds::point(1.0)],
        _ => chances(rates, start, &reached, &components, target)?,
    };
    for (members, chance) in components.into_iter().zip(chances) {
        if let [only] = members {
            law[*only as usize] = chance;
            continue;
        }
        let inside = Rates::from_rows(members.len(), |position, row| {
            let place =
                |state| members.binary_search(&(state as StateId)).expect("a bottom component");
            let moves = rates.row(members[position] as usize);
            row.extend(moves.map(|(state, rate)| (place(state) as StateId, rate)));
        });
        for (&state, share) in members.iter().zip(shares(weights(&inside, target)?)) {
            law[state as usize] = chance.times(share);
        }
    }
    Ok(law)
}

/// The probability of ending in each of the bottom `components`.
///
/// Let the chain go back to its start at rate 1 from wherever it enters one. It is then irreducible,
/// and the time that it spends in each component is proportional to that probability.
fn chances(
    rates: &Rates,
    start: &[(StateId, f64)],
    reached: &StateSet,
    components: &[&[StateId]],
    target: &Target<'_>,
) -> Result<Vec<Bounds>> {
    let states = rates.states();
    let passing = reached - &StateSet::of(states, components.iter().copied().flatten().copied());
    let starts = StateSet::of(states, start.iter().map(|&(state, _)| state));
    let members = graph::reachable(rates, &starts, &passing).ids();
    let place = |state: StateId| members.binary_search(&state).map(|place| place as StateId);
    let moved = |(state, rate)| (place(state).expect("it is reached"), rate);
    let restarted =
        Rates::from_rows(members.len() + 1, |position, row| match members.get(position) {
            None => row.extend(start.iter().copied().map(moved)),
            Some(&state) if passing.contains(state as usize) => {
                row.extend(
                    rates.row(state as usize).map(|(state, rate)| moved((state as StateId, rate))),
                );
            }
            Some(_) => row.push((members.len() as StateId, 1.0)),
        });
    let weights = weights(&restarted, target)?;
    let of = |states: &&[StateId]| {
        total(states.iter().filter_map(|&state| Some(weights[place(state).ok()? as usize])))
    };
    Ok(shares(components.iter().map(of).collect()))
}

/// Numbers in proportion to the stationary distribution of an irreducible chain.
fn weights(rates: &Rates, target: &Target<'_>) -> Result<Vec<Bounds>> {
    let members = StateSet::full(rates.states()).ids();
    solve_in_turn(rates, members.len(), target, |attempt| match attempt {
        Attempt::Eliminate(work) => affordable(rates, &members, target).map_or(Ok(None), |_| {
            let gain = vec![0.0; members.len()];
            Elimination::new(rates, &members, &gain, 0.0).stationary(work, target.budget)
        }),
        Attempt::Iterate(method) => iterated_weights(rates, method, target),
        Attempt::Regenerate(_) => Ok(None),
    })
}

/// With the weight of one state fixed, the balance equations of the others have the transpose of a
/// matrix that [`Absorbing`] solves. Its inverse has no negative entry either, and the proof of the
/// bounds needs no more.
fn iterated_weights(
    rates: &Rates,
    method: Method,
    target: &Target<'_>,
) -> Result<Option<Vec<Bounds>>> {
    let states = rates.states();
    target.budget.reserve("the transposed matrix", (24 * rates.entries() + 32 * states) as f64)?;
    let chain = &Transposed::new(rates);
    let mut rough = vec![1.0; states];
    for _ in 0..SEARCHING_SWEEPS {
        target.budget.check()?;
        let old = rough.clone();
        chain.sweep(&mut rough, &|state, inflow| inflow / chain.leaving(state));
        // Half of the old value keeps a periodic chain from oscillating.
        rough.iter_mut().zip(old).for_each(|(new, old)| *new = 0.5 * (*new + old));
    }
    let flow = |state: usize| rough[state] * chain.leaving(state);
    let hub = (0..states).max_by(|&a, &b| flow(a).total_cmp(&flow(b))).expect("there are states");
    let (mut live, mut inflow) = (StateSet::full(states), vec![0.0; states]);
    live.remove(hub);
    rates
        .row(hub)
        .filter(|&(state, _)| state != hub)
        .for_each(|(state, rate)| inflow[state] = rate);
    let others = Target { states: &live.ids(), ..*target };
    let solved =
        Absorbing { chain, live: &live, discount: 0.0 }.iterate(&inflow, method, &others)?;
    Ok(solved.map(|mut weights| {
        weights.insert(hub, Bounds::point(1.0));
        weights
    }))
}

fn total(terms: impl Iterator<Item = Bounds>) -> Bounds {
    let (mut sum, mut count) = (Bounds::ZERO, 0.0);
    for term in terms {
        (sum.low, sum.high, count) = (sum.low + term.low, sum.high + term.high, count + 1.0);
    }
    sum.widened(count * UNIT_ROUNDOFF)
}

/// `weights` divided by their sum.
fn shares(weights: Vec<Bounds>) -> Vec<Bounds> {
    let sum = total(weights.iter().copied());
    let share = |weight: Bounds| {
        let Bounds { low, high } = weight.over(sum);
        Bounds { low, high: high.min(1.0) }
    };
    weights.into_iter().map(share).collect()
}

/// The transpose of a generator. It is no chain: its rows do not add up to 0. So it offers no
/// explicit matrix, from which solvers would take the diagonal.
struct Transposed {
    entering: Rates,
    leaving: Vec<f64>,
    widest: usize,
}

impl Transposed {
    fn new(rates: &Rates) -> Self {
        let (starts, sources, values) = rates.matrix().to_csc().into_raw_storage();
        let entering = Rates::from_sorted(starts, sources, values);
        let widest = entering.widest_row().max(rates.widest_row());
        Self {
            entering,
            leaving: (0..rates.states()).map(|state| rates.leaving(state)).collect(),
            widest,
        }
    }
}

impl Generator for Transposed {
    fn states(&self) -> usize {
        self.entering.states()
    }

    fn entries(&self) -> usize {
        self.entering.entries()
    }

    fn widest_row(&self) -> usize {
        self.widest
    }

    fn leaving(&self, state: usize) -> f64 {
        self.leaving[state]
    }

    fn multiply(&self, x: &[f64], y: &mut [f64]) {
        self.entering.multiply(x, y);
    }

    fn sweep(&self, x: &mut [f64], update: Update<'_>) {
        self.entering.sweep(x, update);
    }

    fn reaching(&self, targets: &StateSet, through: &StateSet) -> Result<StateSet> {
        self.entering.reaching(targets, through)
    }

    fn reachable(&self, from: &StateSet, through: &StateSet) -> Result<StateSet> {
        self.entering.reachable(from, through)
    }

    fn bsccs(&self) -> Result<Sccs> {
        self.entering.bsccs()
    }
}
