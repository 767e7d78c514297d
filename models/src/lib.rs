//! The model layer of mc: networks, state spaces and Markov reward models. It knows no formulas.
//!
//! **This crate is internal to mc.** Its items may change in any release; programs should use the
//! `mc` crate.
//!
//! Text becomes tokens and syntax trees in [`syntax`], a reader of `mc-readers` lowers those to a
//! [`network`], and exploring the network yields a [`chain`].

pub mod budget;
pub mod chain;
pub mod error;
pub mod explore;
pub mod graph;
pub mod network;
pub mod output;
mod prefetch;
mod source;
pub mod symbolic;
pub mod syntax;
mod value;
pub mod vanishing;

pub use prefetch::prefetch;
pub use value::Number;
