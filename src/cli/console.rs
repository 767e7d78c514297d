//! The terminal: results on standard output; progress, notes, warnings and errors on standard error.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use hashbrown::HashSet;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use mc::Observer;

use super::error::{Error, Result};
use crate::report::with_flags;

/// Work that ends sooner shows no progress bar.
const QUIET_START: Duration = Duration::from_millis(400);
const REDRAW: Duration = Duration::from_millis(100);

pub(super) struct Console {
    verbose: AtomicBool,
    /// Only if standard error is a terminal.
    progress: Option<Progress>,
    /// A sweep would say the same at every point.
    said: Mutex<HashSet<String>>,
    closed: AtomicBool,
    streaming: AtomicBool,
    memory_limit: OnceLock<Option<u64>>,
}

struct Progress {
    bar: ProgressBar,
    next_draw: Mutex<Instant>,
}

impl Console {
    pub fn new() -> Self {
        let progress = io::stderr().is_terminal().then(|| Progress {
            bar: ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr())
                .with_style(style("")),
            next_draw: Mutex::new(Instant::now() + QUIET_START),
        });
        Self {
            verbose: false.into(),
            progress,
            said: Mutex::default(),
            closed: false.into(),
            streaming: false.into(),
            memory_limit: OnceLock::new(),
        }
    }

    pub fn set_verbose(&self, verbose: bool) {
        self.verbose.store(verbose, Ordering::Relaxed);
    }

    /// Writes to standard output. A reader that has gone, as `head` does, is no error.
    pub fn print(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let written = self.without_bar(|| {
            let mut out = BufWriter::new(io::stdout().lock());
            write(&mut out).and_then(|()| out.flush())
        });
        match written {
            Err(cause) if cause.kind() == io::ErrorKind::BrokenPipe => {
                self.closed.store(true, Ordering::Relaxed);
                Ok(())
            }
            other => other.map_err(|cause| Error::input(format!("cannot print results: {cause}"))),
        }
    }

    /// Whether nobody reads standard output any more.
    pub fn is_closed(&self) -> bool {
        self.closed.load(Ordering::Relaxed)
    }

    /// Does `write`, which may wait for ever for the reader of a pipe.
    pub fn while_streaming<T>(&self, write: impl FnOnce() -> T) -> T {
        self.streaming.store(true, Ordering::Relaxed);
        let written = write();
        self.streaming.store(false, Ordering::Relaxed);
        written
    }

    pub fn is_streaming(&self) -> bool {
        self.streaming.load(Ordering::Relaxed)
    }

    /// The bytes that the work may use, once it has started.
    pub fn memory_limit(&self) -> Option<u64> {
        *self.memory_limit.get()?
    }

    pub fn error(&self, error: &Error) {
        let wanted = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
        self.say_once(error.render(wanted && io::stderr().is_terminal()).trim_end());
    }

    /// A line on standard error.
    pub fn say(&self, text: &str) {
        // There is nowhere left to report a failure of standard error.
        self.without_bar(|| writeln!(io::stderr(), "{text}").ok());
    }

    /// Takes the progress bar away for good.
    pub fn finish(&self) {
        if let Some(Progress { bar, .. }) = &self.progress {
            bar.finish_and_clear();
        }
    }

    fn say_once(&self, text: &str) {
        if self.said.lock().unwrap_or_else(PoisonError::into_inner).insert(text.to_owned()) {
            self.say(text);
        }
    }

    fn without_bar<T>(&self, write: impl FnOnce() -> T) -> T {
        match &self.progress {
            Some(Progress { bar, .. }) => bar.suspend(write),
            None => write(),
        }
    }
}

/// Standard output for work on another thread. Writing fails once the reader has gone.
pub(super) struct Printer(pub Arc<Console>);

impl Write for Printer {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.print(|out| out.write_all(bytes)).map_err(|e| io::Error::other(e.to_string()))?;
        if self.0.is_closed() { Err(io::ErrorKind::BrokenPipe.into()) } else { Ok(bytes.len()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Observer for Console {
    fn start(&self, memory_limit: Option<u64>) {
        self.memory_limit.get_or_init(|| memory_limit);
    }

    fn progress(&self, task: &str, done: u64, total: Option<u64>) {
        let Some(Progress { bar, next_draw }) = &self.progress else { return };
        let Ok(mut next_draw) = next_draw.try_lock() else { return };
        if Instant::now() < *next_draw {
            return;
        }
        *next_draw = Instant::now() + REDRAW;
        bar.set_style(style(match total {
            Some(_) => "{msg} [{bar:30}] {percent}%  {elapsed}",
            None => "{msg}: {human_pos}  {elapsed}",
        }));
        bar.set_message(task.to_owned());
        bar.update(|state| {
            state.set_len(total.unwrap_or(u64::MAX));
            state.set_pos(done);
        });
    }

    fn note(&self, message: &str) {
        if self.verbose.load(Ordering::Relaxed) {
            self.say(&format!("Note: {}", with_flags(message)));
        }
    }

    fn warning(&self, message: &str) {
        self.say_once(&format!("Warning: {}", with_flags(message)));
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("the templates are valid").progress_chars("=> ")
}
