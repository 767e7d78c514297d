//! Formulas on models that leave choices to a scheduler.
//!
//! `operators` tells from an operator which extreme is wanted, and evaluates it as usual on a
//! `directed` view of the model. `queries` is then what `check::solve` is for chains. Every
//! probability of paths ends as an `until` problem, if need be in a `derived` automaton.

mod agreement;
mod counted;
mod decisions;
mod derived;
mod directed;
mod dual;
mod operators;
mod queries;
mod space;
mod until;

pub use decisions::Decision;
pub(crate) use directed::{Directed, Scheduling};
pub(super) use queries::{in_product, solve};
pub(crate) use space::AutomatonSpace;
