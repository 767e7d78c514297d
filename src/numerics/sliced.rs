//! A matrix layout for repeated products with one vector (Kreutzer et al. 2014, SELL-C-sigma).
//!
//! The rows of a chain are short and uneven, so a loop over each spends its time on mispredicted
//! branches. Here eight rows of about equal length lie side by side and are added up together.
//! Large products wait for memory, and many rows of a model have the same rates. Such rows are put
//! together, and each set of eight rates is stored once.

use hashbrown::HashMap;
use mc_models::chain::{Rates, StateId};
use mc_models::prefetch;
use rayon::prelude::*;

use super::kernel::vectorised;

/// The rows in a slice.
const LANES: usize = 8;

/// The rows in one task for a thread, and in one window within which rows are sorted by length.
const PART: usize = 4096;

/// The places in the table that are remembered while it is built.
const RECENT: usize = 1 << 10;

/// The groups by which memory is asked for in advance.
const AHEAD: usize = 48;

/// Below this many entries, waking a thread costs more than it saves.
const PARALLEL_FROM: usize = 1 << 17;

/// A square matrix without negative entries.
pub(crate) struct SellMatrix {
    parts: Vec<Part>,
    size: usize,
    entries: usize,
}

#[derive(Default)]
struct Part {
    /// For each slice, the length of its longest row, and the place of its diagonal in the table.
    slices: Vec<(u32, u32)>,
    /// One entry of each row of a slice: the columns, each less than the matrix's size, and the
    /// place of the values in the table.
    groups: Vec<([u32; LANES], u32)>,
    table: Vec<[f64; LANES]>,
    /// The greatest column. The next part will probably read on from there.
    frontier: usize,
}

impl SellMatrix {
    /// Reorders `states` so that the slices of their rows waste little, while neighbours stay close.
    pub fn arrange(states: &mut [StateId], rates: &Rates) {
        states.par_chunks_mut(PART).for_each(|window| {
            // A row joins the first with the same rates. Rows that have no like keep their order.
            let mut firsts = HashMap::new();
            window.sort_by_cached_key(|&state| {
                let row = rates.row(state as usize);
                let length = row.len();
                let kind = row.fold(0u32, |sum, (_, rate)| sum.wrapping_add(hash(&[rate])));
                (length, *firsts.entry(kind).or_insert(state))
            });
        });
    }

    /// A matrix whose rows `fill` lists as (column, entry). It returns the diagonal entry.
    pub fn new(size: usize, fill: impl Fn(usize, &mut Vec<(u32, f64)>) -> f64 + Sync) -> Self {
        let parts = (0..size.div_ceil(PART)).into_par_iter();
        let parts: Vec<Part> = parts.map(|index| Part::new(index * PART, size, &fill)).collect();
        let entries = size + LANES * parts.iter().map(|part| part.groups.len()).sum::<usize>();
        Self { parts, size, entries }
    }

    /// The bytes that a product reads and writes, if it meets each entry of `x` once.
    pub fn traffic(&self) -> usize {
        let part =
            |p: &Part| size_of_val(&*p.slices) + size_of_val(&*p.groups) + size_of_val(&*p.table);
        16 * self.size + self.parts.iter().map(part).sum::<usize>()
    }

    /// `y = A x`. Entries that underflow become 0, since some processors crawl on the others.
    pub fn multiply(&self, x: &[f64], y: &mut [f64]) {
        assert!(x.len() == self.size && y.len() == self.size);
        let run = |(index, (part, y)): (usize, (&Part, &mut [f64]))| {
            vectorised(
                #[inline(always)]
                || part.multiply(x, &x[index * PART..], y),
            );
        };
        if self.entries < PARALLEL_FROM || rayon::current_num_threads() == 1 {
            self.parts.iter().zip(y.chunks_mut(PART)).enumerate().for_each(run);
        } else {
            self.parts.par_iter().zip(y.par_chunks_mut(PART)).enumerate().for_each(run);
        }
    }
}

impl Part {
    /// The rows from `first` on of a matrix of this size.
    fn new(first: usize, size: usize, fill: impl Fn(usize, &mut Vec<(u32, f64)>) -> f64) -> Self {
        let (mut part, mut rows) = (Self::default(), [const { Vec::new() }; LANES]);
        let mut recent = [0; RECENT];
        for first in (first..size.min(first + PART)).step_by(LANES) {
            let diagonal = std::array::from_fn(|lane| {
                rows[lane].clear();
                if first + lane < size { fill(first + lane, &mut rows[lane]) } else { 0.0 }
            });
            rows.iter_mut().for_each(|row| row.sort_by(|a, b| a.1.total_cmp(&b.1)));
            let length = rows.iter().map(Vec::len).max().unwrap_or(0);
            for k in 0..length {
                let entries =
                    rows.each_ref().map(|row| *row.get(k).unwrap_or(&(first as u32, 0.0)));
                assert!(entries.iter().all(|&(column, _)| (column as usize) < size));
                let place = part.place(entries.map(|(_, entry)| entry), &mut recent);
                part.groups.push((entries.map(|(column, _)| column), place));
            }
            let diagonal = part.place(diagonal, &mut recent);
            part.slices.push((length as u32, diagonal));
        }
        part.frontier = part.groups.iter().flat_map(|group| group.0).max().unwrap_or(0) as usize;
        part.table.shrink_to_fit();
        part.groups.shrink_to_fit();
        part
    }

    /// The place of `values` in the table.
    fn place(&mut self, values: [f64; LANES], recent: &mut [u32; RECENT]) -> u32 {
        let place = &mut recent[hash(&values) as usize % RECENT];
        if self.table.get(*place as usize) != Some(&values) {
            *place = self.table.len() as u32;
            self.table.push(values);
        }
        *place
    }

    /// `x` has the matrix's size, and `own` is its part from the first row on.
    #[inline(always)]
    #[allow(unsafe_code)]
    fn multiply(&self, x: &[f64], own: &[f64], y: &mut [f64]) {
        let (mut groups, table) = (&self.groups[..], &self.table[..]);
        let mut frontier = self.frontier;
        let rows = y.chunks_mut(LANES).zip(own.chunks(LANES));
        for ((length, diagonal), (y, own)) in self.slices.iter().zip(rows) {
            let (slice, rest) = groups.split_at(*length as usize);
            groups = rest;
            let mut sums = [0.0; LANES];
            prefetch(x, frontier);
            prefetch(y, LANES * AHEAD);
            frontier += LANES;
            for (index, (columns, place)) in slice.iter().enumerate() {
                prefetch(slice, index + AHEAD);
                prefetch(table, *place as usize + AHEAD);
                let entries = &table[*place as usize];
                // SAFETY: `Part::new` has checked the columns against the size, and
                // `SellMatrix::multiply` has checked that `x` has that size.
                let x = columns.map(|column| unsafe { *x.get_unchecked(column as usize) });
                sums = std::array::from_fn(|lane| sums[lane] + entries[lane] * x[lane]);
            }
            let diagonal = &table[*diagonal as usize];
            let finish = |lane: usize, own: f64| {
                let sum = sums[lane] + diagonal[lane] * own;
                if sum < f64::MIN_POSITIVE { 0.0 } else { sum }
            };
            match (y.first_chunk_mut::<LANES>(), own.first_chunk::<LANES>()) {
                (Some(y), Some(own)) => *y = std::array::from_fn(|lane| finish(lane, own[lane])),
                _ => (0..y.len()).for_each(|lane| y[lane] = finish(lane, own[lane])),
            }
        }
    }
}

fn hash(values: &[f64]) -> u32 {
    let mix = |hash: u64, x: f64| {
        (hash.rotate_left(26) ^ x.to_bits()).wrapping_mul(0x9E37_79B9_7F4A_7C15)
    };
    (mix(values.iter().copied().fold(0, mix), 0.0) >> 32) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn products_match_the_definition() {
        for size in [1, 7, 8, 9, PART + 3, 20_000] {
            let row = |i: usize| {
                (0..i % 17).map(move |k| (((i * 31 + k * k) % size) as u32, (k + i % 700) as f64))
            };
            let matrix = SellMatrix::new(size, |i, entries| {
                entries.extend(row(i));
                2.0
            });
            let (x, mut y): (Vec<f64>, _) =
                ((0..size).map(|i| (i % 101) as f64).collect(), vec![-1.0; size]);
            matrix.multiply(&x, &mut y);
            let entry = |i| 2.0 * x[i] + row(i).map(|(j, a)| a * x[j as usize]).sum::<f64>();
            assert_eq!(y, (0..size).map(entry).collect::<Vec<_>>());
        }
    }
}
