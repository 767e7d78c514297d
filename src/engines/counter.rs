//! Impulses without reward rates, for every window: the chain counts them in its states, which
//! leaves an until in time alone.

use mc_logic::interval::Window;
use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::Result;

use super::impulses::Sums;
use super::{Cost, Engine, Request, Size, Success, Until, Values, phases};
use crate::numerics::Subset;

/// A reduction that `auto` weighs against the engines. Its results are named after their solver.
pub(crate) struct Counter;

impl Engine for Counter {
    fn name(&self) -> &'static str {
        "counter"
    }

    fn cost(&self, until: &Until, windows: &[Window], _: &Request) -> Result<Cost, String> {
        /// The products that a linear system is taken to cost.
        const SOLVE: f64 = 2000.0;
        if until.jumps.is_none() || until.reward_range().1 > 0.0 {
            return Err("it has reward rates".into());
        }
        let levels = sums(until).map_err(|error| error.message().to_owned())?.len() as f64 + 1.0;
        let (size, time) = (Size::of(until), until.window.time);
        let (states, entries) = (levels * size.states, levels * (size.entries + size.states));
        if entries > f64::from(u32::MAX) {
            return Err("its impulses have too many sums".into());
        }
        let steps = 20.0 + size.fastest * if time.is_bounded() { time.high } else { time.low };
        let transient = (1e-9 * entries * steps).min(2e-10 * states.powi(3) * steps.log2());
        let solving = if time.is_bounded() { 100.0 } else { SOLVE };
        let seconds = transient + 1e-9 * entries * solving;
        Ok(Cost { seconds, bytes: 2.0 * levels * size.matrix_bytes() }.times(windows.len()))
    }

    fn solve(&self, until: &Until, windows: &[Window], request: &Request) -> Result<Vec<Values>> {
        until.each(windows, |until| solve(until, request))
    }
}

fn solve(until: &Until<'_>, request: &Request<'_>) -> Result<Values> {
    let Window { time, reward } = until.window;
    let (sums, safe) = (sums(until)?, Subset::new(until.safe));
    // Without an upper bound, one more level stands for all sums that meet the lower one.
    let levels = sums.len() + usize::from(!reward.is_bounded());
    let is_inside = |level: usize| level == sums.len() || reward.contains(sums.amount(level));
    let pairs = levels * safe.len();
    request.budget.admit_states(pairs as u64)?;
    let state = |pair: usize| safe.members()[pair % safe.len()] as usize;
    // After the pairs come an unsafe goal and a failure.
    let rates = Rates::from_rows(pairs + 2, |pair, row| {
        for (target, rate, impulse) in
            (pair < pairs).then(|| until.transitions(state(pair))).into_iter().flatten()
        {
            let level = sums.after(pair / safe.len(), impulse).unwrap_or(sums.len());
            let next = match safe.position(target) {
                Some(position) if level < levels => level * safe.len() + position,
                None if level < levels && is_inside(level) && until.goal.contains(target) => pairs,
                _ => pairs + 1,
            };
            row.push((next as StateId, rate));
        }
    });
    let inside = |set: &StateSet| {
        StateSet::from_fn(pairs + 2, |pair| {
            pair < pairs && is_inside(pair / safe.len()) && set.contains(state(pair))
        })
    };
    let (mut goal, ready) = (inside(until.goal), inside(&until.ready()));
    goal.insert(pairs);
    let product = Until {
        rates: &rates,
        reward: &vec![0.0; pairs + 2],
        jumps: None,
        safe: &StateSet::from_fn(pairs + 2, |pair| pair < pairs),
        goal: &goal,
        success: if until.success == Success::Occupy {
            Success::Occupy
        } else {
            Success::EnterOrOccupy(&ready)
        },
        window: Window::in_time(time),
    };
    let starts: Vec<StateId> =
        safe.positions_of(request.states).into_iter().map(|start| start as StateId).collect();
    Ok(phases::solve(&product, &[product.window], &Request { states: &starts, ..*request })?
        .remove(0))
}

fn sums(until: &Until<'_>) -> Result<Sums> {
    let impulses =
        until.safe.iter().flat_map(|state| until.transitions(state)).map(|(.., impulse)| impulse);
    Sums::for_bound(impulses, until.window.reward)
}
