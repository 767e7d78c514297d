//! The best long-run gain per unit of time inside a MEC.
//!
//! For any vector `h` on the tangible states, extended to the vanishing ones by their best choices,
//! that gain lies between the least and the greatest entry of `gain + Q h` (Odoni 1969). Sweeps look
//! for an `h` that makes them equal. Where they are slow, policy iteration takes over.

use mc_models::chain::{StateId, StateSet};
use mc_models::error::Result;

use super::automaton::{Direction, Policy};
use super::graph::{Graph, Mecs, post_order, sccs};
use super::policy_iteration;
use super::process::{OUTSIDE, Process, Whole};
use super::stopping::{INFINITE, inexact};
use super::value_iteration::Pace;
use crate::numerics::{Bounds, Double, Target};

/// The share of the old vector that a sweep keeps. Any positive share breaks a period.
const DAMPING: f64 = 0.05;

/// The gain of each MEC. `policy` gets the rows that attain it.
pub(super) fn of_each(
    graph: &Graph<'_>,
    mecs: &Mecs,
    whole: Whole<'_>,
    direction: Direction,
    policy: &mut Policy,
    target: &Target<'_>,
) -> Result<Vec<Bounds>> {
    let Whole { automaton, gains, rounding } = whole;
    let extreme = |members: &[StateId], direction: Direction| {
        let tangible = members.iter().filter(|&&state| (state as usize) < automaton.tangible);
        let rates = tangible.map(|&state| gains.of(state as usize));
        rates.reduce(|a, b| direction.best(a, b)).expect("time passes in every MEC")
    };
    // A scheduler that can keep to the best rate, without impulses, has an exact value.
    let (mut keeping, mut ideals) = (mecs.inside.clone(), Vec::new());
    for members in mecs.members.iter() {
        let ideal = match (gains.is_rounded, direction) {
            (true, Direction::Min) => 0.0,
            _ => extreme(members, direction),
        };
        let rows = || members.iter().flat_map(|&state| automaton.rows_of(state as usize));
        let has_impulses =
            gains.is_rounded && rows().any(|row| mecs.inside.contains(row) && gains.of(row) > 0.0);
        for row in rows() {
            let expected = if row < automaton.tangible { ideal } else { 0.0 };
            if gains.of(row) != expected || (has_impulses && direction == Direction::Max) {
                keeping.remove(row);
            }
        }
        ideals.push(ideal);
    }
    let ideal = graph.mecs(keeping, target.budget)?;
    let ideal_states = StateSet::of(automaton.states(), ideal.members.iter().flatten().copied());
    graph.keep_to(&ideal.inside, &ideal_states, policy);
    let exact = graph.reaching(&ideal_states, &mecs.inside, policy);

    let mut places = vec![OUTSIDE; automaton.states()];
    let mut unseen = StateSet::empty(automaton.states());
    let mut averages = Vec::new();
    for (members, ideal) in mecs.members.iter().zip(ideals) {
        if exact.contains(members[0] as usize) {
            averages.push(Bounds::point(ideal));
            continue;
        }
        members.iter().for_each(|&state| _ = unseen.insert(state as usize));
        let mut order = post_order(automaton, members[0], &mut unseen);
        order.retain(|&state| whole.alias_of(state).is_none());
        if let [state] = order[..] {
            averages.push(Bounds::point(gains.of(state as usize)).widened(rounding));
            continue;
        }
        (0..).zip(&order).for_each(|(place, &state)| places[state as usize] = place);
        whole.place_aliases(members.iter().copied(), &mut places);
        let process = Process::new(whole, &order, &places, |_| INFINITE, |_| None);
        members.iter().for_each(|&state| places[state as usize] = OUTSIDE);
        let timed: Vec<bool> = order.iter().map(|&s| (s as usize) < automaton.tangible).collect();
        let (bounds, rows) =
            Component { process: &process, timed: &timed, direction }.solve(target)?;
        for (&state, row) in order.iter().zip(rows) {
            policy[state as usize] = process.origins[row as usize];
        }
        let top = if gains.is_rounded { f64::INFINITY } else { extreme(members, Direction::Max) };
        averages.push(inexact(bounds, top));
    }
    Ok(averages)
}

/// One MEC.
struct Component<'a> {
    process: &'a Process,
    /// Whether each state is tangible.
    timed: &'a [bool],
    direction: Direction,
}

/// The bias `h` of a state, and the time `t` by which it falls if the average is taken to be 1 more.
#[derive(Clone, Copy, Default)]
struct Bias {
    h: f64,
    t: f64,
}

impl Component<'_> {
    fn solve(&self, target: &Target<'_>) -> Result<(Bounds, Policy)> {
        let process = self.process;
        let vanishing = StateSet::from_fn(process.len() + 1, |s| self.timed.get(s) == Some(&false));
        let order = sccs(&vanishing, |state| process.view().successors(state));
        let is_acyclic = order.len() == vanishing.count();
        let order: Vec<StateId> = order.iter().flatten().copied().collect();

        let mut policy: Policy =
            (0..process.len()).map(|s| process.rows_of(s).start as u32).collect();
        let mut biases = vec![Bias::default(); process.len()];
        let (mut old, mut average, mut pace) = (biases.clone(), 0.0, Pace::default());
        // The residual at which a proof is next tried, as a share of the tolerance.
        let mut share = 0.5;
        loop {
            self.sweep(average, &mut biases, &mut policy);
            let residual = self.rebase(&mut average, &mut biases, &mut old, &policy);
            let goal = share * target.tolerance(average);
            if residual <= goal {
                if !is_acyclic {
                    break;
                }
                let bounds = self.prove(&biases, &order);
                if target.accepts(bounds) {
                    return Ok((bounds, policy));
                }
                share *= (0.5 * target.tolerance(average) / bounds.width()).min(0.5);
                if residual == 0.0 {
                    break;
                }
            }
            if !pace.goes_on(residual, goal, process, target)? {
                break;
            }
        }
        policy_iteration::average(process, self.direction, policy, self.timed, target)
    }

    /// One Gauss-Seidel sweep of the embedded process, in which time costs `average`.
    fn sweep(&self, average: f64, biases: &mut [Bias], policy: &mut Policy) {
        let process = self.process;
        for state in 0..process.len() {
            let (time, rows) = (f64::from(self.timed[state]), process.rows_of(state));
            let mut best = Bias::default();
            for row in rows.clone() {
                let (mut h, mut t) = (process.gains[row].high - average * time, time);
                for one in process.transitions.of(row) {
                    let next = biases[one.target as usize];
                    (h, t) = (h + one.rate * next.h, t + one.rate * next.t);
                }
                let bias = Bias { h: h * process.scales[row], t: t * process.scales[row] };
                if row == rows.start || self.direction.prefers(bias.h, best.h) {
                    (best, policy[state]) = (bias, row as u32);
                }
            }
            biases[state] = best;
        }
    }

    /// Corrects `average` so that the sweep from `old` has no drift, and makes the last state's bias
    /// 0. Returns the greatest change that remains, per unit of time.
    fn rebase(
        &self,
        average: &mut f64,
        new: &mut [Bias],
        old: &mut [Bias],
        policy: &Policy,
    ) -> f64 {
        let (mut drift, mut time) = (0.0, 0.0);
        for (new, old) in new.iter().zip(&*old) {
            (drift, time) = (drift + (new.h - old.h), time + (new.t - old.t));
        }
        let step = if time > 0.0 { (drift / time).max(-*average) } else { 0.0 };
        *average += step;
        let damped = |new: &Bias, old: &Bias| Bias {
            h: new.h + DAMPING * (old.h - new.h),
            t: new.t + DAMPING * (old.t - new.t),
        };
        let (base, mut residual) = (damped(&new[new.len() - 1], &old[old.len() - 1]), 0.0f64);
        for (state, (new, old)) in new.iter_mut().zip(old).enumerate() {
            let change = (new.h - old.h).abs();
            let scale = self.process.scales[policy[state] as usize];
            if self.timed[state] && change > residual * scale {
                residual = change / scale;
            }
            let Bias { h, t } = damped(new, old);
            *new = Bias { h: h - base.h - step * (t - base.t), t: t - base.t };
            *old = *new;
        }
        residual
    }

    /// The range of `gain + Q h`. `order` has the vanishing states after their successors.
    fn prove(&self, biases: &[Bias], order: &[StateId]) -> Bounds {
        let process = self.process;
        let mut h: Vec<Double> = biases.iter().map(|bias| bias.h.into()).collect();
        let sums = |row: usize, h: &[Double]| {
            let (mut sum, mut total) = (Double::from(process.gains[row].high), Double::default());
            for one in process.transitions.of(row) {
                sum = sum + h[one.target as usize].scaled(one.rate);
                total = total + one.rate.into();
            }
            (sum, total)
        };
        for &state in order {
            let values = process.rows_of(state as usize).map(|row| sums(row, &h));
            let values = values.map(|(sum, total)| sum / total);
            let prefers = |a: Double, b: Double| self.direction.prefers((a - b).rounded(), 0.0);
            h[state as usize] =
                values.reduce(|a, b| if prefers(a, b) { a } else { b }).expect("a choice");
        }
        let largest = h.iter().map(|h| h.rounded().abs()).fold(0.0, f64::max);
        let operations = 8.0 * (process.transitions.list.len() + process.len()) as f64;
        let mut range = Bounds { low: f64::INFINITY, high: 0.0 };
        for state in (0..process.len()).filter(|&state| self.timed[state]) {
            let row = process.rows_of(state).start;
            let (sum, total) = sums(row, &h);
            let increment = (sum - total * h[state]).rounded();
            if increment.is_nan() {
                return Bounds { low: 0.0, high: f64::INFINITY };
            }
            let size = process.gains[row].high + 2.0 * largest * total.rounded();
            let rounding = operations * Double::UNIT_ROUNDOFF * size;
            range.low = range.low.min(increment - rounding);
            range.high = range.high.max(increment + rounding);
        }
        Bounds { low: range.low.max(0.0) * process.least_ratio(), high: range.high }.widened(0.0)
    }
}
