//! What the terms of a distribution ask for.
//!
//! Each sum of impulses leaves its own bound for the reward rates. That bound is met by no path, or
//! by all, which leaves a `Mass`, or else it is a point in a cone.

use std::ops::Range;

use mc_logic::interval::compare;
use mc_models::error::{Cause, Error, Result};

use super::cone::{Cone, Point};
use super::distribution::{Distribution, MAX_PAIRS, POINTS};
use super::lattice::{Impulses, Lattice};
use crate::numerics::{Double, UNIT_ROUNDOFF, first_where};

/// The relative uncertainty of a bound against a ray: two roundings each for the reward, the time
/// and the rate, which users write as decimals or short expressions.
const INPUTS: f64 = 6.0 * UNIT_ROUNDOFF;
/// The most sums of impulses that leave a bound inside a cone. The work grows with their square.
const MAX_POINTS: u64 = 10_000;

/// `sign Pr{Y_time <= bound}`, or `< bound`, which goes into a row of the result.
pub(super) struct Term {
    pub row: usize,
    pub sign: f64,
    pub time: f64,
    pub bound: f64,
    pub is_open: bool,
}

/// `factor Pr{X_time in f}`, for the paths whose impulses have one of these `sums`.
pub(super) struct Mass {
    pub row: usize,
    pub factor: Double,
    pub time: f64,
    pub sums: Option<Range<u64>>,
}

impl Mass {
    pub fn at(point: &Point, share: Double) -> Self {
        Self {
            row: point.row,
            factor: share * point.sign.into(),
            time: point.time,
            sums: point.sums.clone(),
        }
    }
}

impl Distribution {
    /// Sorts the terms into masses and the points of cones. Each row becomes one for each of the
    /// `sides`, in which the bounds are moved by their uncertainty to lower (-1) or raise (1) it.
    pub fn sort(
        &self,
        lattice: Option<&Lattice>,
        sides: &[f64],
    ) -> Result<(Vec<Mass>, Vec<Cone<'_>>)> {
        let unit = self.impulses.as_ref().map_or(0.0, |impulses| impulses.unit);
        let (mut masses, mut points) = (Vec::new(), Vec::new());
        let pairs =
            self.terms.iter().flat_map(|term| (0..sides.len()).map(move |side| (term, side)));
        for (&Term { row, sign, time, bound, is_open }, side) in pairs {
            let (row, shift) = (row * sides.len() + side, sign * sides[side]);
            let mass = |sums| Mass { row, factor: sign.into(), time, sums };
            if bound.is_infinite() {
                masses.push(mass(None));
                continue;
            }
            // The number of rates that meet the bound if a path keeps to them.
            let meeting = |sum: u64| {
                self.rates.partition_point(|rate| {
                    let order = compare(rate * time + sum as f64 * unit, bound);
                    order.is_lt() || (order.is_eq() && !is_open)
                })
            };
            let all = lattice.map_or(0..1, |lattice| lattice.sums.clone());
            let sure = first_where(all.clone(), |sum| meeting(sum) < self.rates.len());
            let possible = first_where(all.clone(), |sum| meeting(sum) == 0);
            if sure > all.start {
                masses.push(mass(lattice.map(|_| all.start..sure)));
            }
            if possible - sure > MAX_POINTS {
                let message = format!(
                    "the impulses have too many sums below the bound; the limit is {MAX_POINTS}"
                );
                return Err(Error::new(Cause::Size, message));
            }
            for sum in sure..possible {
                let low = meeting(sum) - 1;
                let rest = Double::from(bound)
                    - Double::from(sum as f64) * unit.into()
                    - Double::from(self.rates[low]) * time.into();
                let width = self.gap(low) * time.into();
                let blur = INPUTS * bound / width.rounded();
                let alpha = (rest / width + (shift * blur).into()).clamp(0.0, 1.0);
                let (steps, sums) = (self.steps(time), lattice.map(|_| sum..sum + 1));
                points.push((low, Point { steps, alpha, blur, row, sign, time, sums }));
            }
        }
        Ok((masses, self.cones(points, lattice)))
    }

    fn gap(&self, low: usize) -> Double {
        Double::from(self.rates[low + 1]) - self.rates[low].into()
    }

    pub fn steps(&self, time: f64) -> Double {
        Double::from(self.chain.rate) * time.into()
    }

    /// Groups the points, each given with the class below it, so that they can share a circle.
    fn cones(&self, mut points: Vec<(usize, Point)>, lattice: Option<&Lattice>) -> Vec<Cone<'_>> {
        let mut in_row =
            vec![0.0; points.iter().map(|(_, point)| point.row + 1).max().unwrap_or(0)];
        points.iter().for_each(|(_, point)| in_row[point.row] += 1.0);
        let epsilon = POINTS * self.epsilon / in_row.into_iter().fold(1.0, f64::max);
        points.sort_by(|a, b| {
            a.0.cmp(&b.0).then(a.1.alpha.rounded().total_cmp(&b.1.alpha.rounded()))
        });
        let mut cones: Vec<(usize, Cone<'_>)> = Vec::new();
        for (low, point) in points {
            let fits = |(class, cone): &&mut (usize, Cone<'_>)| {
                *class == low
                    && (point.alpha - cone.points[0].alpha).rounded() <= 0.5
                    && cone.points.len() * self.chain.starts.len() < MAX_PAIRS
            };
            if let Some((_, cone)) = cones.last_mut().filter(fits) {
                cone.points.push(point);
                continue;
            }
            let slope = |&rate: &f64| (Double::from(rate) - self.rates[low].into()) / self.gap(low);
            let cone = Cone {
                chain: &self.chain,
                slopes: self.rates.iter().map(slope).collect(),
                marks: self.impulses.as_ref().map_or(0, Impulses::marks),
                points: vec![point],
                repeats: lattice.map_or(1, Lattice::len) as f64,
                epsilon: epsilon / lattice.map_or(1.0, |lattice| lattice.gain),
            };
            cones.push((low, cone));
        }
        cones.into_iter().map(|(_, cone)| cone).collect()
    }
}
