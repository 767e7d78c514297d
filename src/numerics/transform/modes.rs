//! The slow-mode cut-off: a proved end to uniformisation long before the time bound.
//!
//! Once the fast modes have died, the iterate lies in a small invariant subspace. Take a basis `V`
//! that is the identity on some pivot states, and `K V = V B + R`, `x = V c + d`. `K` contracts the
//! maximum norm and `|y| <= |V y|`, so `|K^j x - V B^j c| <= |d| + |V c| (exp(j |R|) - 1)`.
//!
//! The subspace starts as that of the iterate. Where the residual is small but has stopped falling,
//! it is another slow mode: it joins the basis, and is iterated too until its fast part has died.

use super::dense::{Dense, axpy};
use super::{Batch, Factors, MarkedChain, Transform};
use crate::numerics::complex::{Complex, Element, Precision};
use crate::numerics::{LANES, Lanes, UNIT_ROUNDOFF, Wide};

/// A fit costs some twenty products, so the first comes after this many steps.
const FIRST_FIT: usize = 256;
/// Each fit comes so much later than the one before, which bounds the steps that are wasted.
const SPACING: f64 = 1.125;
/// With this many vectors, the search is hardly ever faster than going on to the end.
const MAX_MODES: usize = 16;
/// A mode is slow if it has not died in an eighth of all steps, which takes 25 time constants, nor
/// in the 50,000 steps that one more vector may cost;
const SLOW_OVER_ALL: f64 = 8.0 * 25.0;
const SLOW_AT_MOST: f64 = 25.0 / 5e4;
/// or if its time constant is this many times the steps so far.
const SLOW_SO_FAR: f64 = 16.0;
/// An added vector starts with norm 1. If elimination leaves less than this, it is only noise.
const DEPENDENT: f64 = 1e-10;

/// A subspace in each lane. A lane with fewer modes than another has columns of zeros.
pub(super) struct Modes {
    pub basis: Vec<Vec<Complex>>,
    /// `B` and `c`.
    pub step: Dense<Complex>,
    pub coordinates: Vec<Complex>,
    /// The columns of `R`.
    residuals: Vec<Vec<Complex>>,
    /// Bounds on `|R|`, `|d|`, `|V c|` and `|V|`.
    residual: Lanes,
    defect: Lanes,
    size: Lanes,
    spread: Lanes,
    /// The relative rounding of reading the coordinates.
    rounding: f64,
}

impl Modes {
    /// The span of `columns`, of which the first is the iterate, in the lanes where `active` is 1.
    fn fit<T: Precision>(
        chain: &MarkedChain,
        factors: &Factors<Complex>,
        columns: &[Vec<Complex<T>>],
        active: Lanes,
    ) -> Self {
        let widened =
            |column: &Vec<Complex<T>>| column.iter().map(|entry| entry.widened()).collect();
        let mut basis: Vec<Vec<Complex>> = columns.iter().map(widened).collect();
        let mut defect = basis[0].clone();
        let mut pivots = Vec::new();
        // Gauss-Jordan elimination, with the greatest entry of each column as its pivot.
        for index in 0..basis.len() {
            let pivot = Pivot::of(&basis[index], active, if index == 0 { 0.0 } else { DEPENDENT });
            let mut column = vec![Complex::default(); chain.states()];
            axpy(&mut column, pivot.entry(&basis[index]).recip(), &basis[index]);
            for other in (0..basis.len()).filter(|&other| other != index) {
                let factor = -pivot.entry(&basis[other]);
                axpy(&mut basis[other], factor, &column);
            }
            basis[index] = column;
            pivots.push(pivot);
        }
        let project = |vector: &mut Vec<Complex>| -> Vec<Complex> {
            let coordinates: Vec<Complex> =
                pivots.iter().map(|pivot| pivot.entry(vector)).collect();
            for (column, &coordinate) in basis.iter().zip(&coordinates) {
                axpy(vector, -coordinate, column);
            }
            coordinates
        };
        let size = norm(&defect);
        let coordinates = project(&mut defect);
        let (mut residuals, mut entries) = (basis.clone(), Vec::new());
        for (column, image) in basis.iter().zip(&mut residuals) {
            chain.multiply(factors, column, image);
            entries.extend(project(image));
        }
        let sum_of_norms = |columns: &[Vec<Complex>]| {
            columns.iter().fold(Lanes::default(), |sum, column| sum + norm(column))
        };
        let spread = sum_of_norms(&basis);
        // Computing `R` rounds, and so does each product with `B` or one of its powers.
        let unit = chain.rounding(<Wide as Element>::UNIT_ROUNDOFF) * (basis.len() + 1) as f64;
        let slack = spread * spread * spread * unit.into();
        let defect = norm(&defect) + size * slack;
        Self {
            residual: sum_of_norms(&residuals) + slack,
            size: size + defect,
            step: Dense { size: basis.len(), entries },
            rounding: 0.0,
            basis,
            coordinates,
            residuals,
            defect,
            spread,
        }
    }

    pub fn len(&self) -> usize {
        self.basis.len()
    }

    /// A bound on the error of the iterates for so many more steps.
    pub fn error(&self, steps: usize) -> Lanes {
        let drift = self.residual.map(|residual| (steps as f64 * residual).min(100.0).exp_m1());
        self.defect + self.size * (drift + self.spread * self.rounding.into())
    }
}

/// For each lane, the state with the greatest entry of a column, unless all are too small.
struct Pivot([Option<usize>; LANES]);

impl Pivot {
    fn of(column: &[Complex], active: Lanes, least: f64) -> Self {
        let (mut states, mut greatest) = ([None; LANES], Lanes::from(least));
        for (state, entry) in column.iter().enumerate() {
            let modulus = entry.modulus() * active;
            for lane in (0..LANES).filter(|&lane| modulus.0[lane] > greatest.0[lane]) {
                states[lane] = Some(state);
            }
            greatest = greatest.max(modulus);
        }
        Self(states)
    }

    fn entry(&self, vector: &[Complex]) -> Complex {
        let part = |of: fn(&Complex) -> &Wide| {
            Wide::from_fn(|lane| self.0[lane].map_or(0.0.into(), |s| of(&vector[s]).lane(lane)))
        };
        Complex { re: part(|entry| &entry.re), im: part(|entry| &entry.im) }
    }
}

/// A bound on the maximum norm.
fn norm<T: Precision>(vector: &[Complex<T>]) -> Lanes {
    /// Squares underflow below this.
    const FLOOR: f64 = 1e-150;
    let greatest = vector.iter().fold(Lanes::from(FLOOR), |most, entry| most.max(entry.modulus()));
    greatest * (1.0 + 8.0 * UNIT_ROUNDOFF).into()
}

/// Decides when to fit, whether a fit is good enough, and where to add a vector.
pub(super) struct Search<'a> {
    transform: &'a Transform<'a>,
    factors: Factors<Complex>,
    /// The error of an iterate that each lane can bear.
    allowed: Lanes,
    last: usize,
    due: usize,
    /// The step and the residuals of the fit before.
    previous: (usize, Lanes),
    /// The vectors of each lane.
    counts: [usize; LANES],
}

impl<'a> Search<'a> {
    /// An error of the iterates enters the result times `magnitude`. The series ends at `last`.
    pub fn new(
        transform: &'a Transform<'a>,
        batch: &Batch,
        magnitude: Lanes,
        tolerance: f64,
        last: usize,
    ) -> Self {
        Self {
            transform,
            factors: batch.factors.for_kernel(transform.chain, Complex::one()),
            allowed: Lanes::from(tolerance / LANES as f64) / magnitude,
            last,
            due: FIRST_FIT,
            previous: (0, f64::INFINITY.into()),
            counts: [1; LANES],
        }
    }

    /// Whether a fit is due at `step`, and could save half of all steps.
    pub fn is_due(&self, step: usize) -> bool {
        step == self.due && 2 * step + 8 * FIRST_FIT < self.last
    }

    /// The modes, if they are good enough for the remaining steps. Otherwise `columns` may change,
    /// except for the first. `products` have been spent so far.
    pub fn examine<T: Precision>(
        &mut self,
        columns: &mut Vec<Vec<Complex<T>>>,
        step: usize,
        products: f64,
    ) -> Option<Modes> {
        let Transform { chain, budget, .. } = *self.transform;
        self.due = ((step as f64 * SPACING) as usize).max(step + FIRST_FIT);
        let size = norm(&columns[0]);
        let active = Lanes::from_fn(|lane| f64::from(size.0[lane] > self.allowed.0[lane]));
        let mut modes = Modes::fit(chain, &self.factors, columns, active);
        modes.rounding = 200.0 * (self.last as f64).sqrt() * T::UNIT_ROUNDOFF;
        let error = modes.error(self.last - step);
        let slow = (SLOW_OVER_ALL / self.last as f64)
            .min(SLOW_AT_MOST)
            .max(1.0 / (SLOW_SO_FAR * step as f64));
        let (mut is_done, mut stalled) = (true, Vec::new());
        for lane in (0..LANES).filter(|&lane| active.0[lane] > 0.0) {
            let (residual, spread) = (modes.residual.0[lane], modes.spread.0[lane]);
            let fall = (self.previous.1.0[lane] / residual).ln() / (step - self.previous.0) as f64;
            // More steps would round as much as this residual, and noise has no slow mode in it.
            let noise =
                chain.rounding(T::UNIT_ROUNDOFF) * if fall < slow { 4.0 * spread } else { 1.0 };
            if error.0[lane] > self.allowed.0[lane] && residual > noise {
                is_done = false;
                if fall < slow && residual < 4.0 * slow * spread {
                    stalled.push(lane);
                }
            }
        }
        if is_done {
            return Some(modes);
        }
        self.previous = (step, modes.residual);
        let bytes = 4.0 * (size_of::<Complex>() * chain.states() * (columns.len() + 1)) as f64;
        columns.truncate(1);
        if products - step as f64 > 0.5 * self.last as f64 {
            return None;
        }
        for lane in stalled.into_iter().filter(|_| budget.fits(bytes)) {
            self.extend(&mut modes, lane);
        }
        let nearest =
            |column: &Vec<Complex>| column.iter().copied().map(Complex::nearest).collect();
        columns.extend(modes.basis[1..].iter().map(nearest));
        None
    }

    /// Adds the greatest column of the residual to the basis of one lane.
    fn extend(&mut self, modes: &mut Modes, lane: usize) {
        let count = self.counts[lane];
        if count == MAX_MODES {
            return;
        }
        let sizes = modes.residuals.iter().map(|column| (norm(column).0[lane], column));
        let (size, residual) =
            sizes.max_by(|a, b| a.0.total_cmp(&b.0)).expect("a basis has a vector");
        if count == modes.basis.len() {
            modes.basis.push(vec![Complex::default(); residual.len()]);
        }
        let scale = Lanes::from_fn(|other| if other == lane { size.recip() } else { 0.0 });
        axpy(&mut modes.basis[count], Complex::exact(scale), residual);
        self.counts[lane] += 1;
        self.previous.1.0[lane] = f64::INFINITY;
    }
}
