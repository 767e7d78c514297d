//! The loop of uniformisation, for methods that run a known number of steps.

use std::ops::Range;

use mc_models::budget::Budget;
use mc_models::error::Result;
use rayon::prelude::*;

use super::Poisson;
use super::kernel::{TASK, vectorised};

/// For each of the `weights`, `Σ weight(k) x_k` on the `wanted` parts of the iterates, one part
/// after the other. `advance` writes the iterate that follows a given one.
pub(crate) fn weighted_iterates(
    weights: &[Poisson],
    start: Vec<f64>,
    wanted: &[Range<usize>],
    budget: &Budget,
    mut advance: impl FnMut(&[f64], &mut [f64]),
) -> Result<Vec<Vec<f64>>> {
    let last = weights.iter().map(Poisson::right).max().unwrap_or(0);
    let mut sums = vec![vec![0.0; wanted.iter().map(Range::len).sum()]; weights.len()];
    let (mut next, mut current) = (start.clone(), start);
    for step in 0..=last {
        budget.progress("uniformisation", step as u64, Some(last as u64))?;
        if step > 0 {
            advance(&current, &mut next);
            std::mem::swap(&mut current, &mut next);
        }
        for (sums, weight) in sums.iter_mut().zip(weights.iter().map(|each| each.weight(step))) {
            let mut rest = &mut sums[..];
            for part in wanted.iter().take_while(|_| weight > 0.0) {
                let (sums, later) = rest.split_at_mut(part.len());
                add_scaled(sums, weight, &current[part.clone()]);
                rest = later;
            }
        }
    }
    Ok(sums)
}

fn add_scaled(sums: &mut [f64], weight: f64, terms: &[f64]) {
    let add = |(sums, terms): (&mut [f64], &[f64])| {
        vectorised(
            #[inline(always)]
            || sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term),
        );
    };
    if sums.len() < 2 * TASK {
        add((sums, terms));
    } else {
        sums.par_chunks_mut(TASK).zip(terms.par_chunks(TASK)).for_each(add);
    }
}
