//! Switching from one native stack to another.
//!
//! The switch is symmetric: it saves the registers, exchanges the stack pointer and returns. Where both sides have come
//! by the same calls, the processor therefore predicts each return. A library's coroutines call one way and return the
//! other, which has every later return mispredicted.

use std::arch::naked_asm;

/// What a new stack runs.
pub(crate) type Entry = unsafe extern "C" fn(argument: usize) -> !;

/// How many words a switch saves, and which of them become a new stack's entry, argument and return address.
const SAVED_WORDS: usize = if cfg!(target_arch = "x86_64") { 7 } else { 20 };
const FIRST_WORDS: [usize; 3] = if cfg!(target_arch = "x86_64") { [0, 1, 6] } else { [0, 1, 11] };

/// Lays out a stack so that switching to the answer calls `entry` with `argument`.
///
/// # Safety
/// `end` must be the end of an unused stack, and a multiple of 16.
pub(crate) unsafe fn prepare(end: usize, entry: Entry, argument: usize) -> usize {
    let mut words = [0; SAVED_WORDS];
    for (index, word) in FIRST_WORDS.into_iter().zip([entry as usize, argument, begin as *const () as usize]) {
        words[index] = word;
    }
    let pointer = end - size_of_val(&words);
    // SAFETY: the caller vouches for the stack.
    unsafe { (pointer as *mut [usize; SAVED_WORDS]).write(words) };
    pointer
}

/// Saves the running stack's pointer at `saved`, and goes on where `target` was saved or prepared.
///
/// # Safety
/// `target` must not have been switched to since, and its stack must still be mapped.
#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
pub(crate) unsafe extern "C" fn switch(saved: *mut usize, target: usize) {
    naked_asm!(
        "push rbp; push r15; push r14; push r13; push r12; push rbx",
        "mov [rdi], rsp",
        "mov rsp, rsi",
        "pop rbx; pop r12; pop r13; pop r14; pop r15; pop rbp",
        "ret",
    )
}

#[cfg(target_arch = "x86_64")]
#[unsafe(naked)]
unsafe extern "C" fn begin() -> ! {
    naked_asm!("mov rdi, r12", "call rbx", "ud2")
}

/// As above.
///
/// # Safety
/// As above.
#[cfg(target_arch = "aarch64")]
#[unsafe(naked)]
pub(crate) unsafe extern "C" fn switch(saved: *mut usize, target: usize) {
    naked_asm!(
        "stp x19, x20, [sp, -160]!",
        "stp x21, x22, [sp, 16]",
        "stp x23, x24, [sp, 32]",
        "stp x25, x26, [sp, 48]",
        "stp x27, x28, [sp, 64]",
        "stp x29, x30, [sp, 80]",
        "stp d8, d9, [sp, 96]",
        "stp d10, d11, [sp, 112]",
        "stp d12, d13, [sp, 128]",
        "stp d14, d15, [sp, 144]",
        "mov x9, sp",
        "str x9, [x0]",
        "mov sp, x1",
        "ldp d14, d15, [sp, 144]",
        "ldp d12, d13, [sp, 128]",
        "ldp d10, d11, [sp, 112]",
        "ldp d8, d9, [sp, 96]",
        "ldp x29, x30, [sp, 80]",
        "ldp x27, x28, [sp, 64]",
        "ldp x25, x26, [sp, 48]",
        "ldp x23, x24, [sp, 32]",
        "ldp x21, x22, [sp, 16]",
        "ldp x19, x20, [sp], 160",
        "ret",
    )
}

#[cfg(target_arch = "aarch64")]
#[unsafe(naked)]
unsafe extern "C" fn begin() -> ! {
    naked_asm!("mov x0, x20", "blr x19", "brk 1")
}
