//! Weighted sums of the first phase's joint law of state, time and reward, for all start states.
//!
//! The law has atoms on the rays, from paths that saw one reward rate only, and in each cone a
//! density `Σ Poisson(k; a) Poisson(j; b) d_h(k, j)`. The recurrence for `d` is linear in the start
//! vector. Here it runs transposed, from the last level to the first, so that one pass yields every
//! start state. No term is negative. `docs/algorithms.md` has the equations.
//!
//! A state's row holds, for each ray, the worth of entering the state from that ray; then, for each
//! cone, the worth of its coefficients by `k`.

use mc_models::budget::Budget;
use mc_models::error::Result;

use super::cones::{Level, Phase, Stencil};
use super::sweep::Sweep;
use crate::numerics::{Block, Poisson};

/// What paths are worth where they enter the window.
pub(super) struct Entries<'a> {
    /// The quadrature nodes.
    pub nodes: &'a [Stencil],
    /// A row for each live state, with the weight of its density at each node.
    pub weights: &'a [f64],
    /// For each ray that meets the window, the number of steps until then.
    pub atoms: &'a [Option<Poisson>],
    /// For each live state, the worth of entering the window in it along its ray.
    pub on_ray: &'a [f64],
}

impl Entries<'_> {
    /// The last level that has any weight.
    pub fn last(&self) -> usize {
        let atoms = self.atoms.iter().flatten().map(Poisson::right);
        self.nodes.iter().map(|node| node.last).chain(atoms).max().unwrap_or(0)
    }
}

/// The expected worth of the entry, from each live state.
pub(super) fn expectation(
    phase: &Phase,
    entries: &Entries<'_>,
    budget: &Budget,
) -> Result<Vec<f64>> {
    let (last, rays, states) = (entries.last(), phase.rays.len(), phase.live.len());
    let cones = if entries.nodes.is_empty() { 0 } else { phase.cones() };
    let stride = rays + cones * (last + 1);
    budget.reserve("Sericola's recurrence", 16.0 * stride as f64 * states as f64)?;
    let (mut old, mut new) = (vec![0.0; states * stride], vec![0.0; states * stride]);
    let mut weights = Level::default();
    let atom = |state: usize, steps: usize| match &entries.atoms[phase.class[state]] {
        Some(atom) => atom.weight(steps) * entries.on_ray[state],
        None => 0.0,
    };
    for level in (0..=last).rev() {
        if level % 16 == 15 {
            let done = (last * last - level * level) as u64;
            budget.progress(
                "Sericola's recurrence, transposed",
                done,
                Some((last * last) as u64),
            )?;
        }
        weights.fill(entries.nodes, level, |cone| cone * (level + 1));
        phase.matrix.multiply_block_then::<()>(
            &old,
            &mut new,
            Block { columns: rays + cones * (level + 1), stride },
            &mut [],
            #[inline(always)]
            |state, row, _| {
                let (from_ray, row) = row.split_at_mut(rays);
                let own = &entries.weights[state * entries.nodes.len()..][..entries.nodes.len()];
                for (node, column, weights) in weights.runs() {
                    let factor = own[node];
                    for (worth, weight) in row[column..].iter_mut().zip(weights) {
                        *worth += factor * weight;
                    }
                }
                let class = phase.class[state];
                let staying = from_ray[class] + atom(state, level + 1);
                from_ray.fill(0.0);
                from_ray[class] = staying;
                if cones > 0 {
                    retreat(phase, class, level, from_ray, row);
                }
            },
        );
        std::mem::swap(&mut old, &mut new);
    }
    phase.matrix.multiply_block(&old, &mut new, Block { columns: rays, stride });
    Ok((0..states).map(|state| new[state * stride + phase.class[state]] + atom(state, 0)).collect())
}

/// The transposed sweeps of one state. They leave in `row` the worth of the product that the level
/// before feeds into this one.
#[inline(always)]
fn retreat(phase: &Phase, class: usize, level: usize, from_ray: &mut [f64], row: &mut [f64]) {
    let sweep = |cone| Sweep { scale: 1.0, shift: 0.0, decay: phase.sweep_weights(class, cone).1 };
    // Where a ray is crossed, the density jumps by the flow off the ray over the relative speed.
    let jump = |ray: usize| phase.rate / (phase.rays[class] - phase.rays[ray]).abs();
    let mut carry = 0.0;
    for cone in (0..class).rev() {
        let part = &mut row[cone * (level + 1)..][..=level];
        part[level] += carry;
        let end = part[level];
        carry = sweep(cone).down(&mut part[..level], end);
        from_ray[cone] = carry * jump(cone);
    }
    carry = 0.0;
    for cone in class..phase.cones() {
        let part = &mut row[cone * (level + 1)..][..=level];
        part[0] += carry;
        let start = part[0];
        carry = sweep(cone).up(&mut part[1..], start);
        from_ray[cone + 1] = carry * jump(cone + 1);
    }
    for cone in 0..phase.cones() {
        let start = cone * (level + 1) + usize::from(cone < class);
        row.copy_within(start..start + level, cone * level);
        let (scale, _) = phase.sweep_weights(class, cone);
        row[cone * level..][..level].iter_mut().for_each(|worth| *worth *= scale);
    }
}
