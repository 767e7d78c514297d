//! The elimination of vanishing states, by repeated squaring.
//!
//! Let `E` hold the probabilities of the immediate moves, and the identity on the tangible states. Its
//! powers tend to the matrix that takes each state to where time passes again. After each squaring the
//! self-loops are dropped and the rows scaled back to 1, which sums the loops in closed form without a
//! subtraction. Paths of length `n` take `log n` squarings. The mass left on cycles is squared each
//! time, and the squaring goes on until that mass is zero as a double.

use super::diagram::{Diagram, Forest, Op};
use crate::error::{Cause, Error, Result};

/// Each squaring doubles the length of the paths, so this many cover all that a double can tell.
const MAX_SQUARINGS: u64 = 1100;

/// What happens in no time from each vanishing state on.
pub struct Closure {
    /// The probabilities of the tangible states where it ends.
    pub arrival: Diagram,
    /// For each reward structure, the expected impulses on the way.
    pub impulses: Vec<Diagram>,
}

/// Whether the immediate moves with these `weights` have a cycle. The states that can move on to
/// another such state are kept until nothing changes.
pub fn has_cycle(forest: &mut Forest, vanishing: &Diagram, weights: &Diagram) -> Result<bool> {
    let mut moving = vanishing.clone();
    while !moving.is_zero() {
        let onward = forest.product(weights, &moving)?;
        let onward = forest.rows_with(&onward, |_| true)?;
        let kept = forest.apply(Op::Filter, &moving, &onward)?;
        if kept == moving {
            return Ok(true);
        }
        moving = kept;
    }
    Ok(false)
}

/// Whether some row of `matrix` adds up to more than 1.
pub fn exceeds_one(forest: &mut Forest, matrix: &Diagram) -> Result<bool> {
    let sums = forest.row_sums(matrix)?;
    Ok(forest.leaves(&sums).iter().any(|&sum| sum > 1.0))
}

impl Closure {
    /// `weights` has the immediate moves from the `vanishing` states, none of which is trapped, and
    /// each of `gains` the sum of weight times impulse over those moves.
    pub fn new(
        forest: &mut Forest,
        vanishing: &Diagram,
        weights: Diagram,
        gains: Vec<Diagram>,
    ) -> Result<Self> {
        let mut closure = Self { arrival: weights, impulses: gains };
        for squarings in 0..MAX_SQUARINGS {
            forest.budget().progress("eliminating vanishing states", squarings, None)?;
            if !closure.normalise(forest, vanishing)? {
                break;
            }
            if forest.product(&closure.arrival, vanishing)?.is_zero() {
                return Ok(closure);
            }
            let (arrival, impulses) = closure.extend(forest, vanishing, &closure.arrival)?;
            for (own, later) in closure.impulses.iter_mut().zip(&impulses) {
                *own = forest.apply(Op::Add, own, later)?;
            }
            closure.arrival = arrival;
        }
        let message = "a loop of immediate moves is left with a probability too small for a double";
        Err(Error::new(Cause::NoConvergence, message))
    }

    /// `moves` continued from the vanishing states that they reach, and the impulses that this adds to
    /// each row.
    pub fn extend(
        &self,
        forest: &mut Forest,
        vanishing: &Diagram,
        moves: &Diagram,
    ) -> Result<(Diagram, Vec<Diagram>)> {
        let tangible = forest.not(vanishing)?;
        let direct = forest.product(moves, &tangible)?;
        let onward = forest.product(moves, &self.arrival)?;
        let earn = |impulses| forest.times_vector(moves, impulses);
        let impulses = self.impulses.iter().map(earn).collect::<Result<_>>()?;
        Ok((forest.apply(Op::Add, &direct, &onward)?, impulses))
    }

    /// Drops the self-loops and makes the rest probabilities; false if a row has nothing else.
    fn normalise(&mut self, forest: &mut Forest, vanishing: &Diagram) -> Result<bool> {
        let leaving = forest.off_diagonal(&self.arrival)?;
        let total = forest.row_sums(&leaving)?;
        self.arrival = forest.apply(Op::Divide, &leaving, &total)?;
        for impulses in &mut self.impulses {
            *impulses = forest.apply(Op::Divide, impulses, &total)?;
        }
        let stuck = forest.not(&total)?;
        Ok(forest.apply(Op::Then, vanishing, &stuck)?.is_zero())
    }
}
