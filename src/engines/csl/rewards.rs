//! Expected rewards. A `flow` is the reward per unit of time in each state, impulses included.
//!
//! Gains and losses are computed apart, each without subtraction.

use mc_logic::interval::Interval;
use mc_models::chain::StateSet;
use mc_models::error::{Error, Result};

use super::delay::Delay;
use super::{LINEAR, TRANSIENT, expectation, target};
use crate::engines::{Approx, ErrorKind, Request, Values};
use crate::numerics::transient::{Quantity, Transient};
use crate::numerics::{Bounds, Generator, Target, UNIT_ROUNDOFF, greatest, linear};

const INFINITE: Bounds = Bounds::point(f64::INFINITY);

/// The expected reward `rate` of the state at each time.
pub(crate) fn instantaneous(
    chain: &dyn Generator,
    rate: &[f64],
    times: &[f64],
    req: &Request,
) -> Result<Vec<Values>> {
    let all = StateSet::full(chain.states());
    signed(rate, req, TRANSIENT, &|rate, target| {
        expectation::at_times(chain, &all, rate, times, target)
    })
}

/// The expected reward that is earned during each of the finite `spans`.
pub(crate) fn cumulative(
    chain: &dyn Generator,
    flow: &[f64],
    spans: &[Interval],
    req: &Request,
) -> Result<Vec<Values>> {
    let live = &StateSet::full(chain.states());
    let longest = spans.iter().map(|span| span.high - span.low).fold(0.0, f64::max);
    signed(flow, req, TRANSIENT, &|vector, target| {
        let inner = &|times: &[f64], target: &Target<'_>| {
            Transient { chain, live, vector, quantity: Quantity::Integral, times }.solve(target)
        };
        let scale = greatest(vector) * longest;
        Delay { chain, live, fallen: 0.0, scale, inner }.solve(spans, target)
    })
}

/// The expected reward that is earned from the time `from` on.
pub(crate) fn total(
    chain: &dyn Generator,
    flow: &[f64],
    from: f64,
    req: &Request,
) -> Result<Values> {
    let all = StateSet::full(chain.states());
    let bottom = StateSet::of(chain.states(), chain.bsccs()?.iter().flatten().copied());
    signed_once(flow, req, &|flow, target| {
        let earning = StateSet::from_fn(flow.len(), |s| bottom.contains(s) && flow[s] > 0.0);
        let finite = !&chain.reaching(&earning, &all)?;
        let passing = &finite - &bottom;
        let inner = &|lengths: &[f64], target: &Target<'_>| {
            lengths
                .iter()
                .map(|_| linear::accumulated(chain, &passing, flow, 0.0, target))
                .collect()
        };
        let delay = Delay { chain, live: &finite, fallen: 0.0, scale: greatest(flow), inner };
        let row = delay.solve(&[Interval::closed(from, f64::INFINITY)], target)?.remove(0);
        Ok(infinite_outside(&finite, row, target))
    })
}

/// The expected reward until `goal` is reached. By convention it is infinite where that may
/// never happen, whatever the rewards are.
pub(crate) fn until_goal(
    chain: &dyn Generator,
    flow: &[f64],
    goal: &StateSet,
    req: &Request,
) -> Result<Values> {
    let before = !goal;
    let unsure = chain.reaching(&!&chain.reaching(goal, &before)?, &before)?;
    let live = &before - &unsure;
    let mut values = signed_once(flow, req, &|flow, target| {
        linear::accumulated(chain, &live, flow, 0.0, target)
    })?;
    for (entry, &state) in values.entries.iter_mut().zip(req.states) {
        if unsure.contains(state as usize) {
            *entry = Approx::exact(f64::INFINITY);
        }
    }
    Ok(values)
}

/// The expected reward per unit of time in the long run.
pub(crate) fn long_run(chain: &dyn Generator, flow: &[f64], req: &Request) -> Result<Values> {
    signed_once(flow, req, &|flow, target| expectation::long_run(chain, flow, target))
}

/// The expected total reward, where what is earned at time `t` counts `exp(-rate t)` times.
pub(crate) fn discounted(
    chain: &dyn Generator,
    flow: &[f64],
    rate: f64,
    req: &Request,
) -> Result<Values> {
    if rate == 0.0 {
        return total(chain, flow, 0.0, req);
    }
    if !(rate > 0.0 && rate.is_finite()) {
        return Err(Error::input(format!("the discount rate {rate} is not a positive number")));
    }
    let all = StateSet::full(chain.states());
    signed_once(flow, req, &|flow, target| linear::accumulated(chain, &all, flow, rate, target))
}

fn infinite_outside(finite: &StateSet, row: Vec<Bounds>, target: &Target<'_>) -> Vec<Bounds> {
    let entries = row.into_iter().zip(target.states);
    entries
        .map(|(bounds, &s)| if finite.contains(s as usize) { bounds } else { INFINITE })
        .collect()
}

/// A method for rewards that are not negative.
type Method<'a, T> = &'a dyn Fn(&[f64], &Target<'_>) -> Result<T>;

fn signed_once(flow: &[f64], req: &Request, method: Method<'_, Vec<Bounds>>) -> Result<Values> {
    Ok(signed(flow, req, LINEAR, &|flow, target| Ok(vec![method(flow, target)?]))?.remove(0))
}

/// Gains less losses. Where they cancel, both are computed again with more digits.
fn signed(
    flow: &[f64],
    req: &Request,
    engine: &'static str,
    method: Method<'_, Vec<Vec<Bounds>>>,
) -> Result<Vec<Values>> {
    /// The digits beyond this are rounding.
    const FINEST: f64 = 1e-12;
    if let Some(state) = flow.iter().position(|reward| !reward.is_finite()) {
        return Err(Error::input(format!("the reward of state {state} is not a finite number")));
    }
    let values = |entries| Values { entries, kind: ErrorKind::Bound, engine };
    if flow.iter().all(|&reward| reward >= 0.0) {
        let row = |row: Vec<Bounds>| row.into_iter().map(|gain| net(gain, Bounds::ZERO)).collect();
        return method(flow, &target(req))?
            .into_iter()
            .map(|r| Result::map(row(r), values))
            .collect();
    }
    let part = |sign: f64| flow.iter().map(|reward| (sign * reward).max(0.0)).collect::<Vec<_>>();
    let attempt = |relative: f64| -> Result<Vec<Values>> {
        let target = Target { relative, ..target(req) };
        let rows = method(&part(1.0), &target)?.into_iter().zip(method(&part(-1.0), &target)?);
        let row = |(gains, losses): (Vec<Bounds>, Vec<Bounds>)| {
            let entries = gains.into_iter().zip(losses).map(|(gain, loss)| net(gain, loss));
            entries.collect::<Result<_>>().map(values)
        };
        rows.map(row).collect()
    };
    let mut relative = 0.25 * req.epsilon;
    loop {
        let table = attempt(relative)?;
        let entries = table.iter().flat_map(|values| &values.entries).filter(|x| x.error > 0.0);
        let excess = entries.map(|x| x.error / (req.epsilon * x.value.abs())).fold(0.0, f64::max);
        if excess <= 1.0 || relative <= FINEST {
            return Ok(table);
        }
        relative = (0.01 * relative / excess).max(FINEST);
    }
}

fn net(gain: Bounds, loss: Bounds) -> Result<Approx> {
    if gain == INFINITE && loss == INFINITE {
        let message = "the expected reward is undefined: both gains and losses are infinite";
        return Err(Error::input(message));
    }
    let (low, high) = (gain.low - loss.high, gain.high - loss.low);
    if gain == INFINITE || loss == INFINITE {
        return Ok(Approx::exact(low));
    }
    if !(low.is_finite() && high.is_finite()) {
        return Err(Error::input("the expected reward is finite, but too large for a float"));
    }
    let rounding = 2.0 * UNIT_ROUNDOFF * low.abs().max(high.abs());
    let rounding = if gain == Bounds::ZERO || loss == Bounds::ZERO { 0.0 } else { rounding };
    Ok(Approx::between(low - rounding, high + rounding))
}
