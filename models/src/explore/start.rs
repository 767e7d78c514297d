//! The initial states. Those of a condition are found by halving ranges, and dropping every part
//! where interval arithmetic shows the condition to fail.

use std::collections::BTreeSet;

use super::enclosure::Enclosure;
use super::moves::At;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::network::{Domain, Expr, Network, Start, VarId};
use crate::syntax::Span;

const TASK: &str = "listing the initial states";

/// The states where `network` may start, in ascending order.
pub fn initial_states(network: &Network, budget: &Budget) -> Result<Vec<Vec<i32>>> {
    match &network.start {
        Start::State(state) => {
            let outside = network.variables.iter().zip(state).find(|(variable, value)| {
                let (low, high) = variable.domain.bounds();
                !(low..=high).contains(value)
            });
            outside.map_or(Ok(vec![state.clone()]), |(variable, value)| {
                let name = &variable.name;
                Err(Error::input(format!("`{name}` starts at {value}, outside its range")))
            })
        }
        Start::Listed(states) => Ok(states.clone()),
        Start::Satisfying(condition, span) => satisfying(network, condition, *span, budget)
            .map_err(|error| error.or_at(*span).within(&network.source)),
    }
}

fn satisfying(
    network: &Network,
    condition: &Expr,
    span: Span,
    budget: &Budget,
) -> Result<Vec<Vec<i32>>> {
    let (mut found, mut read) = (Vec::new(), BTreeSet::new());
    condition.reads(&mut read);
    // Variables that the condition ignores come last, or a failure would be found once for each
    // of their values.
    let mut order: Vec<usize> = (0..network.variables.len()).collect();
    order.sort_by_key(|&id| !read.contains(&VarId::new(id)));
    let range =
        |domain: &Domain| Enclosure::between(domain.bounds().0.into(), domain.bounds().1.into());
    let mut parts = vec![network.variables.iter().map(|v| range(&v.domain)).collect::<Vec<_>>()];
    while let Some(mut part) = parts.pop() {
        budget.check()?;
        if !narrow(condition, &mut part, &order[..read.len()]) {
            continue;
        }
        if let Some(&open) = order.iter().find(|&&id| part[id].low < part[id].high) {
            if Enclosure::of(condition, &part).truth() == Some(true) {
                admit(found.len() as f64 + volume(&part), network, budget)?;
            }
            for half in halves(part[open]) {
                part[open] = half;
                parts.push(part.clone());
            }
            continue;
        }
        let state: Vec<i32> = part.iter().map(|range| range.low as i32).collect();
        if (At { network, state: &state }).eval(condition, span)?.truth() {
            found.push(state);
            admit(found.len() as f64, network, budget)?;
        }
    }
    if found.is_empty() {
        return Err(Error::at(span, "no state satisfies the initial condition"));
    }
    found.sort_unstable();
    Ok(found)
}

/// Cuts off the halves of ranges where the condition fails; false if nothing is left.
fn narrow(condition: &Expr, part: &mut [Enclosure], read: &[usize]) -> bool {
    let verdict = Enclosure::of(condition, part).truth();
    if let Some(holds) = verdict {
        return holds;
    }
    for &id in read {
        while part[id].low < part[id].high {
            let whole = part[id];
            let possible = halves(whole).map(|half| {
                part[id] = half;
                (Enclosure::of(condition, part).truth() != Some(false)).then_some(half)
            });
            match possible {
                [None, None] => return false,
                [Some(only), None] | [None, Some(only)] => part[id] = only,
                _ => {
                    part[id] = whole;
                    break;
                }
            }
        }
    }
    true
}

fn halves(range: Enclosure) -> [Enclosure; 2] {
    let middle = range.low.midpoint(range.high).floor();
    [Enclosure::between(range.low, middle), Enclosure::between(middle + 1.0, range.high)]
}

fn volume(part: &[Enclosure]) -> f64 {
    part.iter().map(|range| range.high - range.low + 1.0).product()
}

fn admit(states: f64, network: &Network, budget: &Budget) -> Result<()> {
    budget.admit_states(states as u64)?;
    budget.reserve(TASK, states * (48 + size_of::<i32>() * network.variables.len()) as f64)
}
