//! The probability of success by time `t` with a reward of at most `y` (Sericola 2000; Cloth 2006,
//! section 5.2), on one vector instead of a matrix.
//!
//! In cone `h` it is `Σ Poisson(k; a) Poisson(j; b) c_h(k, j)`. The coefficients do not depend on
//! the point, so one pass serves any number of points. They are kept one level `k + j` at a time:
//! a state's row holds the probability without a reward bound, then each cone's coefficients by `k`.

use mc_models::budget::Budget;
use mc_models::error::Result;
use rayon::prelude::*;

use super::cones::{Level, Phase, Point, Stencil};
use super::sweep::Sweep;
use crate::engines::Approx;
use crate::numerics::{Block, UNIT_ROUNDOFF, arch};

/// The multiplications that pay for a thread's task.
const TASK: usize = 1 << 16;

/// The probabilities of some states at some points.
pub(super) struct Table {
    /// A row for each state, with an entry for each point.
    pub values: Vec<f64>,
    /// A bound on the error of truncation.
    absolute: f64,
    /// The allowance for rounding.
    relative: f64,
}

impl Table {
    pub fn approx(&self, value: f64) -> Approx {
        Approx { value, error: self.absolute + self.relative * value }
    }
}

/// `success` has each live state's probability of succeeding in one step. `rows` are positions.
pub(super) fn distribution(
    phase: &Phase,
    success: &[f64],
    points: &[Point],
    rows: &[usize],
    epsilon: f64,
    budget: &Budget,
) -> Result<Table> {
    let stencils = points.iter().map(|&point| Stencil::new(point, epsilon, budget));
    let stencils = stencils.collect::<Result<Vec<_>>>()?;
    let last = stencils.iter().map(|stencil| stencil.last).max().unwrap_or(0);
    let shape = Shape::new(phase, &stencils, last);
    let (stride, states) = (1 + shape.cones * (shape.band + 1), phase.live.len());
    let numbers = 2.0 * stride as f64 * states as f64 + rows.len() as f64 * points.len() as f64;
    budget.reserve("Sericola's recurrence", 8.0 * numbers)?;

    let (mut old, mut new) = (vec![0.0; states * stride], vec![0.0; states * stride]);
    let (mut values, mut weights) = (vec![0.0; rows.len() * points.len()], Level::default());
    for level in 1..=last {
        if level % 16 == 0 {
            budget.progress(
                "Sericola's recurrence",
                (level * level) as u64,
                Some((last * last) as u64),
            )?;
        }
        let block = Block { columns: shape.columns(level - 1), stride };
        phase.matrix.multiply_block_then::<()>(
            &old,
            &mut new,
            block,
            &mut [],
            #[inline(always)]
            |state, row, _| shape.advance(phase, state, success[state], level, row),
        );
        let column = |cone| if cone == phase.cones() { 0 } else { 1 + cone * (level + 1) };
        weights.fill(&stencils, level, column);
        read(&weights, &new, stride, rows, &mut values);
        std::mem::swap(&mut old, &mut new);
    }
    let worst = |of: fn(&Stencil) -> f64| stencils.iter().map(of).fold(0.0, f64::max);
    Ok(Table {
        values,
        // The matrix's diagonal has an absolute rounding error.
        absolute: worst(|stencil| stencil.lost) + 2.0 * UNIT_ROUNDOFF * (last + 1) as f64,
        relative: phase.rounding(last) + worst(Stencil::rounding),
    })
}

/// Which coefficients are computed.
struct Shape {
    cones: usize,
    /// The greatest `k` that is kept. If all points lie in the lowest cone, no coefficient with a
    /// greater `k` reaches them, nor does any other cone from that level on.
    band: usize,
}

impl Shape {
    fn new(phase: &Phase, stencils: &[Stencil], last: usize) -> Self {
        let bounded = || stencils.iter().filter(|stencil| stencil.cone < phase.cones());
        let widest =
            bounded().map(|stencil| if stencil.cone == 0 { stencil.a.right() } else { last });
        match widest.max() {
            Some(widest) => Self { cones: phase.cones(), band: widest.min(last) },
            None => Self { cones: 0, band: last },
        }
    }

    fn columns(&self, level: usize) -> usize {
        if level <= self.band { 1 + self.cones * (level + 1) } else { 2 + self.band }
    }

    /// Turns a state's row of the product with the level before into its row of `level`.
    #[inline(always)]
    fn advance(&self, phase: &Phase, state: usize, success: f64, level: usize, row: &mut [f64]) {
        let class = phase.class[state];
        let sweep = |cone| {
            let (scale, decay) = phase.sweep_weights(class, cone);
            Sweep { scale, shift: scale * success, decay }
        };
        row[0] += success;
        let (unbounded, row) = (row[0], &mut row[1..]);
        if level > self.band {
            let row = &mut row[..=self.band];
            if class == 0 {
                row.iter_mut().for_each(|coefficient| *coefficient += success);
            } else {
                row.copy_within(..self.band, 1);
                row[0] = 0.0;
                sweep(0).up(&mut row[1..], 0.0);
            }
            return;
        }
        // Each cone gains a coefficient: its boundary value, on the side where its sweep starts.
        for cone in (0..self.cones).rev() {
            let start = cone * (level + 1) + usize::from(cone < class);
            row.copy_within(cone * level..(cone + 1) * level, start);
        }
        let mut carry = 0.0;
        for cone in 0..class.min(self.cones) {
            let part = &mut row[cone * (level + 1)..][..=level];
            part[0] = carry;
            carry = sweep(cone).up(&mut part[1..], carry);
        }
        carry = unbounded;
        for cone in (class..self.cones).rev() {
            let part = &mut row[cone * (level + 1)..][..=level];
            part[level] = carry;
            carry = sweep(cone).down(&mut part[..level], carry);
        }
    }
}

/// Adds one level's share to the `values` of `rows`.
fn read(weights: &Level, coefficients: &[f64], stride: usize, rows: &[usize], values: &mut [f64]) {
    if weights.len() == 0 || rows.is_empty() {
        return;
    }
    let (points, task) = (values.len() / rows.len(), TASK.div_ceil(weights.len()));
    let run = |(rows, values): (&[usize], &mut [f64])| {
        arch().dispatch(
            #[inline(always)]
            || {
                for (&row, values) in rows.iter().zip(values.chunks_exact_mut(points)) {
                    let row = &coefficients[row * stride..][..stride];
                    for (point, column, weights) in weights.runs() {
                        values[point] += dot(weights, &row[column..][..weights.len()]);
                    }
                }
            },
        )
    };
    if rows.len() < 2 * task {
        run((rows, values))
    } else {
        rows.par_chunks(task).zip(values.par_chunks_mut(task * points)).for_each(run)
    }
}

/// Eight partial sums let the compiler use vector instructions.
#[inline(always)]
fn dot(x: &[f64], y: &[f64]) -> f64 {
    let ((x, x_rest), (y, y_rest)) = (x.as_chunks::<8>(), y.as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (x, y) in x.iter().zip(y) {
        for lane in 0..8 {
            sums[lane] += x[lane] * y[lane];
        }
    }
    let rest = x_rest.iter().zip(y_rest).fold(0.0, |sum, (x, y)| sum + x * y);
    let half: [f64; 4] = std::array::from_fn(|lane| sums[lane] + sums[lane + 4]);
    (half[0] + half[2]) + (half[1] + half[3]) + rest
}
