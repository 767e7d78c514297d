//! A probabilistic model checker for continuous-time Markov reward models.
//!
//! Load a [`Model`], check a formula, and read the value and its error from the [`Answer`]:
//!
//! ```
//! use mc::{ErrorKind, Model, Verdict};
//!
//! let model = Model::load("papers/cloth-2006/device.mrm")?;
//! let answer = model.check("P<0.2[empty U[1,5][20,50] !intact]")?;
//!
//! assert_eq!(answer.verdict, Some(Verdict::Holds));
//! assert_eq!(answer.error_kind, ErrorKind::Bound);
//! let (value, error) = (answer.value.unwrap(), answer.error.unwrap());
//! assert!((value - 0.012962653385).abs() <= error + 1e-12);
//! # Ok::<(), mc::Error>(())
//! ```
//!
//! A [`ModelSpec`] is a file, a text or [`Matrices`]. Its methods are the studies: `sweep`,
//! `compare`, `survive`, `importance`, `distribution`, `info`, `export` and `equiv`. [`Options`] has the
//! settings of every call, with an [`Observer`] for warnings and progress. The library never prints and
//! never exits.

mod check;
mod engines;
mod facade;
mod job;
mod numerics;
mod studies;

pub use check::{Decision, Verdict};
pub use engines::ErrorKind;
pub use facade::{
    Answer, Cause, Error, Matrices, Model, ModelSpec, Observer, Options, Size, StateAnswer,
    StateCount, Value,
};
pub use studies::compare::{Comparison, Run, Usage};
pub use studies::distribution::{Distribution, Snapshot};
pub use studies::equivalence::Equivalence;
pub use studies::importance::{
    CutSet, EventImportance, Importance, Measured, Mission, TreeElement,
};
pub use studies::summary::{RewardRange, StateSample, Summary};
pub use studies::survive::{Assessment, Recovery, Requirement, Survival};
pub use studies::sweep::{Finding, Sweep, SweepEvent};

/// Runs the program in the manual as a test.
#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct Manual;
