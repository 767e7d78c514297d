//! The threads that all work runs on. Their stacks hold the deepest formula that is accepted, so the
//! size of a caller's own stack does not matter.

use mc_models::error::{Cause, Error, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::machine;

/// More threads than this are a slip of the finger.
const MAX_THREADS: usize = 1024;
/// Only the pages that are touched take memory.
const STACK_BYTES: u64 = 64 << 20;
/// The address space of one thread: its stack, and the heap that glibc sets aside for it.
const THREAD_BYTES: u64 = STACK_BYTES + (64 << 20);

/// A pool of `threads` threads, or of one for each core. Under a cap on the address space it has
/// only as many as fit into a quarter of that.
pub(crate) fn pool(threads: Option<usize>) -> Result<ThreadPool> {
    let cores = || std::thread::available_parallelism().map_or(1, usize::from).min(MAX_THREADS);
    let wanted = threads.unwrap_or_else(cores);
    if !(1..=MAX_THREADS).contains(&wanted) {
        return Err(Error::input(format!("the number of threads must be from 1 to {MAX_THREADS}")));
    }
    let fitting = machine::address_room().map_or(u64::MAX, |room| room / 4 / THREAD_BYTES);
    let threads = (wanted as u64).min(fitting.max(1)) as usize;
    let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES as usize);
    let pool = pool.build().map_err(|cause| {
        Error::new(Cause::Memory, format!("cannot start {threads} threads: {cause}"))
    })?;
    // Each thread claims its heap now, before the memory that is left is measured.
    pool.broadcast(|_| std::hint::black_box(Box::new(0u8)));
    Ok(pool)
}
