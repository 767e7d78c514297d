//! Every until, of whatever logic, is solved here.
//!
//! The `graph` settles the probabilities 0 and 1. The `table` names a method for the others, which
//! either reduces the problem to simpler ones or leaves it to an engine: the user's `choice`, or the
//! `automatic` one.

mod automatic;
mod choice;
mod corners;
mod graph;
mod passes;
mod sum;
mod table;
#[cfg(test)]
mod tests;

use indexmap::IndexMap;
use mc_logic::interval::Window;
use mc_models::budget::Budget;
use mc_models::chain::{StateId, StateSet};
use mc_models::error::{Cause, Result};

pub(super) use choice::engine_named;
pub(crate) use choice::engine_names;

use super::number::Numbers;
use crate::engines::impulses::Expansion;
use crate::engines::{Engine, ErrorKind, Request, Success, Until, duality, in_groups, phases};
use crate::numerics::graph::{reachable, reaching};
use graph::Known;
use sum::Sum;
use table::Method;

/// The numbers that one pass over sums of impulses may yield.
const MAX_NUMBERS: usize = 1 << 22;

/// The probabilities of `until` with each of the `windows`, by `engine` if the user insists on one.
pub(super) fn solve(
    until: &Until<'_>,
    windows: &[Window],
    engine: Option<&'static dyn Engine>,
    request: &Request<'_>,
) -> Result<Vec<Numbers>> {
    Solver { engine, is_part: false }.solve(until, windows, request)
}

#[derive(Clone, Copy)]
struct Solver {
    engine: Option<&'static dyn Engine>,
    /// Whether the problem is a part of a reduced one, which may lack a bound that `engine` needs.
    is_part: bool,
}

impl Solver {
    fn solve(
        self,
        until: &Until<'_>,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        in_groups(windows, Window::starts_at_once, |_, alike| {
            self.solve_alike(until, alike, request)
        })
    }

    /// For windows of which all or none have a first phase.
    fn solve_alike(
        self,
        until: &Until<'_>,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        let jumps = until.jumps.filter(|_| {
            until.safe.iter().flat_map(|s| until.transitions(s)).any(|(.., i)| i > 0.0)
        });
        let with = |window: Window| Until {
            window,
            jumps: jumps.filter(|_| !window.reward.is_all()),
            ..*until
        };
        let (views, view_of) = views(windows, &with, request)?;
        let known: Vec<&Known> = view_of.into_iter().map(|view| &views[view]).collect();
        let is_open = |state: &StateId| views.iter().any(|known| known.exact(*state).is_none());
        let mut open: Vec<StateId> = request.states.iter().copied().filter(is_open).collect();
        open.sort_unstable();
        open.dedup();
        let safe = relevant(until, windows[0].starts_at_once(), &open);

        let range = Until { safe: &safe, ..*until }.reward_range();
        let binding = |index: usize| match self.engine {
            Some(_) => windows[index],
            None => table::binding(windows[index], range, jumps.is_none()),
        };
        // A window that the graph has settled needs no pass.
        let shape = |index: usize| {
            let is_open = open.iter().any(|&state| known[index].exact(state).is_none());
            is_open.then(|| passes::shape(binding(index)))
        };
        let indices: Vec<usize> = (0..windows.len()).collect();
        let computed = in_groups(&indices, shape, |shape, indices| {
            if shape.is_none() {
                let none = Numbers { entries: Vec::new(), kind: ErrorKind::Bound, engine: "graph" };
                return Ok(vec![none; indices.len()]);
            }
            passes::once_each(indices.iter().map(|&index| binding(index)), |windows| {
                let problem = Until { safe: &safe, ..with(choice::costliest(windows)) };
                self.compute(&problem, windows, &Request { states: &open, ..*request })
            })
        })?;
        let merge = |(known, Numbers { entries, kind, engine }): (&Known, Numbers)| {
            let entry = |&state: &StateId| {
                known.exact(state).unwrap_or_else(|| {
                    known.refine(state, entries[open.partition_point(|&s| s < state)])
                })
            };
            Numbers { entries: request.states.iter().map(entry).collect(), kind, engine }
        };
        Ok(known.into_iter().zip(computed).map(merge).collect())
    }

    /// For windows of one shape, of which `until` has the costliest.
    fn compute(
        self,
        until: &Until<'_>,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        let method = table::method(until);
        let numbers = |solved: Vec<_>| solved.into_iter().map(Numbers::from).collect();
        if let Some(engine) =
            self.engine.filter(|engine| method != Method::Transient || engine.is_statistical())
        {
            let reason = match engine.cost(until, windows, request) {
                Ok(cost) => return choice::run(engine, cost, until, windows, request).map(numbers),
                Err(reason) => reason,
            };
            match choice::cost_of_parts(engine, reason, until, request) {
                Err(_) if self.is_part => {
                    return Self { engine: None, ..self }.solve(
                        until,
                        windows,
                        &Request { step: None, ..*request },
                    );
                }
                Err(reason) => return Err(choice::refusal(engine, &reason, until, request)),
                Ok(_) => {}
            }
        }
        // Corners lose the digits of rare events, and sums of impulses multiply the states.
        // Without impulses or an upper time bound, though, corners end in the dual chain, which is best.
        let is_dual = until.jumps.is_none() && !until.window.time.is_bounded();
        if matches!(method, Method::Corners | Method::ImpulseSums)
            && self.engine.is_none()
            && !is_dual
        {
            let seconds = windows.len() as f64 * reduction_seconds(until, request);
            if let Some(solved) = automatic::unreduced(until, windows, seconds, request)? {
                return Ok(numbers(solved));
            }
        }
        let Window { time, reward } = until.window;
        request.budget.note(format!(
            "{} states, time {time}, reward {reward}: {method:?}",
            until.safe.count()
        ));
        let part = Self { is_part: true, ..self };
        let outcome = match method {
            Method::Transient if until.success == Success::Occupy => {
                return Ok(phases::solve(until, windows, request)?
                    .into_iter()
                    .map(Numbers::probabilities)
                    .collect());
            }
            Method::Transient => return phases::solve(until, windows, request).map(numbers),
            Method::Joint => return automatic::solve(until, windows, request).map(numbers),
            Method::Corners => return part.by_corners(until, windows, request),
            Method::Duality => duality::solve(until, windows, request).map(numbers),
            Method::ImpulseSums => until.each(windows, |until| part.by_sums(until, request)),
        };
        match outcome {
            Err(error)
                if self.engine.is_none()
                    && !request.needs_bound
                    && matches!(error.cause(), Cause::Size | Cause::Memory) =>
            {
                request.budget.note(error.message());
                let fallback = match method {
                    Method::Duality => automatic::solve(until, windows, request),
                    _ if error.cause() == Cause::Memory => {
                        return Err(error.help("Options::engine simulation would fit"));
                    }
                    _ => automatic::simulate(until, windows, request),
                };
                fallback.map(numbers)
            }
            outcome => outcome,
        }
    }

    fn by_corners(
        self,
        until: &Until<'_>,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        let corners: Vec<_> = windows.iter().map(|&window| corners::of(window)).collect();
        let all: Vec<Window> = corners.iter().flatten().map(|&(corner, _)| corner).collect();
        let count = corners.iter().map(Vec::len).max().unwrap_or(1);
        let request = Request { epsilon: request.epsilon / count as f64, ..*request };
        let mut solved = self.solve(until, &all, &request)?.into_iter();
        let combine = |corners: &Vec<(Window, f64)>| {
            let mut sum = Sum::new(request.states.len());
            for (&(_, sign), numbers) in corners.iter().zip(solved.by_ref()) {
                sum.add(&numbers, 0, sign);
            }
            sum.finish(0.0)
        };
        Ok(corners.iter().map(combine).collect())
    }

    fn by_sums(self, until: &Until<'_>, request: &Request<'_>) -> Result<Numbers> {
        let expansion = Expansion::new(until, request)?;
        let (windows, starts) = (&expansion.windows, request.states.len());
        request.budget.note(format!("the impulses have {} sums within the bound", windows.len()));
        // A pass yields every pair of a window and a sum, of which only the matching ones count.
        let together = (MAX_NUMBERS / starts).isqrt().max(1);
        let mut sum = Sum::new(starts);
        for (first, windows) in (0..).step_by(together).zip(windows.chunks(together)) {
            let states: Vec<StateId> = (first..first + windows.len())
                .flat_map(|i| expansion.pairs(request.states, i))
                .collect();
            let epsilon = request.epsilon / (2 * expansion.windows.len()) as f64;
            let solved = self.solve(
                &expansion.until(),
                windows,
                &Request { states: &states, epsilon, ..*request },
            )?;
            for (index, numbers) in solved.iter().enumerate() {
                sum.add(numbers, index * starts, 1.0);
            }
        }
        Ok(sum.finish(expansion.lost))
    }
}

/// The predicted time by way of sums of impulses. Corners alone save nothing.
fn reduction_seconds(until: &Until<'_>, request: &Request<'_>) -> f64 {
    /// A larger chain of sums is not built just to predict its cost.
    const MAX_BYTES: u64 = 100_000_000;
    if until.jumps.is_none() {
        return f64::INFINITY;
    }
    let widest = Until { window: corners::widest(until.window), ..*until };
    let memory = Some(request.budget.memory.map_or(MAX_BYTES, |limit| limit.min(MAX_BYTES)));
    let budget = Budget { memory, ..request.budget.clone() };
    let Ok(expansion) = Expansion::new(&widest, &Request { budget: &budget, ..*request }) else {
        return f64::INFINITY;
    };
    let request = Request { states: &expansion.pairs(request.states, 0), ..*request };
    corners::of(until.window).len() as f64 * automatic::seconds(&expansion.until(), &request)
}

/// What the graph knows, and for each window where to find that. The points of a sweep mostly look
/// alike to it.
fn views<'a>(
    windows: &[Window],
    with: &dyn Fn(Window) -> Until<'a>,
    request: &Request<'_>,
) -> Result<(Vec<Known>, Vec<usize>)> {
    let rewards = with(windows[0]).reward_classes();
    let (mut views, mut indices) = (IndexMap::new(), Vec::new());
    for until in windows.iter().map(|&window| with(window)) {
        let entry = views.entry(graph::view(&until, &rewards));
        indices.push(entry.index());
        entry.or_insert_with(|| Known::new(&until));
        request.budget.check()?;
    }
    Ok((views.into_values().collect(), indices))
}

/// The safe states that a path from `starts` can pass on its way to success.
fn relevant(until: &Until<'_>, at_once: bool, starts: &[StateId]) -> StateSet {
    let through = if at_once { until.safe - until.goal } else { until.safe.clone() };
    let starts = StateSet::of(until.states(), starts.iter().copied());
    let met = &reachable(until.rates, &starts, &(&through | &starts)) & &through;
    &starts | &(&met & &reaching(until.rates, until.goal, &through))
}
