//! Up to 64 states, and the evaluation of compiled expressions on them.

use std::sync::Arc;

use super::circuit::{Circuit, Wire};
use super::{LANES, Layout, Number, lanes};

/// A compiled Boolean expression.
#[derive(Clone, Debug)]
pub enum Condition {
    /// Decided by the circuit.
    Wire(Wire),
    /// The second is evaluated only where the first holds.
    And(Box<[Condition; 2]>),
    /// The second is evaluated only where the first fails.
    Or(Box<[Condition; 2]>),
    /// Decided by arithmetic.
    NotZero(Number),
}

/// The states that are being worked on. Each thread has its own clone.
#[derive(Clone)]
pub struct Block {
    compiled: Arc<(Layout, Circuit)>,
    /// Each word of the packed state, lane by lane.
    columns: Vec<[u64; LANES]>,
    signals: Vec<u64>,
    stack: Vec<[f64; LANES]>,
    /// The values of the variables, lane after lane, once something has needed them.
    unpacked: Vec<i32>,
    all: u64,
    faults: u64,
}

impl Block {
    pub(super) fn new(layout: Layout, circuit: Circuit) -> Self {
        Self {
            columns: vec![[0; LANES]; layout.words],
            signals: vec![0; circuit.wires()],
            stack: vec![[0.0; LANES]],
            unpacked: Vec::new(),
            all: 0,
            faults: 0,
            compiled: Arc::new((layout, circuit)),
        }
    }

    /// How the states are packed.
    pub fn layout(&self) -> &Layout {
        &self.compiled.0
    }

    /// Takes up from 1 to [`LANES`] packed states.
    pub fn load(&mut self, packed: &[u64]) {
        let words = self.columns.len();
        for (word, column) in self.columns.iter_mut().enumerate() {
            for (slot, state) in column.iter_mut().zip(packed.chunks_exact(words)) {
                *slot = state[word];
            }
        }
        (self.all, self.faults) = (u64::MAX >> (LANES - packed.len() / words), 0);
        self.unpacked.clear();
        self.compiled.1.run(&self.columns, &mut self.signals);
    }

    /// The lanes that hold a state.
    #[inline]
    pub fn all(&self) -> u64 {
        self.all
    }

    /// One word of the packed state, lane by lane.
    #[inline]
    pub fn column(&self, word: usize) -> &[u64; LANES] {
        &self.columns[word]
    }

    /// The values of the variables in a lane.
    pub fn state(&self, lane: usize) -> Vec<i32> {
        let fields = self.layout().fields.iter();
        fields.map(|field| field.value(self.columns[field.word][lane])).collect()
    }

    /// The lanes where an expression has had no value since the last call.
    #[inline]
    pub fn take_faults(&mut self) -> u64 {
        std::mem::take(&mut self.faults)
    }

    /// Those of the lanes in `mask` where `condition` holds.
    #[inline]
    pub fn test(&mut self, condition: &Condition, mask: u64) -> u64 {
        match condition {
            Condition::Wire(wire) => wire.read(&self.signals) & mask,
            _ => self.test_by_parts(condition, mask),
        }
    }

    fn test_by_parts(&mut self, condition: &Condition, mask: u64) -> u64 {
        match condition {
            _ if mask == 0 => 0,
            Condition::Wire(_) => self.test(condition, mask),
            Condition::And(parts) => {
                let first = self.test(&parts[0], mask);
                self.test(&parts[1], first)
            }
            Condition::Or(parts) => {
                let first = self.test(&parts[0], mask);
                first | self.test(&parts[1], mask & !first)
            }
            Condition::NotZero(number) => {
                let values = lanes(mask).zip(self.values(number, mask));
                values.fold(0, |holds, (lane, &value)| holds | u64::from(value != 0.0) << lane)
            }
        }
    }

    /// The values of `number` in the lanes of `mask`, without gaps. Where it has none, the lane
    /// counts among the faults and the value is NaN.
    pub fn values(&mut self, number: &Number, mask: u64) -> &[f64] {
        if number.run(mask, &self.columns, &self.signals, &mut self.stack).is_none() {
            if self.unpacked.is_empty() {
                self.unpacked = lanes(self.all).flat_map(|lane| self.state(lane)).collect();
            }
            let width = self.layout().fields.len();
            for (index, lane) in lanes(mask).enumerate() {
                let value = number.expr.eval(&self.unpacked[lane * width..][..width]);
                self.faults |= u64::from(value.is_err()) << lane;
                self.stack[0][index] = value.map_or(f64::NAN, |value| value.real());
            }
        }
        &self.stack[0][..mask.count_ones() as usize]
    }
}
