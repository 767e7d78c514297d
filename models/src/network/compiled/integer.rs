//! Whole numbers in a circuit: sums, choices and comparisons, bit by bit.

use super::Field;
use super::circuit::{Circuit, Wire};

/// Numbers stay far below 2^53, where integers and doubles agree and nothing overflows.
const MAX_MAGNITUDE: u64 = 1 << 44;

/// `offset` plus an unsigned number of at most `most`, whose bits start with the lowest.
#[derive(Clone, Debug)]
pub struct Integer {
    offset: i64,
    most: u64,
    bits: Vec<Wire>,
}

impl Integer {
    pub fn constant(value: i64) -> Option<Self> {
        Self { offset: value, most: 0, bits: Vec::new() }.if_small()
    }

    pub fn field(field: Field) -> Self {
        let bit = |bit| Wire::input(field.word, field.shift + bit);
        let bits = (0..field.mask.count_ones()).map(bit).collect();
        Self { offset: field.low.into(), most: field.mask, bits }
    }

    /// 1 where `wire` is true, otherwise 0.
    pub fn indicator(wire: Wire) -> Self {
        Self { offset: 0, most: 1, bits: vec![wire] }
    }

    pub fn negated(&self) -> Option<Self> {
        let most = (1 << self.bits.len()) - 1;
        let bits = self.bits.iter().map(|&bit| !bit).collect();
        Self { offset: -self.offset - most as i64, most, bits }.if_small()
    }

    /// The sum, by a ripple-carry adder.
    pub fn plus(&self, other: &Self, circuit: &mut Circuit) -> Option<Self> {
        let (most, mut carry) = (self.most + other.most, Wire::FALSE);
        let mut add = |position| {
            let (a, b) = (self.bit(position), other.bit(position));
            let differ = circuit.xor(a, b);
            let sum = circuit.xor(differ, carry);
            carry = if carry == Wire::FALSE {
                circuit.and(a, b)
            } else {
                circuit.select(differ, carry, a)
            };
            sum
        };
        let bits = (0..width(most)).map(&mut add).collect();
        Self { offset: self.offset + other.offset, most, bits }.if_small()
    }

    /// `condition ? self : otherwise`.
    pub fn or_else(
        &self,
        condition: Wire,
        otherwise: &Self,
        circuit: &mut Circuit,
    ) -> Option<Self> {
        let offset = self.offset.min(otherwise.offset);
        let (a, b) = (self.rebased(offset, circuit)?, otherwise.rebased(offset, circuit)?);
        let most = a.most.max(b.most);
        let bits = (0..width(most)).map(|at| circuit.select(condition, a.bit(at), b.bit(at)));
        Some(Self { offset, most, bits: bits.collect() })
    }

    /// Whether the number is at least `bound`.
    pub fn at_least(&self, bound: i64, circuit: &mut Circuit) -> Wire {
        let Some(rest) = self.unsigned(bound) else { return Wire::constant(bound < self.offset) };
        self.bits.iter().enumerate().fold(Wire::TRUE, |lower, (position, &bit)| {
            if rest >> position & 1 == 1 { circuit.and(bit, lower) } else { circuit.or(bit, lower) }
        })
    }

    /// Whether the number is zero.
    pub fn is_zero(&self, circuit: &mut Circuit) -> Wire {
        let Some(rest) = self.unsigned(0) else { return Wire::FALSE };
        self.bits.iter().enumerate().rfold(Wire::TRUE, |higher, (position, &bit)| {
            circuit.and(higher, if rest >> position & 1 == 1 { bit } else { !bit })
        })
    }

    /// The unsigned part that stands for `value`, if the number can have that value.
    fn unsigned(&self, value: i64) -> Option<u64> {
        u64::try_from(value - self.offset).ok().filter(|&rest| rest <= self.most)
    }

    /// The same number with a lower offset.
    fn rebased(&self, offset: i64, circuit: &mut Circuit) -> Option<Self> {
        let most = self.offset.abs_diff(offset);
        let bits = (0..width(most)).map(|at| Wire::constant(most >> at & 1 == 1)).collect();
        self.plus(&Self { offset: offset - self.offset, most, bits }, circuit)
    }

    fn bit(&self, position: usize) -> Wire {
        self.bits.get(position).copied().unwrap_or(Wire::FALSE)
    }

    fn if_small(self) -> Option<Self> {
        (self.offset.unsigned_abs().max(self.most) <= MAX_MAGNITUDE).then_some(self)
    }
}

fn width(most: u64) -> usize {
    (u64::BITS - most.leading_zeros()) as usize
}
