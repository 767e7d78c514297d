//! The resources that a piece of work may use, and the channel on which it reports.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::error::{Cause, Error, Result};

/// Receives what long work has to say. The core never prints.
pub trait Observer: Send + Sync {
    /// `done` units of `task` are finished, out of `total` if that is known.
    fn progress(&self, task: &str, done: u64, total: Option<u64>);
    /// The reason for a choice, for those who ask.
    fn note(&self, message: &str);
    /// Something that the user should know although there is an answer.
    fn warning(&self, message: &str);
}

/// Limits on time, memory and states. Every long loop calls [`Budget::check`] or
/// [`Budget::progress`], and every large allocation is announced by [`Budget::reserve`].
#[derive(Clone, Default)]
pub struct Budget {
    /// When the work must stop.
    pub deadline: Option<Instant>,
    /// Bytes that one task may need.
    pub memory: Option<u64>,
    /// States that an explicit model or a product may have.
    pub max_states: Option<u64>,
    /// Set from outside to stop the work.
    pub interrupted: Arc<AtomicBool>,
    /// Where reports go.
    pub observer: Option<Arc<dyn Observer>>,
}

impl Budget {
    /// The same budget, ending no later than `time` from now.
    #[must_use]
    pub fn limited_to(&self, time: Duration) -> Self {
        let deadline = Instant::now().checked_add(time).into_iter().chain(self.deadline).min();
        Self { deadline, ..self.clone() }
    }

    /// Fails once the time is up or the user has interrupted. Costs one clock reading.
    pub fn check(&self) -> Result<()> {
        if self.interrupted.load(Ordering::Relaxed) {
            return Err(Error::new(Cause::Interrupted, "interrupted"));
        }
        if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(Error::new(Cause::Time, "the time limit is reached"));
        }
        Ok(())
    }

    /// Reports progress, then does [`Budget::check`].
    pub fn progress(&self, task: &str, done: u64, total: Option<u64>) -> Result<()> {
        if let Some(observer) = &self.observer {
            observer.progress(task, done, total);
        }
        self.check()
    }

    /// Whether a task of this many bytes stays within the memory limit. Sizes are floats because
    /// the estimates of hopeless tasks overflow integers.
    pub fn fits(&self, bytes: f64) -> bool {
        bytes <= self.memory_limit()
    }

    /// Refuses a task that needs `bytes` in all, if that is more than the memory limit.
    pub fn reserve(&self, task: &str, bytes: f64) -> Result<()> {
        if self.fits(bytes) {
            return Ok(());
        }
        let (needed, limit) = (size(bytes), size(self.memory_limit()));
        let message = format!("{task} needs about {needed}, more than the memory limit of {limit}");
        Err(Error::new(Cause::Memory, message))
    }

    /// Refuses more states than the user allows or than 32-bit ids can number.
    pub fn admit_states(&self, states: u64) -> Result<()> {
        let limit = self.max_states.unwrap_or(u64::MAX).min(u64::from(u32::MAX) - 1);
        if states <= limit {
            return Ok(());
        }
        Err(Error::new(Cause::Size, format!("there are more than {limit} states, the limit")))
    }

    /// Explains a choice to those who ask.
    pub fn note(&self, message: impl AsRef<str>) {
        if let Some(observer) = &self.observer {
            observer.note(message.as_ref());
        }
    }

    /// Warns the user.
    pub fn warn(&self, message: impl AsRef<str>) {
        if let Some(observer) = &self.observer {
            observer.warning(message.as_ref());
        }
    }

    fn memory_limit(&self) -> f64 {
        const TEBIBYTE: u64 = 1 << 40;
        self.memory.unwrap_or(TEBIBYTE) as f64
    }
}

/// A number of bytes as people write it: `1.5 GB`.
pub fn size(bytes: f64) -> String {
    let units = [(1e12, "TB"), (1e9, "GB"), (1e6, "MB"), (1e3, "kB")];
    match units.iter().find(|(unit, _)| bytes >= *unit) {
        Some(_) if bytes >= 1e15 => format!("{bytes:.1e} bytes"),
        Some((unit, name)) => format!("{:.1} {name}", bytes / unit),
        None => format!("{bytes:.0} bytes"),
    }
}
