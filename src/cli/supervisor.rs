//! Runs the work on its own threads while the main thread prints what is finished and watches the
//! limits. Work stops by itself when its budget ends; if it is slow to, it is left behind.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::time::{Duration, Instant};

use mc::{Observer, Options};

use super::args::Resources;
use super::console::Console;
use super::error::Result;
use super::outputs::Status;
use crate::utilities::{Cause, Message, size};

/// How often the limits are looked at.
const WATCH: Duration = Duration::from_millis(25);
/// How long work has to hand in its last results once it should have stopped.
const GRACE: Duration = Duration::from_secs(1);
/// How many results may wait to be taken.
const QUEUE: usize = 1024;
/// Memory for stacks, buffers and text, which no task announces.
const SLACK: u64 = 32 << 20;

pub(super) struct Supervisor {
    options: Options,
    console: Arc<Console>,
    deadline: Option<Instant>,
    interrupted: Arc<AtomicBool>,
}

impl Supervisor {
    /// Starts the clock, and takes over Ctrl-C and termination requests.
    pub fn new(options: Options, resources: &Resources, console: &Arc<Console>) -> Self {
        console.set_verbose(resources.verbose);
        let deadline = resources.time_limit.and_then(|limit| Instant::now().checked_add(limit));
        let interrupted = Arc::new(AtomicBool::new(false));
        let (flag, watched) = (Arc::clone(&interrupted), Arc::clone(console));
        if let Err(cause) = ctrlc::set_handler(move || interrupt(&flag, &watched)) {
            console.warning(&format!(
                "Ctrl-C will lose the results that are not yet written: {cause}"
            ));
        }
        let options = resources.add_to(options).observer(Arc::clone(console) as _);
        let options = options.cancel_on(Arc::clone(&interrupted));
        Self { options, console: Arc::clone(console), deadline, interrupted }
    }

    /// Runs `work` and passes all that it emits to `take`, on this thread. `take` is also called
    /// now and then with nothing.
    pub fn stream<T: Send + 'static, R: Send + 'static>(
        &self,
        work: impl FnOnce(&Options, &(dyn Fn(T) + Sync)) -> std::result::Result<R, mc::Error>
        + Send
        + 'static,
        take: impl FnMut(Vec<T>) -> Result<()>,
    ) -> Result<R> {
        let (sender, receiver) = sync_channel(QUEUE);
        let options = self.options.clone();
        let worker = std::thread::Builder::new()
            // Sending fails only when the work has been left behind.
            .spawn(move || work(&options, &|item| drop(sender.send(item))))
            .map_err(|cause| {
                Message::new(Cause::Memory, format!("cannot start a thread: {cause}"))
            })?;
        self.watch(&receiver, take)?;
        Ok(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?)
    }

    /// Runs work that has only one result.
    pub fn run<R: Send + 'static>(
        &self,
        work: impl FnOnce(&Options) -> std::result::Result<R, mc::Error> + Send + 'static,
    ) -> Result<R> {
        self.stream(|options, _| work(options), |_: Vec<()>| Ok(()))
    }

    fn watch<T>(
        &self,
        receiver: &Receiver<T>,
        mut take: impl FnMut(Vec<T>) -> Result<()>,
    ) -> Result<()> {
        let (mut next_look, mut overdue_since) = (Instant::now() + WATCH, None);
        loop {
            match receiver.recv_timeout(WATCH) {
                Ok(item) => {
                    take([item].into_iter().chain(receiver.try_iter().take(QUEUE)).collect())?
                }
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
                Err(RecvTimeoutError::Timeout) => take(Vec::new())?,
            }
            if Instant::now() >= next_look {
                next_look = Instant::now() + WATCH;
                if let Err(error) = self.check_limits(&mut overdue_since) {
                    self.interrupted.store(true, Ordering::Relaxed);
                    take(receiver.try_iter().take(QUEUE).collect())?;
                    return Err(error);
                }
            }
        }
    }

    fn check_limits(&self, overdue_since: &mut Option<Instant>) -> Result<()> {
        if let (Some(used), Some(limit)) = (resident_memory(), self.console.memory_limit())
            && used > limit.saturating_add(SLACK)
        {
            let message = format!("the memory limit of {} is reached", size(limit as f64));
            let help = "if the sparse matrix is what does not fit, `--symbolic` may cope";
            return Err(Message::new(Cause::Memory, message).help(help).into());
        }
        let reason = if self.interrupted.load(Ordering::Relaxed) {
            Message::new(Cause::Interrupted, "interrupted")
        } else if self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            Message::new(Cause::Time, "the time limit is reached")
        } else {
            return Ok(());
        };
        if overdue_since.get_or_insert_with(Instant::now).elapsed() > GRACE {
            return Err(reason.into());
        }
        Ok(())
    }
}

/// Stops the work. The main thread cannot notice that while it waits for a pipe, so this ends the wait.
fn interrupt(flag: &AtomicBool, console: &Console) {
    flag.store(true, Ordering::Relaxed);
    loop {
        let was_streaming = console.is_streaming();
        std::thread::sleep(GRACE);
        if was_streaming && console.is_streaming() {
            std::process::exit(Status::Interrupted as i32);
        }
    }
}

/// The bytes that the process holds now, on Linux.
fn resident_memory() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}
