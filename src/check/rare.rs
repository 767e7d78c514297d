//! Rare events under a reward bound. There epsilon is absolute, so a probability that it leaves
//! with fewer than three digits is computed again with a smaller one.

use mc_logic::interval::Window;
use mc_models::chain::StateId;
use mc_models::error::Result;

use super::bracket::Bracket;
use super::evaluation::Evaluation;
use super::number::{Number, Numbers};
use super::query::Query;
use crate::engines::{Approx, ErrorKind, Request};

/// The relative error that leaves three digits, unless epsilon is more than [`COARSE`] of that.
const RELATIVE: f64 = 5e-4;
const COARSE: f64 = 2e-3;
/// Smaller probabilities keep their absolute error.
const RAREST: f64 = 1e-15;
/// A value is usually right within this share of its error, so it tells which epsilon is needed.
const USUALLY_RIGHT: f64 = 0.05;
/// Otherwise, the next try has this share of the error.
const LEAP: f64 = 1e-5;
/// Below this epsilon, passes cost ten times more, so the windows that need less have their own.
const PRECISE: f64 = 1e-11;
/// Three leaps lead from any error to that of the rarest event, and one more try allows for a miss.
const MAX_TRIES: usize = 4;
/// The predicted seconds that the digits are worth: for a few numbers, and for a listing or a curve.
const PATIENCE: [f64; 2] = [1800.0, 20.0];
const FEW_NUMBERS: usize = 16;

impl Evaluation<'_> {
    /// Like [`Evaluation::solve`], for numbers that the user gets to see.
    pub fn solve_to_digits(
        &self,
        query: &Query,
        windows: &[Window],
        states: &[StateId],
    ) -> Result<Vec<Numbers>> {
        let mut solved = self.solve(query, windows, states, self.epsilon)?;
        let is_until = matches!(query, Query::Until { .. } | Query::Regular(_));
        let is_able = self.engine().is_none_or(|engine| engine.resolves_rare_events());
        if self.nested || !is_until || !is_able {
            return Ok(solved);
        }
        let patience = PATIENCE[usize::from(states.len() * windows.len() > FEW_NUMBERS)];
        // For each window, the last epsilon. Only a much smaller one is tried.
        let mut tried = vec![self.epsilon; windows.len()];
        for is_precise in [false, true].repeat(MAX_TRIES) {
            let (mut indices, mut places, mut epsilon) = (Vec::new(), Vec::new(), f64::INFINITY);
            for (index, numbers) in solved.iter().enumerate() {
                let wanted = self.wanted(numbers, windows[index]);
                let least =
                    wanted.iter().map(|&(_, epsilon)| epsilon).fold(f64::INFINITY, f64::min);
                if least < 0.9 * tried[index] && (least < PRECISE) == is_precise {
                    indices.push(index);
                    places.extend(wanted.iter().map(|&(place, _)| place));
                    epsilon = epsilon.min(least);
                }
            }
            if indices.is_empty() {
                continue;
            }
            places.sort_unstable();
            places.dedup();
            self.budget.note(format!("a rare event needs more digits; trying {epsilon:.0e}"));
            let states: Vec<StateId> = places.iter().map(|&place| states[place]).collect();
            let windows: Vec<Window> = indices.iter().map(|&index| windows[index]).collect();
            let highest = |&index: &usize| {
                places
                    .iter()
                    .map(|&place| solved[index].entries[place].approx.high())
                    .fold(0.0, f64::max)
            };
            let magnitude = indices.iter().map(highest).fold(0.0, f64::max);
            let request = Request { patience, magnitude, ..self.request(&states, epsilon) };
            // Not even the time limit takes away a result that has met epsilon.
            let better = self.without_complement(query, &windows, &request).ok();
            for &index in &indices {
                tried[index] = if better.is_some() { epsilon } else { 0.0 };
            }
            for (&index, better) in indices.iter().zip(better.into_iter().flatten()) {
                solved[index].improve(&places, better);
            }
        }
        if solved
            .iter()
            .zip(windows)
            .any(|(numbers, &window)| !self.wanted(numbers, window).is_empty())
        {
            self.budget.warn("a small probability has fewer than three digits: more would take too long, or are lost to rounding");
        }
        Ok(solved)
    }

    /// The places whose numbers lack digits, each with the epsilon to try.
    fn wanted(&self, numbers: &Numbers, window: Window) -> Vec<(usize, f64)> {
        if numbers.kind != ErrorKind::Bound || window.reward.is_all() {
            return Vec::new();
        }
        let relative = RELATIVE.max(self.settings.epsilon / COARSE);
        let next = |(place, number): (usize, &Number)| {
            let Approx { value, error } = number.approx;
            let guess =
                if value > USUALLY_RIGHT * error { 0.5 * relative * value } else { LEAP * error };
            // A greater error stems from undecided operands or from the inputs, and would stay.
            let lacks_digits =
                error > relative * value && error <= 2.0 * self.epsilon && value + error >= RAREST;
            lacks_digits.then_some((place, guess.max(0.5 * relative * RAREST)))
        };
        numbers.entries.iter().enumerate().filter_map(next).collect()
    }

    /// One minus a float has no digits below 1e-16. But where a path has one chance to succeed, it
    /// fails an until by missing it in time, or else by its reward at that moment.
    fn without_complement(
        &self,
        query: &Query,
        windows: &[Window],
        request: &Request<'_>,
    ) -> Result<Vec<Numbers>> {
        let from_origin = windows.iter().all(|window| window.has_origin());
        let (safe, goal, reward) = match query {
            Query::Until { safe, goal, reward, negated: true }
                if request.epsilon < PRECISE
                    && self.engine().is_none()
                    && (safe.is_exact() && goal.is_exact())
                    && (from_origin || windows.iter().all(|window| window.time.is_point())) =>
            {
                (safe, goal, *reward)
            }
            Query::Until { negated: false, .. } => return self.run(query, windows, request),
            // What is computed may be the complement, which is not small.
            _ => return self.run(query, windows, &Request { magnitude: 1.0, ..*request }),
        };
        let request = Request { epsilon: request.epsilon / 4.0, ..*request };
        let in_time: Vec<Window> =
            windows.iter().map(|window| Window::in_time(window.time)).collect();
        let missed =
            Query::Until { safe: safe.clone(), goal: goal.clone(), reward: None, negated: true };
        // Without a reward bound, epsilon is relative.
        let mut sums = self.run(
            &missed,
            &in_time,
            &Request { epsilon: self.epsilon, magnitude: 1.0, ..request },
        )?;
        let safe = if from_origin { Bracket::exact(&safe.sure - &goal.sure) } else { safe.clone() };
        let reached = Query::Until { safe, goal: goal.clone(), reward, negated: false };
        let outside = windows.iter().flat_map(|&Window { time, reward }| {
            [reward.below(), reward.above()].map(|reward| Window { time, reward })
        });
        let outside = self.run(&reached, &outside.collect::<Vec<_>>(), &request)?;
        for (sum, sides) in sums.iter_mut().zip(outside.chunks(2)) {
            for (place, number) in sum.entries.iter_mut().enumerate() {
                let terms = [*number, sides[0].entries[place], sides[1].entries[place]];
                *number = Number::weighted_sum(terms.map(|term| (term, 1.0)));
            }
            sum.kind = sides.iter().fold(sum.kind, |kind, side| kind.max(side.kind));
            sum.engine = sides
                .iter()
                .map(|side| side.engine)
                .find(|&name| name != "graph")
                .unwrap_or(sum.engine);
        }
        Ok(sums)
    }
}

impl Numbers {
    /// Takes the numbers for `places` from `better`, wherever their error is smaller.
    fn improve(&mut self, places: &[usize], better: Numbers) {
        if better.kind > self.kind {
            return;
        }
        for (&place, number) in places.iter().zip(better.entries) {
            if number.approx.error < self.entries[place].approx.error {
                self.entries[place].approx = number.approx;
                self.engine = better.engine;
            }
        }
    }
}
