//! The formula layer of mc: syntax trees, their parser, intervals, automata and products. It does
//! no numerics.
//!
//! **This crate is internal to mc.** Its items may change in any release; programs should use the
//! `mc` crate.

pub mod automaton;
pub mod definitions;
pub mod formula;
pub mod interval;
pub mod ltl;
pub mod needs;
pub mod parse;
pub mod product;
