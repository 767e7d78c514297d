//! Operators on a part of a state space: the probability of leaving it goes into the error.
//!
//! Until a path leaves the part, it has the same law as in the whole model (Munsky & Khammash 2006).

use std::borrow::Cow;
use std::convert::Infallible;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use mc_logic::interval::{Interval, Window};
use mc_models::chain::{Initial, Mrm, Rates, Reward, StateId, StateSet};
use mc_models::error::{Cause, Error, Result};
use mc_models::explore::reward_range;
use mc_models::graph::for_each_scc;
use mc_models::network::{Network, Scope};
use mc_models::syntax::ast;

use super::bracket::Bracket;
use super::evaluation::Evaluation;
use super::number::{Number, Numbers};
use super::query::{Moment, Query};
use super::settings::Settings;
use super::space::StateSpace;
use crate::engines::{Approx, ErrorKind, Request, csl};
use crate::numerics::Generator;

/// The relative error to which the probability of leaving is computed. It only enters an error.
const ROUGHLY: f64 = 0.05;
/// A region is far too small if its newest quarter has this share of the long run. In a critical
/// queue that has a quarter.
const UNSTABLE: f64 = 0.2;
/// No region is grown for a smaller error. A value of 0 would otherwise ask for ever more states.
pub(crate) const NEGLIGIBLE: f64 = 1e-100;
/// Under a reward bound a probability keeps three digits, down to 1e-15.
const DIGITS: f64 = 5e-4;
const RAREST: f64 = 1e-15;

/// A chain whose last state stands for all states of `network` that it lacks.
pub(crate) struct Partial<'a> {
    pub chain: Mrm,
    pub network: &'a Network,
    pub outside: Outside,
    returning: OnceLock<Mrm>,
    loss: Mutex<Loss>,
}

/// What is made of the paths that leave a part.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Outside {
    /// They may do anything.
    Unknown,
    /// They never reach the goal of an until without bounds, which makes its value an estimate.
    Lost,
    /// All paths are sampled on the network, with this share of the usual work for each operator.
    Sampled(f64),
}

/// What the missing states have cost the outermost operators so far.
#[derive(Clone, Copy, Default)]
pub(crate) struct Loss {
    /// The greatest error that they have added.
    pub error: f64,
    /// The greatest ratio of such an error to what epsilon allows.
    pub excess: f64,
    /// Whether some of these errors, or those of inner operators, are estimates.
    pub is_estimate: bool,
}

/// Where the true value lies, seen from that of the part.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Above,
    Below,
    Either,
}

/// How far the values of a part may be off: for each state, a probability times `scale`.
struct Doubt {
    escape: Numbers,
    scale: f64,
    side: Side,
    kind: ErrorKind,
}

impl<'a> Partial<'a> {
    pub fn new(chain: Mrm, network: &'a Network, outside: Outside) -> Self {
        Self { chain, network, outside, returning: OnceLock::new(), loss: Mutex::default() }
    }

    pub fn loss(&self) -> MutexGuard<'_, Loss> {
        self.loss.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Itself and the share of the work, if operators are sampled.
    pub(super) fn sampled(&self) -> Option<(&Self, f64)> {
        if let Outside::Sampled(share) = self.outside { Some((self, share)) } else { None }
    }

    /// The set of the one state for all missing ones.
    fn rest(&self) -> StateSet {
        StateSet::of(self.chain.states(), [self.chain.states() as StateId - 1])
    }

    /// The chain in which a path that would leave goes back the way that it came.
    ///
    /// It goes back to the nearest state whose SCC reaches into the older half of the states. A
    /// shorter way could shut it in at the edge, and a longer one could undo its choice of a BSCC.
    fn returning(&self) -> &Mrm {
        self.returning.get_or_init(|| {
            let (rates, rest) = (&self.chain.rates, self.chain.states() - 1);
            let mut is_home = vec![false; rest];
            let successors = |state| rates.row(state).map(|(target, _)| target as StateId);
            let Ok(()) = for_each_scc(
                rest + 1,
                |s| s < rest,
                0..rest,
                successors,
                |members| {
                    let is_old = 2 * members[0] as usize <= rest;
                    members.iter().for_each(|&state| is_home[state as usize] = is_old);
                    Ok::<(), Infallible>(())
                },
            );
            let mut homes: Vec<usize> = (0..rest).collect();
            for state in 0..rest {
                for (target, _) in rates.row(state).filter(|&(to, _)| state < to && to < rest) {
                    if !is_home[target] && homes[target] == target {
                        homes[target] = homes[state];
                    }
                }
            }
            let rates = Rates::from_rows(rest + 1, |state, row| {
                let end =
                    |target| if target == rest && state < rest { homes[state] } else { target };
                row.extend(rates.row(state).map(|(target, rate)| (end(target) as StateId, rate)));
            });
            Mrm { rates, transitions: None, ..self.chain.clone() }
        })
    }
}

impl Evaluation<'_> {
    /// Like [`Evaluation::run`], with errors that cover whatever the missing states do.
    pub fn run_on_part(
        &self,
        part: &Partial<'_>,
        query: &Query,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        // At the edge some states are always undecided, and more digits do not help that.
        if request.needs_bound && (self.nested || part.loss().excess > 1.0) {
            return Err(Error::new(
                Cause::NoConvergence,
                "this needs more states, not more digits",
            ));
        }
        let rough = Request { epsilon: ROUGHLY, step: None, weight: None, ..*request };
        let solver = Truncated { evaluation: self, part, windows, request, rough };
        let (mut solved, doubts) = solver.solve(query)?;
        for ((numbers, doubt), window) in solved.iter_mut().zip(doubts).zip(windows) {
            let is_endless = matches!(query, Query::Until { .. }) && *window == Window::ALL;
            for (number, escape) in numbers.entries.iter_mut().zip(&doubt.escape.entries) {
                if escape.approx == Approx::exact(0.0) || number.approx.value.is_infinite() {
                    continue;
                }
                let is_lost =
                    part.outside == Outside::Lost && is_endless && number.approx.error > 0.0;
                let (kind, error) = match is_lost && !self.nested {
                    true => (ErrorKind::Estimate, 0.0),
                    false => {
                        (doubt.kind.max(doubt.escape.kind), escape.high().min(1.0) * doubt.scale)
                    }
                };
                let mut loss = part.loss();
                loss.is_estimate |= kind == ErrorKind::Estimate;
                if !self.nested {
                    let excess = error / allowed(number.approx, *window, request.epsilon);
                    (loss.error, loss.excess) = (loss.error.max(error), loss.excess.max(excess));
                }
                let is_probability = !matches!(query, Query::Moment { .. });
                *number = widened(*number, error, doubt.side, is_probability);
                numbers.kind = numbers.kind.max(kind);
            }
        }
        Ok(solved)
    }
}

/// The error that the missing states may add to a number.
fn allowed(number: Approx, window: Window, epsilon: f64) -> f64 {
    let wanted = match window.reward.is_all() {
        true => epsilon * number.value.abs(),
        false => epsilon.min(DIGITS * number.value.max(RAREST)),
    };
    wanted.max(number.error).max(NEGLIGIBLE)
}

fn widened(number: Number, error: f64, side: Side, is_probability: bool) -> Number {
    if !number.approx.error.is_finite() {
        return number;
    }
    let (mut low, mut high) = (number.low(), number.high());
    if side != Side::Above {
        low = (low - error).next_down();
    }
    if side != Side::Below {
        high = (high + error).next_up();
    }
    if is_probability {
        (low, high) = (low.max(0.0), high.min(1.0));
    }
    Number {
        approx: Approx::between(low, high),
        above_zero: number.above_zero && side == Side::Above,
        below_one: number.below_one && side == Side::Below,
    }
}

/// One operator on a part.
struct Truncated<'a> {
    evaluation: &'a Evaluation<'a>,
    part: &'a Partial<'a>,
    windows: &'a [Window],
    request: &'a Request<'a>,
    /// The request for probabilities of leaving.
    rough: Request<'a>,
}

impl Truncated<'_> {
    /// For each window, the values on the part and what is wrong with them.
    fn solve(&self, query: &Query) -> Result<(Vec<Numbers>, Vec<Doubt>)> {
        let (chain, rest) = (&self.part.chain, self.part.rest());
        let proved = |escapes: Vec<Numbers>, side| {
            let doubt = |escape| Doubt { escape, scale: 1.0, side, kind: ErrorKind::Bound };
            escapes.into_iter().map(doubt).collect()
        };
        match query {
            Query::Until { safe, goal, reward, negated } => {
                let inside = Bracket::exact(!&rest);
                let (safe, goal) = (safe & &inside, goal & &inside);
                let through = match self.windows.iter().all(|window| window.has_origin()) {
                    true => &safe.possible - &goal.sure,
                    false => safe.possible.clone(),
                };
                let own = Query::Until { safe, goal, reward: *reward, negated: *negated };
                let solved = self.values(chain, &own)?;
                let side = if *negated { Side::Below } else { Side::Above };
                Ok((solved, proved(self.escapes(through, *reward)?, side)))
            }
            _ if query.is_next() => {
                let leave = Query::Next { target: Bracket::exact(rest), reward: None };
                let escapes =
                    self.roughly(chain, &leave, &vec![Window::ALL; self.windows.len()])?;
                Ok((self.values(chain, query)?, proved(escapes, Side::Either)))
            }
            Query::SteadyState(_) => self.long_run(query, 1.0),
            Query::Moment { reward, moment } => self.moment(query, *reward, moment),
            // Whatever a path must do, it has done so by the end of the window.
            _ => {
                let escapes = self.escapes(!&rest, query.reward())?;
                Ok((self.values(chain, query)?, proved(escapes, Side::Either)))
            }
        }
    }

    fn moment(
        &self,
        query: &Query,
        reward: Option<usize>,
        moment: &Moment,
    ) -> Result<(Vec<Numbers>, Vec<Doubt>)> {
        let Partial { chain, network, .. } = self.part;
        let (rest, mut range, mut seen) = (self.part.rest(), Some((0.0, 1.0)), 1.0);
        if let Some(index) = reward {
            let rules = &network.rewards[index];
            let impulses = !matches!(moment, Moment::Instant | Moment::InstantVariance)
                || network.scope.performance.contains(&rules.name);
            range = reward_range(network, rules, impulses);
            let greatest =
                chain.rewards[index].flow().iter().fold(0.0, |most, r| r.abs().max(most));
            // What no state earns so far may still be earned outside.
            seen = if greatest > 0.0 { greatest } else { 1.0 };
        }
        let (solved, escapes) = match moment {
            Moment::LongRun => return self.long_run(query, seen),
            Moment::LongRunVariance => return self.long_run(query, seen * seen),
            Moment::Reach(goal) => {
                let ended = !&(&!goal & &Bracket::exact(!&rest));
                let through = !&ended.sure;
                let own = Query::Moment { reward, moment: Moment::Reach(ended) };
                (self.values(chain, &own)?, self.escapes(through, None)?)
            }
            Moment::Discounted(rate) => {
                let flow: Vec<f64> = (0..chain.states())
                    .map(|s| if rest.contains(s) { *rate } else { 0.0 })
                    .collect();
                let escape = csl::rewards::discounted(&chain.rates, &flow, *rate, &self.rough)?;
                (self.values(chain, query)?, vec![escape.into(); self.windows.len()])
            }
            _ => (self.values(chain, query)?, self.escapes(!&rest, None)?),
        };
        let doubt = |((escape, numbers), Window { time, .. }): ((_, &Numbers), &Window)| {
            // How much a reward rate of 1 adds to the value.
            let weight = match moment {
                Moment::Instant | Moment::Average => Some(1.0),
                Moment::Cumulative if time.is_bounded() => Some(time.high - time.low),
                Moment::Discounted(rate) => Some(rate.recip()),
                _ => None,
            };
            let values = numbers.entries.iter().map(|number| number.approx.value.abs());
            let (scale, kind) = match (weight, range) {
                (Some(weight), Some((low, high))) => (weight * (high - low), ErrorKind::Bound),
                (Some(weight), None) => (weight * seen, ErrorKind::Estimate),
                _ if matches!(moment, Moment::InstantVariance) => {
                    (seen * seen, ErrorKind::Estimate)
                }
                _ => (values.filter(|it| it.is_finite()).fold(seen, f64::max), ErrorKind::Estimate),
            };
            Doubt { escape, scale, side: Side::Either, kind }
        };
        let doubts = escapes.into_iter().zip(&solved).zip(self.windows).map(doubt).collect();
        Ok((solved, doubts))
    }

    /// Nothing bounds the time that paths spend outside. The newest quarter of the states stands in
    /// for it, which makes an unstable model show.
    fn long_run(&self, query: &Query, scale: f64) -> Result<(Vec<Numbers>, Vec<Doubt>)> {
        let (chain, states) = (self.part.returning(), self.part.chain.states());
        let newest = StateSet::from_fn(states, |state| 4 * (state + 1) > 3 * states);
        let newest = Query::SteadyState(Bracket::exact(newest));
        let mut escape = self.roughly(chain, &newest, &[Window::ALL])?.remove(0);
        let leaving = self.part.chain.rates.reaching(&self.part.rest(), &StateSet::full(states))?;
        for (number, &state) in escape.entries.iter_mut().zip(self.request.states) {
            let share = number.high().max(NEGLIGIBLE);
            *number = Number::exact(if leaving.contains(state as usize) { share } else { 0.0 });
        }
        let (side, kind) = (Side::Either, ErrorKind::Estimate);
        let doubts = |scale| {
            self.windows
                .iter()
                .map(|_| Doubt { escape: escape.clone(), scale, side, kind })
                .collect()
        };
        // The value of an unstable model is not worth its digits, which may be very hard to get. The
        // error then covers any value, and still falls with the share.
        let limit = UNSTABLE.max(2.0 * self.request.epsilon);
        if !self.evaluation.nested && escape.entries.iter().all(|it| it.approx.value > limit) {
            let entries = vec![Number::exact(0.0); escape.entries.len()];
            let nothing = vec![Numbers { entries, ..escape }; self.windows.len()];
            return Ok((nothing, doubts(scale / UNSTABLE)));
        }
        Ok((self.values(chain, query)?, doubts(scale)))
    }

    /// For each window, the probability of leaving the part before its end, by way of `through`.
    fn escapes(&self, through: StateSet, reward: Option<usize>) -> Result<Vec<Numbers>> {
        let (safe, goal) = (Bracket::exact(through), Bracket::exact(self.part.rest()));
        // A reward bound costs more than it saves, unless it is all that ends a path.
        let reward = reward.filter(|_| self.windows.iter().any(|it| !it.time.is_bounded()));
        let until_end = |window: &Window| Window {
            time: Interval::closed(0.0, window.time.high),
            reward: reward.map_or(Interval::ALL, |_| Interval::closed(0.0, window.reward.high)),
        };
        let windows: Vec<Window> = self.windows.iter().map(until_end).collect();
        self.roughly(
            &self.part.chain,
            &Query::Until { safe, goal, reward, negated: false },
            &windows,
        )
    }

    fn values(&self, chain: &Mrm, query: &Query) -> Result<Vec<Numbers>> {
        Evaluation { space: chain, ..self.evaluation.clone() }.run(
            query,
            self.windows,
            self.request,
        )
    }

    fn roughly(&self, chain: &Mrm, query: &Query, windows: &[Window]) -> Result<Vec<Numbers>> {
        let settings = Settings::default();
        // Under a reward bound epsilon is absolute.
        let epsilon =
            if query.reward().is_some() { ROUGHLY * self.request.epsilon } else { ROUGHLY };
        let request = Request { epsilon, magnitude: 1.0, ..self.rough };
        Evaluation::new(chain, &settings, self.request.budget).run(query, windows, &request)
    }
}

impl StateSpace for Partial<'_> {
    fn generator(&self) -> &dyn Generator {
        &self.chain.rates
    }

    fn initial(&self) -> &Initial {
        &self.chain.initial
    }

    fn full_state_name(&self, state: usize) -> String {
        self.chain.full_state_name(state)
    }

    fn state_name(&self, state: usize) -> String {
        self.chain.state_name(state)
    }

    fn scope(&self) -> &Scope {
        self.chain.scope()
    }

    fn satisfying(&self, condition: &ast::Expr) -> Result<StateSet> {
        self.chain.satisfying(condition)
    }

    fn numbers(&self, expr: &ast::Expr) -> Result<Vec<f64>> {
        self.chain.numbers(expr)
    }

    fn self_loops(&self) -> Result<Vec<f64>> {
        self.chain.self_loops()
    }

    fn reward_names(&self) -> Vec<&str> {
        self.chain.reward_names()
    }

    fn reward(&self, index: usize) -> Result<Cow<'_, Reward>> {
        self.chain.reward(index)
    }

    fn chain(&self, _purpose: &str) -> Result<&Mrm> {
        Ok(&self.chain)
    }

    fn partial(&self) -> Option<&Partial<'_>> {
        Some(self)
    }
}
