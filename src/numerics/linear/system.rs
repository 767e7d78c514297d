//! The matrix `A = discount I - Q` on some states: rigorous residuals, and a preconditioned form.

use std::borrow::Cow;

use mc_models::budget::Budget;
use mc_models::chain::{Rates, StateSet};
use mc_models::error::Result;
use rayon::prelude::*;

use super::dilu::Dilu;
use super::krylov::{Method, Stored, total};
use crate::numerics::double::Compensated;
use crate::numerics::kernel::vectorised;
use crate::numerics::{Generator, Subset, UNIT_ROUNDOFF};

pub(super) struct System<'a> {
    chain: &'a dyn Generator,
    members: &'a StateSet,
    discount: f64,
    /// A closed chain makes `A` singular. Then the unknown average, which is added to every entry
    /// of `A x`, is taken to be this factor times the sum of the unknowns.
    closure: f64,
    /// The most roundings in one entry of a residual.
    roundings: f64,
    /// With a sparse matrix, vectors hold the members only. Otherwise they hold all states, with
    /// zeros outside, and the chain's own sweep is the preconditioner.
    sparse: Option<(&'a Rates, Subset, Dilu)>,
    /// Whether a sweep reads old entries only, as Jacobi's method does.
    simultaneous: bool,
}

impl<'a> System<'a> {
    pub fn new(
        chain: &'a dyn Generator,
        members: &'a StateSet,
        discount: f64,
        method: Method,
        budget: &Budget,
    ) -> Result<Self> {
        let (mut sparse, simultaneous) = (None, method == Method::Jacobi);
        if let Some(rates) = chain.explicit().filter(|_| !simultaneous) {
            let entries: usize = members.iter().map(|state| rates.row(state).len()).sum();
            budget
                .reserve("the iterative solver", (13 * entries + 100 * members.count()) as f64)?;
            let subset = Subset::new(members);
            let factors = Dilu::new(rates, &subset, discount);
            sparse = Some((rates, subset, factors));
        }
        Ok(Self {
            chain,
            members,
            discount,
            closure: 0.0,
            roundings: chain.widest_row() as f64 + 6.0,
            sparse,
            simultaneous,
        })
    }

    /// Makes the average an unknown, with a factor that gives it an eigenvalue near 1.
    pub fn close<S: Stored>(&mut self, work: &mut [f64]) {
        work.fill(1.0);
        self.enter(work, &mut vec![S::default(); self.len()]);
        self.closure = 1.0 / total(work);
    }

    /// The average that the preconditioned vector `v` stands for.
    pub fn average<S: Stored>(&self, v: &[S]) -> f64 {
        if self.closure == 0.0 { 0.0 } else { self.closure * total(v) }
    }

    /// The length of vectors.
    pub fn len(&self) -> usize {
        self.sparse.as_ref().map_or(self.chain.states(), |(_, subset, _)| subset.len())
    }

    /// Whether residuals have twice the digits of a float.
    pub fn is_precise(&self) -> bool {
        self.sparse.is_some()
    }

    /// The members, each with its place in vectors.
    pub fn places(&self) -> impl Iterator<Item = (usize, usize)> + use<'a> {
        let compact = self.sparse.is_some();
        self.members
            .iter()
            .enumerate()
            .map(move |(i, state)| (state, if compact { i } else { state }))
    }

    /// Visits the members' entries of a vector.
    pub fn for_each_entry(&self, vector: &[f64], visit: impl FnMut(f64)) {
        match self.sparse {
            Some(_) => vector.iter().copied().for_each(visit),
            None => self.members.iter().map(|state| vector[state]).for_each(visit),
        }
    }

    pub fn place(&self, state: usize) -> usize {
        self.sparse.as_ref().and_then(|(_, subset, _)| subset.position(state)).unwrap_or(state)
    }

    pub fn diagonal(&self, state: usize) -> f64 {
        self.chain.leaving(state) + self.discount
    }

    /// A vector of the system from one over all states. Entries outside are never read.
    pub fn gather<'v>(&self, all: &'v [f64]) -> Cow<'v, [f64]> {
        match &self.sparse {
            Some((_, subset, _)) if subset.len() < all.len() => Cow::Owned(subset.gather(all)),
            _ => Cow::Borrowed(all),
        }
    }

    /// Turns a residual into that of the preconditioned system.
    pub fn enter<S: Stored>(&self, r: &mut [f64], scratch: &mut [S]) {
        if let Some((_, _, factors)) = &self.sparse {
            return factors.enter(r);
        }
        let unit = r.iter().fold(f64::MIN_POSITIVE, |most, r| most.max(r.abs()));
        for (scratch, r) in scratch.iter_mut().zip(r.iter_mut()) {
            *scratch = S::store(std::mem::take(r) / unit);
        }
        self.sweep(r, |state| unit * scratch[state].into());
    }

    /// The product of the preconditioned matrix with `v`.
    pub fn apply<S: Stored>(&mut self, v: &[S], out: &mut [f64]) {
        let average = self.average(v);
        if let Some((_, _, factors)) = &mut self.sparse {
            return factors.apply(v, average, out);
        }
        out.iter_mut().zip(v).for_each(|(out, &v)| *out = v.into());
        self.sweep(out, |_| -average);
        out.iter_mut().zip(v).for_each(|(out, &v)| *out = v.into() - *out);
    }

    fn sweep(&self, x: &mut [f64], gain: impl Fn(usize) -> f64 + Sync) {
        let update = |state, sum| {
            if self.members.contains(state) {
                (gain(state) + sum) / self.diagonal(state)
            } else {
                0.0
            }
        };
        if !self.simultaneous {
            return self.chain.sweep(x, &update);
        }
        let old = x.to_vec();
        self.chain.multiply(&old, x);
        x.iter_mut().enumerate().for_each(|(state, x)| *x = update(state, *x));
    }

    /// The solution that a vector of the preconditioned system stands for.
    pub fn leave<'v>(&mut self, v: &'v [f64]) -> Cow<'v, [f64]> {
        match &mut self.sparse {
            Some((_, _, factors)) => Cow::Owned(factors.leave(v).to_vec()),
            None => Cow::Borrowed(v),
        }
    }

    /// `out = b - A x`, for a closed chain without the average. The error of an entry is at most
    /// two roundings of itself, plus [`System::rounding`] times the entry of `|b| + |A| |x|`.
    pub fn residual(&self, b: &[f64], x: &[f64], out: &mut [f64]) {
        const PIECE: usize = 1 << 12;
        let Some((rates, subset, _)) = &self.sparse else {
            self.chain.multiply(x, out);
            for (state, out) in out.iter_mut().enumerate() {
                let value = b[state] + *out - self.diagonal(state) * x[state];
                *out = if self.members.contains(state) { value } else { 0.0 };
            }
            return;
        };
        let pieces = out.par_chunks_mut(PIECE).zip(subset.members().par_chunks(PIECE));
        pieces.enumerate().for_each(|(piece, (out, states))| {
            vectorised(
                #[inline(always)]
                || {
                    for (i, (out, &state)) in (piece * PIECE..).zip(out.iter_mut().zip(states)) {
                        let mut sum = Compensated::new(b[i]);
                        sum.add(self.discount, 0.0, x[i]);
                        for (target, rate) in rates.row(state as usize) {
                            sum.add(rate, subset.position(target).map_or(0.0, |j| x[j]), x[i]);
                        }
                        *out = sum.rounded();
                    }
                },
            );
        });
    }

    pub fn rounding(&self) -> f64 {
        if self.is_precise() {
            (2.0 * self.roundings * UNIT_ROUNDOFF).powi(2)
        } else {
            self.roundings * UNIT_ROUNDOFF
        }
    }

    /// `|A| x` for an `x` that is not negative, roughly, and never less than 0.99 times it.
    pub fn magnitude(&self, x: &[f64]) -> Vec<f64> {
        let mut out = vec![0.0; x.len()];
        self.residual(&vec![0.0; x.len()], x, &mut out);
        self.places().for_each(|(state, i)| out[i] += 2.0 * self.diagonal(state) * x[i]);
        out
    }
}
