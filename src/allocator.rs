//! The command's global allocator, mimalloc, and how much address space it and C's allocator reserve.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Rust allocates before `main`, and the first allocation reserves the first arena.
#[cfg(target_os = "linux")]
#[used]
#[unsafe(link_section = ".init_array")]
static BEFORE_MAIN: extern "C" fn() = reserve_small_arenas;

/// By default mimalloc reserves 1 GiB at a time, and glibc 64 MiB for each thread, which would leave the heap little under
/// `ulimit -v`.
#[cfg(target_os = "linux")]
extern "C" fn reserve_small_arenas() {
    /// `mi_option_arena_reserve`, in KiB, which the crate does not name.
    const ARENA_RESERVE: libmimalloc_sys::mi_option_t = 23;
    // SAFETY: no other thread exists yet.
    unsafe { libmimalloc_sys::mi_option_set(ARENA_RESERVE, 64 << 10) };
    #[cfg(target_env = "gnu")]
    if rustix::process::getrlimit(rustix::process::Resource::As).current.is_some() {
        // SAFETY: no other thread exists yet.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// Gives the allocator's free memory back to the system.
pub fn trim() {
    // SAFETY: `mi_collect` has no preconditions.
    unsafe { libmimalloc_sys::mi_collect(true) };
}
