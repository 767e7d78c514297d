//! A hint to the processor's cache.

/// Asks for the memory at `index`, which may lie outside `slice`, ahead of its use. The processor's
/// own guesses stop at the end of each page.
#[inline(always)]
#[allow(unsafe_code, unused_variables, reason = "stable Rust has no portable prefetch")]
pub fn prefetch<T>(slice: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(slice.as_ptr().wrapping_add(index).cast());
    }
}
