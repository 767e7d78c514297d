//! Approximate solutions, which the callers then certify: BiCGStab (van der Vorst 1992), or plain
//! relaxation where that breaks down.
//!
//! Sums are taken over fixed pieces in a fixed order, so they do not depend on the threads.

use std::fmt;

use mc_models::budget::Budget;
use mc_models::error::Result;
use rayon::prelude::*;

use super::system::System;

/// The entries in one task for a thread.
const PIECE: usize = 1 << 15;

/// How the search directions are stored. Floats of half the size serve where memory is short.
pub(super) trait Stored: Copy + Default + Send + Sync + Into<f64> {
    /// The reduction of the residual after which rounding has made its updates unreliable.
    const REACH: f64;
    fn store(value: f64) -> Self;
}

impl Stored for f64 {
    const REACH: f64 = 1e-12;

    fn store(value: f64) -> Self {
        value
    }
}

impl Stored for f32 {
    const REACH: f64 = 1e-5;

    fn store(value: f64) -> Self {
        value as f32
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Method {
    BiCgStab,
    /// Slow, but monotone.
    GaussSeidel,
    /// Slower still, but independent of the order of the states, and it needs no factors.
    Jacobi,
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Method::BiCgStab => "BiCGStab",
            Method::GaussSeidel => "Gauss-Seidel",
            Method::Jacobi => "Jacobi",
        })
    }
}

/// An iteration on a preconditioned system.
pub(super) struct Iteration<'a, S> {
    method: Method,
    /// The approximation, in the preconditioner's coordinates.
    pub x: Vec<f64>,
    /// Holds the residual for [`Iteration::restart`], and is free between calls.
    pub work: Vec<f64>,
    /// The factor on each entry in norms; all 1 if empty.
    pub weights: Vec<f64>,
    /// The products with the matrix so far.
    pub products: u64,
    /// The residual over `unit`, the direction, and the direction's image.
    r: Vec<S>,
    p: Vec<S>,
    v: Vec<S>,
    unit: f64,
    rho: f64,
    beta: f64,
    omega: f64,
    /// The norm of the residual over that at the last restart.
    pub reduction: f64,
    first_norm: f64,
    budget: &'a Budget,
}

impl<'a, S: Stored> Iteration<'a, S> {
    pub fn new(size: usize, method: Method, budget: &'a Budget) -> Result<Self> {
        budget.reserve("the iterative solver", (size * (16 + 3 * size_of::<S>())) as f64)?;
        let ([x, work], [r, p, v]) =
            ([(); 2].map(|()| vec![0.0; size]), [(); 3].map(|()| vec![S::default(); size]));
        let [unit, rho, beta, omega, reduction, first_norm] = [1.0; 6];
        let (weights, products) = (Vec::new(), 0);
        Ok(Self {
            method,
            x,
            work,
            weights,
            products,
            r,
            p,
            v,
            unit,
            rho,
            beta,
            omega,
            reduction,
            first_norm,
            budget,
        })
    }

    /// Starts afresh from `x`, whose residual is in `work`.
    pub fn restart(&mut self, system: &mut System<'_>) {
        system.enter(&mut self.work, &mut self.r);
        let weights = Weights(&self.weights);
        let sizes = self.work.iter().enumerate().map(|(i, r)| (r * weights.at(i)).abs());
        let unit = sizes.fold(f64::MIN_POSITIVE, f64::max);
        let pieces = self.r.par_chunks_mut(PIECE).zip(self.work.par_chunks(PIECE));
        let [rho, square] = sum(pieces, |first, (r, work)| {
            let mut sums = [0.0; 2];
            for (i, (r, work)) in (first..).zip(r.iter_mut().zip(work)) {
                *r = S::store(work / unit);
                let r = (*r).into() * weights.at(i);
                sums = [sums[0] + shadow(i) * r, sums[1] + r * r];
            }
            sums
        });
        self.p.fill(S::default());
        self.v.fill(S::default());
        (self.unit, self.rho, self.beta) = (unit, rho, 0.0);
        (self.first_norm, self.reduction) = (square.sqrt(), f64::from(square > 0.0));
    }

    /// Iterates until [`Iteration::reduction`] is at most `goal`, and tells whether it got there.
    pub fn reduce_to(&mut self, goal: f64, system: &mut System<'_>) -> Result<bool> {
        let patience = if self.method == Method::BiCgStab { 400 } else { 50_000 };
        let (mut mark, mut marked_at) = (self.reduction, self.products);
        while self.reduction > goal {
            self.budget.progress("linear system", self.products, None)?;
            let square = match self.method {
                Method::BiCgStab => self.stabilised_step(system),
                Method::GaussSeidel | Method::Jacobi => self.relaxation_step(system),
            };
            self.reduction = square.sqrt() / self.first_norm;
            if self.reduction < 0.5 * mark {
                (mark, marked_at) = (self.reduction, self.products);
            }
            if self.reduction.is_nan()
                || self.reduction > 1e14
                || self.products - marked_at > patience.max(marked_at)
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// One step of BiCGStab. Gives the squared norm of the residual.
    fn stabilised_step(&mut self, system: &mut System<'_>) -> f64 {
        let (weights, beta, omega) = (Weights(&self.weights), self.beta, self.omega);
        let Self { x, work, r, p, v, .. } = self;
        let pieces = p.par_chunks_mut(PIECE).zip(r.par_chunks(PIECE).zip(v.par_chunks(PIECE)));
        pieces.for_each(|(p, (r, v))| {
            for (p, (&r, &v)) in p.iter_mut().zip(r.iter().zip(v)) {
                *p = S::store(r.into() + beta * ((*p).into() - omega * v.into()));
            }
        });
        system.apply(p, work);
        let [sigma] =
            sum(v.par_chunks_mut(PIECE).zip(work.par_chunks(PIECE)), |first, (v, work)| {
                let mut sum = 0.0;
                for (i, (v, &work)) in (first..).zip(v.iter_mut().zip(work)) {
                    *v = S::store(work);
                    sum += shadow(i) * weights.at(i) * work;
                }
                [sum]
            });
        let alpha = self.rho / sigma;
        r.par_chunks_mut(PIECE).zip(v.par_chunks(PIECE)).for_each(|(r, v)| {
            r.iter_mut().zip(v).for_each(|(r, &v)| *r = S::store((*r).into() - alpha * v.into()));
        });
        system.apply(r, work);
        let [ts, tt, ss] = sum(r.par_chunks(PIECE).zip(work.par_chunks(PIECE)), |first, (s, t)| {
            (first..).zip(s.iter().zip(t)).fold([0.0; 3], |[ts, tt, ss], (i, (&s, t))| {
                let (s, t) = (s.into() * weights.at(i), t * weights.at(i));
                [ts + t * s, tt + t * t, ss + s * s]
            })
        });
        // A short step would cost the next one its accuracy (Sleijpen and van der Vorst 1995).
        let omega =
            if tt > 0.0 { (ts.abs() / tt).max(0.7 * (ss / tt).sqrt()).copysign(ts) } else { 1.0 };
        let unit = self.unit;
        let updated = x.par_chunks_mut(PIECE).zip(r.par_chunks_mut(PIECE));
        let pieces = updated.zip(p.par_chunks(PIECE).zip(work.par_chunks(PIECE)));
        let [rho, square] = sum(pieces, |first, ((x, r), (p, t))| {
            let mut sums = [0.0; 2];
            for (i, ((x, r), (&p, t))) in (first..).zip(x.iter_mut().zip(r).zip(p.iter().zip(t))) {
                *x += unit * (alpha * p.into() + omega * (*r).into());
                *r = S::store((*r).into() - omega * t);
                let r = (*r).into() * weights.at(i);
                sums = [sums[0] + shadow(i) * r, sums[1] + r * r];
            }
            sums
        });
        (self.beta, self.rho, self.omega) = (rho / self.rho * alpha / omega, rho, omega);
        self.products += 2;
        square
    }

    /// One step of the preconditioner, damped so that a periodic chain cannot make it cycle.
    fn relaxation_step(&mut self, system: &mut System<'_>) -> f64 {
        const DAMPING: f64 = 0.9;
        system.apply(&self.r, &mut self.work);
        self.products += 1;
        let (weights, mut square) = (Weights(&self.weights), 0.0);
        for (i, ((x, r), t)) in self.x.iter_mut().zip(&mut self.r).zip(&self.work).enumerate() {
            *x += self.unit * DAMPING * (*r).into();
            *r = S::store((*r).into() - DAMPING * t);
            square += ((*r).into() * weights.at(i)).powi(2);
        }
        square
    }
}

#[derive(Clone, Copy)]
struct Weights<'a>(&'a [f64]);

impl Weights<'_> {
    #[inline(always)]
    fn at(self, index: usize) -> f64 {
        if self.0.is_empty() { 1.0 } else { self.0[index] }
    }
}

/// An entry of the vector that residuals are tested against. It is irregular, so that no structure
/// of a model makes the method break down, and it takes no memory.
#[inline(always)]
fn shadow(index: usize) -> f64 {
    let mixed = (index as u32).wrapping_add(1).wrapping_mul(0x9E37_79B9);
    f64::from((mixed ^ (mixed >> 15)).wrapping_mul(0x85EB_CA6B) as i32) / f64::from(i32::MAX)
}

/// The sums over all pieces, where `part` gets the index of a piece's first entry.
fn sum<P: IndexedParallelIterator, const N: usize>(
    pieces: P,
    part: impl Fn(usize, P::Item) -> [f64; N] + Sync,
) -> [f64; N] {
    let parts: Vec<_> =
        pieces.enumerate().map(|(index, piece)| part(index * PIECE, piece)).collect();
    std::array::from_fn(|k| parts.iter().map(|part| part[k]).sum())
}

/// The sum of the entries.
pub(super) fn total<S: Stored>(vector: &[S]) -> f64 {
    sum(vector.par_chunks(PIECE), |_, piece| [piece.iter().map(|&entry| entry.into()).sum()])[0]
}
