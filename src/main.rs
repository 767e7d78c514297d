//! The `mc` command: a front end on the public items of the library.

// These hide the internal crates, so that the compiler keeps the command from going around the library.
extern crate self as mc_logic;
extern crate self as mc_models;
extern crate self as mc_readers;

mod cli;
mod report;

/// Utilities that know nothing of models, and that the library has no reason to publish.
mod utilities {
    extern crate mc_models as models;

    pub use models::budget::size;
    pub use models::error::{Cause, Error as Message};
    pub use models::output;
}

use std::alloc::System;

use peakmem_alloc::{INSTRUMENTED_SYSTEM, PeakMemAlloc};

/// The system's allocator with a count of its bytes, which `mc compare` reads.
#[global_allocator]
static ALLOCATOR: &PeakMemAlloc<System> = &INSTRUMENTED_SYSTEM;

fn main() -> std::process::ExitCode {
    cli::main()
}
