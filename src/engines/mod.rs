//! The numerical methods: an until problem goes in, values with their error come out.
//!
//! Engines see matrices and sets of states, never formulas or labels.

mod contour;
mod counter;
pub(crate) mod csl;
pub(crate) mod duality;
mod engine;
mod groups;
pub(crate) mod impulses;
mod laplace;
pub(crate) mod next;
pub(crate) mod optimal;
mod paths;
pub(crate) mod phases;
pub(crate) mod pruning;
pub(crate) mod schemes;
mod sericola;
mod simulation;
mod until;
mod values;
pub(crate) mod variance;

pub(crate) use contour::Contour;
pub(crate) use counter::Counter;
pub(crate) use engine::{Cost, Engine, Parameter, Request, Size};
pub(crate) use groups::in_groups;
pub(crate) use laplace::Laplace;
pub(crate) use paths::Paths;
pub(crate) use sericola::Sericola;
pub(crate) use simulation::{Question, Sampled, Simulation};
pub(crate) use until::{Jumps, Success, Until};
pub use values::ErrorKind;
pub(crate) use values::{Approx, Values};
