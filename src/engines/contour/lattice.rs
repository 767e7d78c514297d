//! The sum `M` of a path's impulses, counted in their common unit.
//!
//! Marking each transition with `w^impulse` gives the generating function of `M`. Its values at `n`
//! roots of -1 give `Pr{M = m}`, up to the sums that differ from `m` by multiples of `n`. Chernoff
//! bounds say which `n` sums have all but a little of the mass. Where those reach far beyond the
//! reward bound, a radius below 1 damps the greater sums instead.

use std::ops::Range;

use mc_models::budget::Budget;
use mc_models::error::Result;

use crate::numerics::complex::{Complex, Element};
use crate::numerics::transform::{Factors, Growth, MarkedChain};
use crate::numerics::{Double, LANES, Lanes, poisson};

/// The greatest impulse is tilted by at most `exp` of this, which suits a handful of jumps.
const MAX_TILT: f64 = 6.0;

/// Damping amplifies the errors by `exp` of this, which costs no precision to speak of.
const LN_GAIN: f64 = 2.0;

/// The impulse of each mark of a chain.
pub(super) struct Impulses {
    pub unit: f64,
    /// In units; `None` if one alone breaks every bound.
    amounts: Vec<Option<u64>>,
    /// The greatest bound, in units.
    bound: f64,
}

/// The sums that are told apart.
#[derive(Clone)]
pub(super) struct Lattice {
    /// An even number of them.
    pub sums: Range<u64>,
    /// A bound on what all others add to a result, or take from it.
    pub lost: f64,
    /// `|w|`, and a bound on `|w|^-m` for the sums that are read.
    radius: f64,
    pub gain: f64,
}

impl Impulses {
    pub fn new(unit: f64, amounts: &[f64], bound: f64) -> Self {
        let in_units = |&amount: &f64| amount.is_finite().then(|| (amount / unit).round() as u64);
        Self { unit, amounts: amounts.iter().map(in_units).collect(), bound: bound / unit }
    }

    pub fn marks(&self) -> usize {
        self.amounts.len()
    }

    fn greatest(&self) -> f64 {
        self.amounts.iter().flatten().max().map_or(1.0, |&amount| amount as f64)
    }

    /// A guess for predicting costs: that the sums spread like a Poisson count near the bound.
    pub fn guess(&self, chain: &MarkedChain, time: f64) -> Lattice {
        let jumps = (self.bound / self.greatest()).min(chain.marked_rate() * time);
        let [low, high] = [poisson::left_point, poisson::right_point]
            .map(|point| point(jumps, 1e-8) * self.greatest());
        Lattice::new(low, high + 1.0, 0.0)
    }

    /// The sums that have all but `epsilon` of the mass at each of the `times`.
    pub fn lattice(
        &self,
        chain: &MarkedChain,
        classes: usize,
        times: &[f64],
        epsilon: f64,
        budget: &Budget,
    ) -> Result<Lattice> {
        let longest = chain.rate * times.iter().copied().fold(0.0, f64::max);
        let margin = (4.0 / epsilon).ln();
        // For `s > 0`, `Pr{±M >= h} <= E[exp(±s M)] exp(-s h)`. This gives the least such `h`.
        let reach = |sign: f64| -> Result<f64> {
            let (most, least) = (MAX_TILT / self.greatest(), 1.0 / (self.bound + self.greatest()));
            let tilts =
                Lanes::from_fn(|lane| most * (least / most).powf(lane as f64 / (LANES - 1) as f64));
            let mark = |amount: &Option<u64>| match *amount {
                Some(amount) => tilts.map(|tilt| (sign * tilt * amount as f64).exp()),
                None => Lanes::default(),
            };
            let one = Lanes::from(1.0);
            let factors = Factors {
                classes: vec![one; classes],
                marks: self.amounts.iter().map(mark).collect(),
            };
            let growth = Growth::measure(chain, &factors, longest, one, budget)?;
            let reach = |time: &f64| {
                let reaches = (growth.ln_bound(chain.rate * time, one) + margin.into()) / tilts;
                reaches.0.into_iter().fold(f64::INFINITY, f64::min)
            };
            Ok(times.iter().map(reach).fold(f64::NEG_INFINITY, f64::max))
        };
        let (above, below) = rayon::join(|| reach(1.0), || reach(-1.0));
        // A sum that is left out is missed, and is taken for another.
        let (likely, damped) = (Lattice::new(-below?, above?, 2.0 * epsilon), self.damped(epsilon));
        Ok(if likely.len() <= damped.len() { likely } else { damped })
    }

    /// The sums from 0 on. Those beyond them count `|w|^n` times as much as they should not.
    fn damped(&self, epsilon: f64) -> Lattice {
        let reach = self.bound + 1.0;
        let lattice = Lattice::new(0.0, reach * (-epsilon.ln() / LN_GAIN).max(1.0), 2.0 * epsilon);
        let radius = (-LN_GAIN / reach).exp();
        Lattice { radius, gain: 1.01 * radius.powf(-reach), ..lattice }
    }

    /// The factor of each mark at the roots `exp(i π (2 k + 1) / n)`.
    pub fn factors(&self, lattice: &Lattice, roots: [u64; LANES]) -> Vec<Complex> {
        let factor = |amount: &Option<u64>| match *amount {
            Some(amount) => {
                lattice.turn(roots, amount) * Complex::exact(lattice.radius.into()).power(amount)
            }
            None => Complex::default(),
        };
        self.amounts.iter().map(factor).collect()
    }
}

impl Lattice {
    /// The sums from `low` up to, but without, `high`.
    fn new(low: f64, high: f64, lost: f64) -> Self {
        /// Far more sums than any run could evaluate; the limit keeps the integers in range.
        const MAX_SUM: f64 = 1e15;
        let first = low.clamp(0.0, MAX_SUM) as u64;
        let count = (high.ceil().clamp(0.0, 2.0 * MAX_SUM) as u64).saturating_sub(first).max(2);
        Self { sums: first..first + count.next_multiple_of(2), lost, radius: 1.0, gain: 1.0 }
    }

    pub fn len(&self) -> u64 {
        self.sums.end - self.sums.start
    }

    /// `(w / |w|)^exponent` at each of the `roots`.
    fn turn(&self, roots: [u64; LANES], exponent: u64) -> Complex {
        let turn = 2 * u128::from(self.len());
        let angle = |root: u64| (u128::from(2 * root + 1) * u128::from(exponent) % turn) as u64;
        Complex::turn(roots.map(angle), self.len())
    }

    /// For each range of sums, `Σ w^-m / n` at the `roots`.
    pub fn weights<'a>(
        &self,
        roots: [u64; LANES],
        ranges: impl Iterator<Item = &'a Range<u64>>,
    ) -> Vec<Complex> {
        let stretch = Complex::exact(self.radius.into()).recip();
        let inverse = |exponent: u64| {
            let Complex { re, im } = self.turn(roots, exponent);
            Complex { re, im: -im } * stretch.power(exponent)
        };
        let count = Complex::real(Double::from(self.len() as f64));
        let scale = ((Complex::one() - inverse(1)) * count).recip();
        ranges.map(|sums| (inverse(sums.start) - inverse(sums.end)) * scale).collect()
    }
}
