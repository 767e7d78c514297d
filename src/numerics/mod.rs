//! Matrices and vectors: kernels, Poisson weights, graphs, transient and linear solvers.
//!
//! Nothing here knows formulas, labels or engines. `docs/solvers.md` derives the error bounds.

mod bounds;
pub(crate) mod censor;
pub(crate) mod complex;
mod double;
pub(crate) mod gauss;
mod generator;
pub(crate) mod graph;
mod hybrid;
mod kernel;
mod lanes;
pub(crate) mod linear;
mod matrix;
pub(crate) mod poisson;
pub(crate) mod rational;
#[cfg(test)]
pub(crate) mod samples;
mod search;
mod series;
mod sliced;
mod subset;
pub(crate) mod transform;
pub(crate) mod transient;

pub(crate) use bounds::{Bounds, TINY, Target, greatest};
pub(crate) use double::{Double, Wide};
pub(crate) use generator::Generator;
pub(crate) use hybrid::Hybrid;
pub(crate) use kernel::{Block, arch};
pub(crate) use lanes::{LANES, Lanes};
pub(crate) use matrix::Matrix;
pub(crate) use poisson::Poisson;
pub(crate) use search::first_where;
pub(crate) use series::weighted_iterates;
pub(crate) use sliced::SellMatrix;
pub(crate) use subset::Subset;

/// The unit roundoff: the greatest relative error of one operation.
pub(crate) const UNIT_ROUNDOFF: f64 = f64::EPSILON / 2.0;
