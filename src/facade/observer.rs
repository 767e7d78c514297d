//! What a call has to say while it works.

use std::sync::Arc;

/// Receives progress, notes and warnings. Its methods are called from the working threads, and
/// should return quickly. Each does nothing by default.
#[allow(unused_variables, reason = "the names document the arguments")]
pub trait Observer: Send + Sync {
    /// A call starts, and may use this many bytes, if there is a limit.
    fn start(&self, memory_limit: Option<u64>) {}

    /// `done` units of `task` are finished, out of `total` if that is known.
    fn progress(&self, task: &str, done: u64, total: Option<u64>) {}

    /// The reason for the choice of a method.
    fn note(&self, message: &str) {}

    /// Something that the user should know although there is an answer. It may be repeated.
    fn warning(&self, message: &str) {}
}

/// An observer as the layers below take it.
#[derive(Clone)]
pub(super) struct Relay(pub Arc<dyn Observer>);

impl mc_models::budget::Observer for Relay {
    fn progress(&self, task: &str, done: u64, total: Option<u64>) {
        self.0.progress(task, done, total);
    }

    fn note(&self, message: &str) {
        self.0.note(message);
    }

    fn warning(&self, message: &str) {
        self.0.warning(message);
    }
}

impl std::fmt::Debug for Relay {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("Observer")
    }
}

// `Options` is unwind safe, and the library keeps no state of its own in an observer.
impl std::panic::UnwindSafe for Relay {}
impl std::panic::RefUnwindSafe for Relay {}
