//! The `mc` command.

use std::alloc::System;

use peakmem_alloc::{INSTRUMENTED_SYSTEM, PeakMemAlloc};

/// The system's allocator with a count of its bytes, which `mc compare` reads. It is chosen here so
/// that users of the library keep their own.
#[global_allocator]
static ALLOCATOR: &PeakMemAlloc<System> = &INSTRUMENTED_SYSTEM;

fn main() -> std::process::ExitCode {
    mc::cli::main()
}
