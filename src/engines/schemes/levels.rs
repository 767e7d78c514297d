//! The chain of states and reward levels behind the Markovian approximation.
//!
//! Its matrix is never built. A state's row holds its value at every level, so a step of
//! uniformisation is one product with a block, and a shift within each row.

use std::ops::Range;

use mc_models::chain::{Rates, StateId, StateSet};
use mc_models::error::Result;

use super::extrapolation::Sample;
use crate::engines::{Request, Until, csl};
use crate::numerics::{Block, Matrix, Poisson, Subset, weighted_iterates};

/// The levels that stand for one stretch of reward.
#[derive(Clone, Copy)]
pub(super) struct Ladder {
    pub levels: usize,
    /// The levels for each unit of reward: 0 if the one level is never left, infinite if it is
    /// left as soon as any reward is earned.
    density: f64,
}

impl Ladder {
    /// `levels` is asked only if `length` is positive and finite.
    pub fn new(length: f64, levels: impl Fn(f64) -> usize) -> Self {
        let levels = if length > 0.0 && length.is_finite() { levels(length) } else { 1 };
        Self { levels, density: levels as f64 / length }
    }

    /// The standard deviation of the reward at which the last level is left.
    pub fn blur(self) -> f64 {
        if self.levels > 1 { (self.levels as f64).sqrt() / self.density } else { 0.0 }
    }

    /// The rate at which a state climbs; `None` if it does so at once.
    pub fn climbing(self, reward: f64) -> Option<f64> {
        Some(if reward > 0.0 { reward * self.density } else { 0.0 }).filter(|rate| rate.is_finite())
    }
}

/// For one ladder after the other, a block: a row for each safe state with its value at each level.
type Blocks = Vec<f64>;

pub(super) struct Expanded<'a> {
    until: &'a Until<'a>,
    /// The safe states, among those of a phase's chain.
    live: Subset,
    /// From the top down: that of the reward interval, then the one below it, if any.
    ladders: Vec<Ladder>,
}

/// How the states move on one ladder.
struct Motion {
    rates: Rates,
    /// For each live state; see [`Ladder::climbing`].
    climbing: Vec<Option<f64>>,
}

impl<'a> Expanded<'a> {
    pub fn new(until: &'a Until<'a>, ladders: Vec<Ladder>) -> Self {
        Self { until, live: Subset::ordered(until.phase_states(), until.safe.ids()), ladders }
    }

    /// The probabilities of the requested states, backwards from the end of the time interval.
    pub fn solve(&self, request: &Request<'_>) -> Result<Vec<Sample>> {
        let (time, ready) = (self.until.window.time, self.until.ready());
        let lowest = self.ladders.len() - 1;
        let mut values = vec![0.0; self.block(lowest).end];
        let top = values.chunks_mut(self.ladders[0].levels).zip(self.live.members());
        top.for_each(|(row, &state)| row.fill(f64::from(ready.contains(state as usize))));
        if time.is_bounded() {
            values = self.transient(values, true, time.high - time.low, request)?;
        } else {
            self.absorb(&mut values, request)?;
        }
        if time.low > 0.0 {
            values = self.transient(values, false, time.low, request)?;
        }
        let at = |ladder: usize, row: usize| {
            &values[self.block(ladder)][row * self.ladders[ladder].levels..]
        };
        // To start one level up is to lower the bounds by that level's reward.
        let stepped = self.ladders.iter().rposition(|ladder| ladder.levels > 1);
        let start = |row: usize| {
            let slope = |i: usize| (at(i, row)[0] - at(i, row)[1]) * self.ladders[i].density;
            Sample { value: at(lowest, row)[0], slope: stepped.map_or(0.0, slope), unseen: 0.0 }
        };
        Ok(self.live.positions_of(request.states).into_iter().map(start).collect())
    }

    /// A path can succeed only `in_time` and on the top ladder. There a ready state rests at 1.
    fn motion(&self, ladder: usize, in_time: bool) -> Motion {
        let (inside, ready) = (in_time && ladder == 0, self.until.ready());
        let climbing = |&state: &StateId| {
            if inside && ready.contains(state as usize) {
                Some(0.0)
            } else {
                self.ladders[ladder].climbing(self.until.reward[state as usize])
            }
        };
        Motion {
            rates: if inside { self.until.inside() } else { self.until.before() },
            climbing: self.live.members().iter().map(climbing).collect(),
        }
    }

    /// Where the block of a ladder lies.
    fn block(&self, ladder: usize) -> Range<usize> {
        let size = |ladder: &Ladder| ladder.levels * self.live.len();
        let start = self.ladders[..ladder].iter().map(size).sum();
        start..start + size(&self.ladders[ladder])
    }

    /// The value of a state after the last level of a ladder, which is on the top one or fails.
    fn beyond(&self, values: &[f64], ladder: usize, row: usize) -> f64 {
        if ladder == 0 { 0.0 } else { values[row * self.ladders[0].levels] }
    }

    /// The expectation of `old` after `time`, by uniformisation.
    fn transient(
        &self,
        mut old: Blocks,
        in_time: bool,
        time: f64,
        request: &Request<'_>,
    ) -> Result<Blocks> {
        let motions: Vec<Motion> =
            (0..self.ladders.len()).map(|ladder| self.motion(ladder, in_time)).collect();
        let mut rate = f64::MIN_POSITIVE;
        for (ladder, motion) in motions.iter().enumerate() {
            for (row, (&state, climbing)) in
                self.live.members().iter().zip(&motion.climbing).enumerate()
            {
                rate = rate.max(motion.rates.leaving(state as usize) + climbing.unwrap_or(0.0));
                if climbing.is_none() {
                    old[self.block(ladder)][row] = self.beyond(&old, ladder, row);
                }
            }
        }
        let uniformise = |motion: &Motion| {
            let winning = |&state: &StateId| {
                let mut row = motion.rates.row(state as usize);
                row.find(|&(target, _)| target == self.until.success_sink())
                    .map_or(0.0, |(_, r)| r / rate)
            };
            let success: Vec<f64> = self.live.members().iter().map(winning).collect();
            (Matrix::uniformised(&motion.rates, &self.live, rate), success)
        };
        let steps: Vec<_> = motions.iter().map(uniformise).collect();
        let weights = Poisson::new(rate * time, request.epsilon, request.budget)?;
        let advance = |old: &[f64], new: &mut [f64]| {
            for (ladder, ((matrix, success), motion)) in steps.iter().zip(&motions).enumerate() {
                let (levels, block) = (self.ladders[ladder].levels, self.block(ladder));
                let ((above, new), own) = (new.split_at_mut(block.start), &old[block]);
                matrix.multiply_block_then::<()>(
                    own,
                    new,
                    Block::dense(levels),
                    &mut [],
                    #[inline(always)]
                    |row, values, _| match motion.climbing[row] {
                        Some(climbing) => {
                            let own = &own[row * levels..][..levels];
                            let beyond = self.beyond(old, ladder, row);
                            climb(values, own, beyond, climbing / rate, success[row]);
                        }
                        None => values[0] = self.beyond(above, ladder, row),
                    },
                );
            }
        };
        let all = 0..old.len();
        Ok(weighted_iterates(&[weights], old, &[all], request.budget, advance)?.remove(0))
    }

    /// The values without a time bound: one linear system for each level, from the top down.
    fn absorb(&self, values: &mut Blocks, request: &Request<'_>) -> Result<()> {
        let (members, first_copy) = (self.live.members(), self.until.phase_states());
        for (ladder, &Ladder { levels, .. }) in self.ladders.iter().enumerate() {
            // Climbing leads to an absorbing copy of the state, which has its value at the next level.
            let Motion { rates, climbing } = self.motion(ladder, true);
            let rates = Rates::from_rows(first_copy + members.len(), |state, row| {
                if let Some(position) =
                    (state < first_copy).then(|| self.live.position(state)).flatten()
                {
                    row.extend(rates.row(state).map(|(target, rate)| (target as StateId, rate)));
                    row.push((
                        (first_copy + position) as StateId,
                        climbing[position].unwrap_or(0.0),
                    ));
                }
            });
            let resting =
                if ladder == 0 { self.until.ready() } else { StateSet::empty(first_copy) };
            let moving = members
                .iter()
                .zip(&climbing)
                .filter(|(s, c)| c.is_some() && !resting.contains(**s as usize));
            let moving = StateSet::of(rates.states(), moving.map(|(&state, _)| state));
            let mut terminal = vec![0.0; rates.states()];
            terminal[self.until.success_sink()] = 1.0;
            let mut next: Vec<f64> =
                (0..members.len()).map(|row| self.beyond(values, ladder, row)).collect();
            let request = Request {
                states: members,
                epsilon: (request.epsilon / 16.0).max(1e-13),
                ..*request
            };
            for level in (0..levels).rev() {
                for (row, &state) in members.iter().enumerate() {
                    terminal[first_copy + row] = next[row];
                    terminal[state as usize] =
                        if resting.contains(state as usize) { 1.0 } else { next[row] };
                }
                next = csl::absorption(&rates, &moving, &terminal, &request)?.plain();
                values[self.block(ladder)]
                    .chunks_mut(levels)
                    .zip(&next)
                    .for_each(|(row, value)| row[level] = *value);
            }
        }
        Ok(())
    }
}

/// Adds to a row of the product the chance of success, and that of moving up one level.
#[inline(always)]
fn climb(values: &mut [f64], own: &[f64], beyond: f64, probability: f64, success: f64) {
    let last = own.len() - 1;
    for ((value, here), next) in values[..last].iter_mut().zip(&own[..last]).zip(&own[1..]) {
        *value += success + probability * (next - here);
    }
    values[last] += success + probability * (beyond - own[last]);
}
