//! A uniformised chain whose rows and transitions take factors, and its sparse kernel.

use rayon::prelude::*;

use crate::numerics::complex::{Complex, Element, Precision};
use crate::numerics::kernel::{TASK, in_lanes};
use crate::numerics::{Double, LANES, UNIT_ROUNDOFF};

/// The rate is this much above the fastest, so that no eigenvalue lies near -1.
const HEADROOM: f64 = 1.02;
/// Factors come from double-double arithmetic, some hundred operations deep.
const FACTOR_ROUNDING: f64 = 1024.0 * Double::UNIT_ROUNDOFF;

/// A transition. Those with the same `mark` take the same factor.
#[derive(Clone, Copy)]
pub(crate) struct Move {
    /// `None` if the path is lost.
    pub target: Option<u32>,
    pub rate: f64,
    pub mark: Option<u32>,
}

/// A state. Those of the same `class` take the same factor.
pub(crate) struct Row {
    pub moves: Vec<Move>,
    pub class: u32,
    pub is_terminal: bool,
}

#[derive(Clone, Copy)]
struct Entry {
    target: u32,
    mark: u32,
    rate: f64,
}

struct State {
    /// Where the entries without a mark begin, where those with one begin, and where they end.
    ends: [u32; 3],
    class: u32,
    /// `λ - q`, which a float would round by more than a rare event can bear.
    staying: Double,
}

/// `λ P`, in compressed rows (CSR).
pub(crate) struct MarkedChain {
    states: Vec<State>,
    entries: Vec<Entry>,
    terminal: Vec<bool>,
    /// The uniformisation rate, λ.
    pub rate: f64,
    /// The states whose values are wanted.
    pub starts: Vec<usize>,
    /// Whether every path stays, and is in a terminal state at all times.
    pub is_certain: bool,
    /// The most roundings in the sum of a row.
    widest_row: usize,
}

/// The factor of each class of rows, and of each mark.
#[derive(Clone)]
pub(crate) struct Factors<E> {
    pub classes: Vec<E>,
    pub marks: Vec<E>,
}

impl Factors<Complex> {
    /// The factors of `scale K` as the kernel takes them.
    pub(super) fn for_kernel<T: Precision>(
        &self,
        chain: &MarkedChain,
        scale: Complex,
    ) -> Factors<Complex<T>> {
        let scale = scale * Complex::real(Double::from(1.0) / chain.rate.into());
        Factors {
            classes: self.classes.iter().map(|&factor| Complex::nearest(factor * scale)).collect(),
            marks: self.marks.iter().copied().map(Complex::nearest).collect(),
        }
    }
}

impl MarkedChain {
    /// `least_rate` is positive, and serves chains that hardly move.
    pub fn new(rows: impl Iterator<Item = Row>, starts: Vec<usize>, least_rate: f64) -> Self {
        let (mut states, mut entries, mut terminal) = (Vec::new(), Vec::new(), Vec::new());
        let (mut rate, mut widest_row, mut is_certain) = (least_rate, 0, true);
        for (index, Row { mut moves, class, is_terminal }) in (0..).zip(rows) {
            moves.retain(|step| step.target != Some(index) || step.mark.is_some());
            let leaving = moves.iter().fold(Double::default(), |sum, step| sum + step.rate.into());
            let mut ends = [entries.len() as u32; 3];
            for (end, is_marked) in [(1, false), (2, true)] {
                for step in moves.iter().filter(|step| step.mark.is_some() == is_marked) {
                    if let Some(target) = step.target {
                        entries.push(Entry {
                            target,
                            mark: step.mark.unwrap_or(0),
                            rate: step.rate,
                        });
                    }
                }
                ends[end] = entries.len() as u32;
            }
            // A marked entry takes a complex product more.
            widest_row = widest_row.max(2 + (ends[1] - ends[0]) + 5 * (ends[2] - ends[1]));
            rate = rate.max(HEADROOM * leaving.rounded());
            is_certain &= is_terminal && moves.iter().all(|step| step.target.is_some());
            states.push(State { ends, class, staying: -leaving });
            terminal.push(is_terminal);
        }
        assert!(entries.iter().all(|entry| (entry.target as usize) < states.len()));
        for state in &mut states {
            state.staying = state.staying + rate.into();
        }
        Self {
            states,
            entries,
            terminal,
            rate,
            starts,
            is_certain,
            widest_row: widest_row as usize,
        }
    }

    pub fn states(&self) -> usize {
        self.states.len()
    }

    /// The greatest rate at which a state takes marked transitions.
    pub fn marked_rate(&self) -> f64 {
        let marked = |&State { ends, .. }: &State| -> f64 {
            self.entries[ends[1] as usize..ends[2] as usize].iter().map(|entry| entry.rate).sum()
        };
        self.states.iter().map(marked).fold(0.0, f64::max)
    }

    /// A bound on the error of one product, relative to the norm of the vector. The factor of the
    /// row adds its own rounding and those of a complex product.
    pub(super) fn rounding(&self, unit: f64) -> f64 {
        (self.widest_row + 4) as f64 * unit + FACTOR_ROUNDING
    }

    /// The time for one product in complex floats, as measured on the cluster model.
    pub(super) fn product_seconds(&self) -> f64 {
        1e-8 + 1e-9 * (self.entries.len() + 2 * self.states()) as f64
    }

    /// The terminal vector times the factors of the rows.
    pub(super) fn start_vector<T: Precision>(&self, factors: &Factors<Complex>) -> Vec<Complex<T>> {
        let entry = |(state, &is_terminal): (&State, &bool)| {
            if is_terminal {
                Complex::nearest(factors.classes[state.class as usize])
            } else {
                Complex::default()
            }
        };
        self.states.iter().zip(&self.terminal).map(entry).collect()
    }

    /// `y = diag(factors) λ P x`. One thread computes a whole row, in a fixed order.
    pub(super) fn multiply<E: Element>(&self, factors: &Factors<E>, x: &[E], y: &mut [E]) {
        let tasks = self.entries.len() * LANES / (2 * TASK);
        if tasks < 2 || rayon::current_num_threads() == 1 {
            return self.multiply_rows(factors, x, 0, y);
        }
        let rows = y.len().div_ceil(tasks);
        y.par_chunks_mut(rows)
            .enumerate()
            .for_each(|(task, y)| self.multiply_rows(factors, x, task * rows, y));
    }

    #[inline(never)]
    #[allow(unsafe_code)]
    fn multiply_rows<E: Element>(&self, factors: &Factors<E>, x: &[E], first: usize, y: &mut [E]) {
        assert_eq!(x.len(), self.states());
        // Slices that the closure owns stay in registers.
        let (states, entries) = (&self.states[first..], &self.entries[..]);
        let (classes, marks) = (&factors.classes[..], &factors.marks[..]);
        in_lanes(
            #[inline(always)]
            move || {
                for ((y, state), &own) in y.iter_mut().zip(states).zip(&x[first..]) {
                    let [begin, middle, end] = state.ends.map(|end| end as usize);
                    let mut sum = E::default().add_scaled(state.staying.rounded(), own);
                    if E::UNIT_ROUNDOFF < UNIT_ROUNDOFF {
                        sum = sum.add_scaled(state.staying.rest(), own);
                    }
                    for index in begin..middle {
                        // SAFETY: `new` took the ends from the length of `entries`, and checked that
                        // every target is a state; `x` has an entry for each. Checking both again
                        // would double the instructions of this loop.
                        let (rate, value) = unsafe {
                            let entry = entries.get_unchecked(index);
                            (entry.rate, *x.get_unchecked(entry.target as usize))
                        };
                        sum = sum.add_scaled(rate, value);
                    }
                    for &Entry { target, mark, rate } in &entries[middle..end] {
                        sum = sum.add_scaled(rate, marks[mark as usize].times(x[target as usize]));
                    }
                    *y = classes[state.class as usize].times(sum);
                }
            },
        );
    }
}
