//! What every call of the library does first: start threads, find the limits, read the constants,
//! and turn a model into a state space.

mod apart;
mod grid;
mod loader;
pub(crate) mod machine;
mod pool;
mod prepared;
mod truncation;

pub(crate) use grid::{Given, Grid};
pub(crate) use loader::{IndexedSpace, Loader, RawSpace, model_constants, refuse_unused};
pub(crate) use pool::pool;
pub(crate) use prepared::Prepared;
pub(crate) use truncation::stop_where_decided;
