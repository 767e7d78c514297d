//! Rare events and slow modes, by watching the chain only in a few states that it often visits.
//!
//! A chain that wanders for ages before it fails, or before it changes its mode, gives a nearly
//! singular system. With those hubs made absorbing the system is well conditioned. It gives the
//! rates of the small chain on the hubs, which is then solved without subtraction.

use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::Result;

use super::Absorbing;
use super::elimination::Elimination;
use super::hubs::hubs;
use super::krylov::Method;
use crate::numerics::generator::relevant;
use crate::numerics::{Bounds, Generator, Target, UNIT_ROUNDOFF};

/// What the trips between hubs earn over how long they take.
pub(super) fn average(
    chain: &dyn Generator,
    members: &StateSet,
    gain: &[f64],
    method: Method,
    target: &Target<'_>,
) -> Result<Option<Bounds>> {
    let problem = Absorbing { chain, live: members, discount: 0.0 };
    let Some(mut trips) = Trips::new(problem, method, target)? else { return Ok(None) };
    let Some(rates) = trips.rates()? else { return Ok(None) };
    let Some(earned) = trips.at_hubs(gain)? else { return Ok(None) };
    let Some(taken) = trips.at_hubs(&vec![1.0; chain.states()])? else { return Ok(None) };
    let [earned, taken] = [earned, taken].map(|gain| {
        Elimination::new(&rates, &trips.numbers(), &gain, 0.0).average(f64::INFINITY, target.budget)
    });
    Ok(earned?.zip(taken?).map(|(earned, taken)| earned.over(taken).widened(trips.error())))
}

/// The values of the hubs, and from them those of the wanted states.
pub(super) fn accumulated(
    problem: &Absorbing<'_>,
    gain: &[f64],
    method: Method,
    target: &Target<'_>,
) -> Result<Option<Vec<Bounds>>> {
    let Some(mut trips) = Trips::new(*problem, method, target)? else { return Ok(None) };
    let Some(rates) = trips.rates()? else { return Ok(None) };
    let Some(earned) = trips.at_hubs(gain)? else { return Ok(None) };
    let small = Elimination::new(&rates, &trips.numbers(), &earned, 0.0);
    let Some(at_hubs) = small.solve(f64::INFINITY, target.budget)? else { return Ok(None) };
    let Some(values) = trips.middles(&at_hubs) else { return Ok(None) };
    let mut total = trips.inflow(trips.hubs.iter().map(|&hub| hub as usize).zip(values));
    total.iter_mut().zip(gain).for_each(|(total, gain)| *total += gain);
    let Some(found) = trips.until_hub(&total, &target.share(0.2))? else { return Ok(None) };
    let entries = target.states.iter().zip(found).map(|(state, found)| {
        trips.hubs.binary_search(state).map_or(found, |hub| at_hubs[hub]).widened(trips.error())
    });
    Ok(Some(entries.collect()))
}

/// The paths from one hub to the next.
struct Trips<'a> {
    problem: Absorbing<'a>,
    method: Method,
    target: Target<'a>,
    hubs: Vec<StateId>,
    /// The live states that are no hubs, and those of them that follow a hub.
    others: StateSet,
    successors: Vec<StateId>,
    /// The greatest relative error of a number in the small chain.
    worst: f64,
    /// The relative error of a sum over one state's moves.
    rounding: f64,
}

impl<'a> Trips<'a> {
    fn new(problem: Absorbing<'a>, method: Method, target: &Target<'a>) -> Result<Option<Self>> {
        let Absorbing { chain, live, .. } = problem;
        let found = chain.explicit().map_or(Ok(Some(Vec::new())), |r| hubs(r, live, target.budget));
        let Some(mut hubs) = found? else { return Ok(None) };
        if hubs.is_empty() {
            hubs.extend(
                target.within(live).first().copied().or(live.iter().next().map(|s| s as u32)),
            );
        }
        target.budget.note(format!("regeneration in {} states", hubs.len()));
        let set = StateSet::of(chain.states(), hubs.iter().copied());
        let others = live - &set;
        let successors = (&chain.reachable(&set, &set)? & &others).ids();
        let target = Target { floor: 0.0, ..target.share(0.1 / (hubs.len() + 1) as f64) };
        let rounding = (chain.widest_row() + 2) as f64 * UNIT_ROUNDOFF;
        Ok(Some(Self { problem, method, target, hubs, others, successors, worst: 0.0, rounding }))
    }

    /// The hubs as states of the small chain.
    fn numbers(&self) -> Vec<StateId> {
        (0..self.hubs.len() as StateId).collect()
    }

    /// The small chain, with a last state for the end.
    fn rates(&mut self) -> Result<Option<Rates>> {
        let (count, outside) = (self.hubs.len(), !self.problem.live);
        let mut columns = Vec::new();
        for column in 0..=count {
            let entering = match self.hubs.get(column) {
                // Returns to the same hub do not count.
                Some(_) if count == 1 => vec![0.0; outside.universe()],
                Some(&hub) => self.inflow([(hub as usize, 1.0)].into_iter()),
                None => {
                    let leaving = self.inflow(outside.iter().map(|state| (state, 1.0)));
                    leaving.into_iter().map(|rate| rate + self.problem.discount).collect()
                }
            };
            let Some(rates) = self.at_hubs(&entering)? else { return Ok(None) };
            columns.push(rates);
        }
        Ok(Some(Rates::from_rows(count + 1, |hub, row| {
            row.extend((0..).zip(&columns).filter_map(|(to, rates)| Some((to, *rates.get(hub)?))));
        })))
    }

    /// For each hub, the `gain` of a trip from it, times its leaving rate.
    fn at_hubs(&mut self, gain: &[f64]) -> Result<Option<Vec<f64>>> {
        let target = Target { states: &self.successors, ..self.target };
        let Some(next) = self.until_hub(gain, &target)? else { return Ok(None) };
        let [low, high] = [|b: &Bounds| b.low, |b: &Bounds| b.high].map(|side| {
            self.inflow(self.successors.iter().map(|&s| s as usize).zip(next.iter().map(side)))
        });
        let trip = |hub: usize| Bounds { low: gain[hub] + low[hub], high: gain[hub] + high[hub] };
        let trips: Vec<Bounds> = self.hubs.iter().map(|&hub| trip(hub as usize)).collect();
        Ok(self.middles(&trips))
    }

    /// The `gain` until a hub is entered or the chain ends.
    fn until_hub(&self, gain: &[f64], target: &Target<'_>) -> Result<Option<Vec<Bounds>>> {
        let live = &relevant(self.problem.chain, &self.others, gain, target)?;
        let states = &target.within(live);
        let solved = if states.is_empty() {
            Some(Vec::new())
        } else {
            Absorbing { live, ..self.problem }.iterate(
                gain,
                self.method,
                &Target { states, ..*target },
            )?
        };
        Ok(solved.map(|solved| target.spread(live, solved)))
    }

    /// For each state, the sum of its rates to some states times their values.
    fn inflow(&self, values: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
        let chain = self.problem.chain;
        let (mut all, mut sums) = (vec![0.0; chain.states()], vec![0.0; chain.states()]);
        values.for_each(|(state, value)| all[state] = value);
        chain.multiply(&all, &mut sums);
        sums
    }

    /// Numbers that stand for these bounds from now on, unless underflow has left one no digits.
    fn middles(&mut self, all: &[Bounds]) -> Option<Vec<f64>> {
        for bounds in all.iter().filter(|bounds| bounds.high > 0.0) {
            let error = 0.5 * bounds.width() / bounds.low;
            self.worst = if error <= self.worst { self.worst } else { error.min(1.0) };
        }
        let precise = self.worst <= self.target.relative.max(1e-9);
        precise.then(|| all.iter().map(|bounds| bounds.middle()).collect())
    }

    /// The relative error of a result: twice that of each row, as in [`Elimination`], and once that
    /// of each vector.
    fn error(&self) -> f64 {
        2.0 * (self.hubs.len() + 1) as f64 * (self.worst + 2.0 * self.rounding)
    }
}
