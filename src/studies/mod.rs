//! The methods of `ModelSpec`: sweeps, comparisons of engines, survivability, summaries, exports,
//! distributions, importance and equivalence. Studies hand back data; they neither print nor format.

pub(crate) mod compare;
pub(crate) mod distribution;
pub(crate) mod equivalence;
mod export;
pub(crate) mod importance;
mod questions;
pub(crate) mod summary;
pub(crate) mod survive;
pub(crate) mod sweep;

use std::sync::{Mutex, MutexGuard, PoisonError};

use questions::Questions;
pub(crate) use questions::select;

/// Takes what a study has finished, perhaps from several threads.
type Emit<'a, T> = &'a (dyn Fn(T) + Sync);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
