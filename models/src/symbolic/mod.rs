//! From a network to its chain as zero-suppressed multi-terminal decision diagrams: ZDDs for
//! sets, and MTBDDs with the same reduction for numbers (Lampka & Siegle 2013).
//!
//! `order` places the variables, and `encode` turns expressions and steps into diagrams over the
//! variables that they depend on. `reach` composes those and saturates, in rounds, while `values` and
//! the `explicit_search` find the values that the variables take. `elimination` removes the vanishing states.
//! What remains is a [`Space`], which can be counted and searched at any size. If vectors over its
//! states fit into memory, it can be [`Numbered`] and its matrix cut into [`Blocks`] for the solvers.

mod atoms;
mod blocks;
mod convert;
mod diagram;
mod elimination;
mod encode;
mod explicit_search;
mod graph;
mod leaving;
mod numbered;
mod order;
mod reach;
mod rewards;
mod space;
#[cfg(test)]
mod tests;
mod values;

pub use blocks::{Band, Block, Blocks, Entry, Run};
pub use leaving::Leaving;
pub use numbered::Numbered;
pub use space::{Set, Space};
