//! The command's global allocator, mimalloc.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Rust allocates before `main`, and the first allocation reserves the first arena.
#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = {
    /// By default an arena takes 1 GiB of address space, which would leave the heap little under `ulimit -v`.
    extern "C" fn reserve_small_arenas() {
        /// `mi_option_arena_reserve`, in KiB, which the crate does not name.
        const ARENA_RESERVE: libmimalloc_sys::mi_option_t = 23;
        // SAFETY: no other thread exists yet.
        unsafe { libmimalloc_sys::mi_option_set(ARENA_RESERVE, 64 << 10) };
    }
    reserve_small_arenas
};

/// Gives the allocator's free memory back to the system.
pub fn trim() {
    // SAFETY: `mi_collect` has no preconditions.
    unsafe { libmimalloc_sys::mi_collect(true) };
}
