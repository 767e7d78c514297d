//! Signed sums of `Pr{Y_t <= y, X_t in f}` on one chain.
//!
//! Its `terms` are sorted into masses and points of cones, which are evaluated in batches. Everything
//! is added up in double-double, so that the difference of two probabilities can be a rare event.

use std::ops::Range;

use indexmap::IndexMap;
use mc_models::error::{Cause, Error, Result};
use rayon::prelude::*;

use super::cone::{Cone, Plan};
use super::lattice::{Impulses, Lattice};
use super::terms::{Mass, Term};
use crate::engines::{Cost, Request};
use crate::numerics::complex::Complex;
use crate::numerics::transform::{
    Batch, Evaluator, Factors, MarkedChain, Readout, Sums, Transform,
};
use crate::numerics::{Double, LANES, Lanes};

/// The shares of epsilon for the sums of impulses that are left out, and for the masses.
const LATTICE: f64 = 0.02;
const MASSES: f64 = 0.1;
/// The share of epsilon up to which that is covered by a bound on the density, `λ / (high - low)`.
/// Beyond it, the distribution is computed on both sides of the bound.
const BLUR: f64 = 0.03;
/// The rest is for the points of the cones.
pub(super) const POINTS: f64 = 1.0 - LATTICE - MASSES - BLUR;
/// The share of a point's error that ending its series early may take.
const TRUNCATION: f64 = 0.15;
/// The pairs of a readout and a start state in one pass; each takes up to 256 bytes.
pub(super) const MAX_PAIRS: usize = 1 << 20;
/// Batches run side by side while they have this many entries in all. Larger ones share out rows.
const WAVE: usize = 1 << 17;

pub(super) struct Distribution {
    pub chain: MarkedChain,
    /// The reward rate of each class, in ascending order.
    pub rates: Vec<f64>,
    pub impulses: Option<Impulses>,
    pub terms: Vec<Term>,
    /// The error that a row may have.
    pub epsilon: f64,
}

/// A row for each window, with an entry for each start state; and a bound for each row.
struct Table {
    values: Vec<Vec<Double>>,
    errors: Vec<f64>,
}

impl Table {
    fn new(rows: usize, starts: usize) -> Self {
        Self { values: vec![vec![Double::default(); starts]; rows], errors: vec![0.0; rows] }
    }

    /// Adds a readout of `sums`, times `factor`, to a row.
    fn add(&mut self, row: usize, factor: Double, sums: &Sums, readout: usize) {
        let starts = self.values[row].len();
        for (value, &term) in self.values[row].iter_mut().zip(&sums.values[readout * starts..]) {
            *value = *value + factor * term;
        }
        self.errors[row] += factor.rounded().abs() * sums.errors[readout];
    }
}

impl Distribution {
    /// A prediction, which makes no run.
    pub fn cost(&self, request: &Request<'_>) -> Cost {
        /// Real runs usually leave this share of the nodes beyond the first few.
        const KEPT: (u64, u64) = (64, 4);
        let (chain, time) =
            (&self.chain, self.terms.iter().map(|term| term.time).fold(0.0, f64::max));
        let lattice = self.impulses.as_ref().map(|impulses| impulses.guess(chain, time));
        let roots = lattice.as_ref().map_or(0, Lattice::len) as f64;
        let is_wide = self.needs_wide_masses(chain.rate * time, lattice.as_ref());
        let mut seconds = (1.0 + roots / (2 * LANES) as f64)
            * chain.batch_seconds(chain.rate * time, self.terms.len(), is_wide);
        match self.sort(lattice.as_ref(), &[0.0]) {
            Ok((_, cones)) => {
                for mut cone in cones {
                    if let Ok((_, Some(plan))) = cone.plan(None) {
                        seconds +=
                            cone.seconds(&plan, plan.nodes.min(KEPT.0 + plan.nodes / KEPT.1));
                    }
                }
            }
            Err(_) => seconds = f64::INFINITY,
        }
        let pairs = (self.terms.len() * request.states.len()) as f64;
        let vectors = 2.0 * chain.states() as f64 + pairs.min(MAX_PAIRS as f64);
        Cost { seconds, bytes: 2.0 * size_of::<Complex<Lanes>>() as f64 * vectors + 32.0 * pairs }
    }

    /// For each of so many `rows`, the sum at each start state with a bound on its error.
    pub fn solve(&self, rows: usize, request: &Request<'_>) -> Result<Vec<Vec<(Double, f64)>>> {
        let lattice = self.lattice(request)?;
        let (masses, cones) = self.sort(lattice.as_ref(), &[0.0])?;
        let mut blur = vec![0.0f64; rows];
        for point in cones.iter().flat_map(|cone| &cone.points) {
            blur[point.row] = blur[point.row].max(point.steps.rounded() * point.blur);
        }
        let mut terms = vec![0.0; rows];
        self.terms.iter().for_each(|term| terms[term.row] += 1.0);
        let is_sharp = (0..rows).all(|row| terms[row] * blur[row] <= BLUR * self.epsilon);
        let sides: &[f64] = if is_sharp { &[0.0] } else { &[-1.0, 1.0] };
        let (masses, cones) =
            if is_sharp { (masses, cones) } else { self.sort(lattice.as_ref(), sides)? };
        let mut table = Table::new(rows * sides.len(), request.states.len());
        self.add(masses, cones, lattice.as_ref(), &mut table, request)?;
        let lost = lattice.map_or(0.0, |lattice| lattice.lost);
        let hull = |row: usize| {
            let (first, last) = (row * sides.len(), (row + 1) * sides.len() - 1);
            let error = table.errors[first].max(table.errors[last])
                + terms[row] * (lost + if is_sharp { blur[row] } else { 0.0 });
            let entry = |(&low, &high): (&Double, &Double)| {
                ((low + high) * 0.5.into(), error + 0.5 * (high - low).rounded().abs())
            };
            table.values[first].iter().zip(&table.values[last]).map(entry).collect()
        };
        Ok((0..rows).map(hull).collect())
    }

    fn lattice(&self, request: &Request<'_>) -> Result<Option<Lattice>> {
        let Some(impulses) = &self.impulses else { return Ok(None) };
        let times: Vec<f64> = self.terms.iter().map(|term| term.time).collect();
        // A row has four terms at most, and each counts what is lost twice.
        let epsilon = LATTICE * self.epsilon / 8.0;
        let lattice =
            impulses.lattice(&self.chain, self.rates.len(), &times, epsilon, request.budget)?;
        request.budget.note(format!(
            "contour: the impulses add up to {:?} times {}",
            lattice.sums, impulses.unit
        ));
        Ok(Some(lattice))
    }

    fn add(
        &self,
        mut masses: Vec<Mass>,
        mut cones: Vec<Cone<'_>>,
        lattice: Option<&Lattice>,
        table: &mut Table,
        request: &Request<'_>,
    ) -> Result<()> {
        let gain = lattice.map_or(1.0, |lattice| lattice.gain);
        let at_once =
            (WAVE / self.chain.states().max(table.values[0].len() * self.terms.len())).max(1);
        for cones in cones.chunks_mut(at_once) {
            let plans = cones
                .par_iter_mut()
                .map(|cone| cone.plan(Some(request.budget)))
                .collect::<Result<Vec<_>>>()?;
            let mut planned = Vec::new();
            for (cone, (settled, plan)) in cones.iter().zip(plans) {
                for settled in settled {
                    table.errors[settled.point.row] += settled.error;
                    if settled.is_met {
                        masses.push(Mass::at(&settled.point, 1.0.into()));
                    }
                }
                planned.extend(plan.map(|plan| (cone, plan)));
            }
            check_patience(
                planned.iter().map(|(cone, plan)| cone.seconds(plan, plan.nodes)).sum(),
                request,
            )?;
            let integrate =
                |(cone, plan): &(&Cone<'_>, Plan)| self.integrate(cone, plan, lattice, request);
            let integrals = planned.par_iter().map(integrate).collect::<Result<Vec<_>>>()?;
            for ((cone, plan), sums) in planned.iter().zip(integrals) {
                for (index, point) in cone.points.iter().enumerate() {
                    table.add(point.row, point.sign.into(), &sums, index);
                    table.errors[point.row] += gain * plan.error;
                    masses.push(Mass::at(point, plan.circle.pole()));
                }
            }
        }
        let (counted, plain): (Vec<_>, Vec<_>) =
            masses.into_iter().partition(|mass| mass.sums.is_some());
        self.add_masses(plain, None, table, request)?;
        self.add_masses(counted, lattice, table, request)
    }

    /// The sum over the nodes of a plan, and over all roots of the lattice for each.
    fn integrate(
        &self,
        cone: &Cone<'_>,
        plan: &Plan,
        lattice: Option<&Lattice>,
        request: &Request<'_>,
    ) -> Result<Sums> {
        let (readouts, largest) = cone.readouts(&plan.circle);
        let roots = lattice.map_or(1, Lattice::len);
        let batches = plan.nodes * roots / LANES as u64;
        let precision = if plan.is_wide { "double-double" } else { "floats" };
        request.budget.note(format!(
            "contour: {} of {} nodes, in {precision}",
            plan.nodes, plan.circle.nodes
        ));
        let batch = |batch: u64| {
            let places: [u64; LANES] =
                std::array::from_fn(|lane| batch * LANES as u64 + lane as u64);
            let (classes, rays, weight) =
                cone.coefficients(&plan.circle, places.map(|place| place / roots));
            let sums = cone.points.iter().map(|point| &point.sums);
            let (marks, weights) =
                self.at_roots(lattice, places.map(|place| place % roots), sums, weight);
            Batch { factors: Factors { classes, marks }, rays, weights }
        };
        let tolerance = TRUNCATION * cone.epsilon / batches as f64;
        let (chain, is_wide, budget) = (&self.chain, plan.is_wide, request.budget);
        evaluate(
            &Transform { chain, readouts: &readouts, largest, tolerance, is_wide, budget },
            batches,
            batch,
        )
    }

    /// The factors of the marks at some roots, and `weight` times the weight of each range of sums.
    fn at_roots<'a>(
        &self,
        lattice: Option<&Lattice>,
        roots: [u64; LANES],
        sums: impl Iterator<Item = &'a Option<Range<u64>>>,
        weight: Complex,
    ) -> (Vec<Complex>, Vec<Complex>) {
        match (&self.impulses, lattice) {
            (Some(impulses), Some(lattice)) => {
                let weights = lattice
                    .weights(roots, sums.map(|sums| sums.as_ref().expect("a lattice has sums")));
                (
                    impulses.factors(lattice, roots),
                    weights.into_iter().map(|each| each * weight).collect(),
                )
            }
            (impulses, _) => (
                vec![Complex::one(); impulses.as_ref().map_or(0, Impulses::marks)],
                sums.map(|_| weight).collect(),
            ),
        }
    }

    fn needs_wide_masses(&self, steps: f64, lattice: Option<&Lattice>) -> bool {
        /// The weights of a range of sums add up to about the logarithm of its length.
        const USUAL_WEIGHT: f64 = 4.0;
        let share = if self.rates.len() == 1 { 0.5 } else { MASSES };
        let weight = lattice.map_or(1.5, |lattice| USUAL_WEIGHT * lattice.gain);
        weight * self.chain.rounding_per_step(false) * (steps + 100.0) > share * self.epsilon
    }

    /// Adds masses that all have sums of the `lattice`, or none.
    fn add_masses(
        &self,
        masses: Vec<Mass>,
        lattice: Option<&Lattice>,
        table: &mut Table,
        request: &Request<'_>,
    ) -> Result<()> {
        let mut distinct: IndexMap<_, Vec<Mass>> = IndexMap::new();
        for mass in masses {
            let size = mass.factor.rounded().abs();
            if self.chain.is_certain && lattice.is_none() {
                table.values[mass.row].iter_mut().for_each(|value| *value = *value + mass.factor);
            } else if size < 0.25 * MASSES * self.epsilon && lattice.is_none() {
                table.errors[mass.row] += size;
            } else {
                distinct.entry((mass.time.to_bits(), mass.sums.clone())).or_default().push(mass);
            }
        }
        let distinct: Vec<Vec<Mass>> = distinct.into_values().collect();
        for masses in distinct.chunks((MAX_PAIRS / self.chain.starts.len()).max(1)) {
            let readout = |like: &Vec<Mass>| Readout {
                steps: self.steps(like[0].time),
                on_second_ray: Double::default(),
            };
            let readouts: Vec<Readout> = masses.iter().map(readout).collect();
            let steps = readouts.iter().map(|readout| readout.steps.rounded()).fold(0.0, f64::max);
            // The roots in the lower half plane add as much as those in the upper.
            let (roots, weight) = lattice.map_or((1, 1.0), |lattice| (lattice.len() / 2, 2.0));
            let (batches, is_wide) =
                (roots.div_ceil(LANES as u64), self.needs_wide_masses(steps, lattice));
            check_patience(
                batches as f64 * self.chain.batch_seconds(steps, readouts.len(), is_wide),
                request,
            )?;
            let batch = |batch: u64| {
                let places: [u64; LANES] =
                    std::array::from_fn(|lane| batch * LANES as u64 + lane as u64);
                let weight = Complex::exact(Lanes(
                    places.map(|place| if place < roots { weight } else { 0.0 }),
                ));
                let (marks, weights) =
                    self.at_roots(lattice, places, masses.iter().map(|like| &like[0].sums), weight);
                let factors = Factors { classes: vec![Complex::one(); self.rates.len()], marks };
                Batch { factors, rays: [Complex::one(); 2], weights }
            };
            let tolerance = 0.1 * MASSES * self.epsilon / batches as f64;
            let (chain, budget) = (&self.chain, request.budget);
            let transform = Transform {
                chain,
                readouts: &readouts,
                largest: [1.0; 2],
                tolerance,
                is_wide,
                budget,
            };
            let sums = evaluate(&transform, batches, batch)?;
            for (index, like) in masses.iter().enumerate() {
                like.iter().for_each(|mass| table.add(mass.row, mass.factor, &sums, index));
            }
        }
        Ok(())
    }
}

/// The sums of all batches, added in their order.
fn evaluate(
    transform: &Transform<'_>,
    batches: u64,
    batch: impl Fn(u64) -> Batch + Sync,
) -> Result<Sums> {
    let chain = transform.chain;
    let evaluator = Evaluator::new(transform)?;
    let pairs = transform.readouts.len() * chain.starts.len();
    let at_once = (WAVE / chain.states().max(pairs)).clamp(1, 1024);
    let mut total = Sums {
        values: vec![Double::default(); pairs],
        errors: vec![0.0; transform.readouts.len()],
        cut_off: None,
    };
    for first in (0..batches).step_by(at_once) {
        transform.budget.progress("the contour integral", first, Some(batches))?;
        let wave = (first..batches.min(first + at_once as u64)).into_par_iter();
        for sums in
            wave.map(|index| evaluator.evaluate(&batch(index))).collect::<Result<Vec<_>>>()?
        {
            total.values.iter_mut().zip(sums.values).for_each(|(sum, value)| *sum = *sum + value);
            total.errors.iter_mut().zip(sums.errors).for_each(|(sum, error)| *sum += error);
            total.cut_off = total.cut_off.max(sums.cut_off);
        }
    }
    if let Some((modes, step)) = total.cut_off {
        transform.budget.note(format!(
            "contour: the slow modes, {modes} at most, are alone after {step} steps"
        ));
    }
    Ok(total)
}

fn check_patience(seconds: f64, request: &Request<'_>) -> Result<()> {
    if seconds <= request.patience {
        return Ok(());
    }
    let message = format!("the engine contour would need about {seconds:.0e} s for these bounds");
    Err(Error::new(Cause::Size, message))
}
