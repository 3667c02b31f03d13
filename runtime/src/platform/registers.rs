//! The registers of a thread that a signal has interrupted, and what they say of the code that it was running.

#[cfg(target_arch = "x86_64")]
const GENERAL: usize = 15;
#[cfg(target_arch = "aarch64")]
const GENERAL: usize = 29;

/// A copy of the registers.
pub(crate) struct Registers {
    /// The instruction that was to run next.
    pub(crate) address: usize,
    pub(crate) stack_pointer: usize,
    pub(crate) frame_pointer: usize,
    pub(crate) general: [usize; GENERAL],
    /// Where `syscall` leaves its return address on x86-64, and the link register on AArch64.
    link: usize,
}

impl Registers {
    /// # Safety
    /// `context` must be what the system has passed to a signal handler.
    #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
    pub(super) unsafe fn of(context: &libc::ucontext_t) -> Self {
        let saved = context.uc_mcontext.gregs.map(|word| word as usize);
        let [address, stack_pointer, frame_pointer, link] =
            [libc::REG_RIP, libc::REG_RSP, libc::REG_RBP, libc::REG_RCX].map(|index| saved[index as usize]);
        Self { address, stack_pointer, frame_pointer, link, general: std::array::from_fn(|index| saved[index]) }
    }

    /// # Safety
    /// `context` must be what the system has passed to a signal handler.
    #[cfg(all(target_os = "linux", target_arch = "aarch64"))]
    pub(super) unsafe fn of(context: &libc::ucontext_t) -> Self {
        let saved = &context.uc_mcontext;
        let [address, stack_pointer, frame_pointer, link] =
            [saved.pc, saved.sp, saved.regs[29], saved.regs[30]].map(|word| word as usize);
        let general = std::array::from_fn(|index| saved.regs[index] as usize);
        Self { address, stack_pointer, frame_pointer, link, general }
    }

    /// # Safety
    /// `context` must be what the system has passed to a signal handler.
    #[cfg(all(target_os = "macos", target_arch = "x86_64"))]
    pub(super) unsafe fn of(context: &libc::ucontext_t) -> Self {
        // SAFETY: the caller vouches for the context.
        let saved = unsafe { &(*context.uc_mcontext).__ss };
        let [address, stack_pointer, frame_pointer, link] =
            [saved.__rip, saved.__rsp, saved.__rbp, saved.__rcx].map(|word| word as usize);
        // SAFETY: the structure starts with the general registers.
        let general = unsafe { *std::ptr::from_ref(saved).cast() };
        Self { address, stack_pointer, frame_pointer, link, general }
    }

    /// # Safety
    /// `context` must be what the system has passed to a signal handler.
    #[cfg(all(target_os = "macos", target_arch = "aarch64"))]
    pub(super) unsafe fn of(context: &libc::ucontext_t) -> Self {
        // SAFETY: the caller vouches for the context.
        let saved = unsafe { &(*context.uc_mcontext).__ss };
        let [address, stack_pointer, frame_pointer, link] =
            [saved.__pc, saved.__sp, saved.__fp, saved.__lr].map(|word| word as usize);
        Self { address, stack_pointer, frame_pointer, link, general: saved.__x.map(|word| word as usize) }
    }
}

#[cfg(target_arch = "x86_64")]
impl Registers {
    /// Whether the thread has come straight from a system call, or is about to restart one.
    pub(super) fn is_at_system_call(&self) -> bool {
        self.link == self.address || self.link == self.address + 2
    }

    /// The return address, if the function is entering or leaving its frame, so that the frame pointer is its caller's.
    ///
    /// # Safety
    /// The thread must be in code that Cranelift has made.
    pub(crate) unsafe fn return_address_outside_frame(&self) -> Option<usize> {
        let stack = self.stack_pointer as *const usize;
        let code = self.address as *const u8;
        // SAFETY: the code is readable, and each byte that is read belongs to the instruction.
        unsafe {
            match *code {
                // `push rbp` and `ret`
                0x55 | 0xC3 => Some(*stack),
                // `mov rbp, rsp`
                0x48 if *code.add(1) == 0x89 && *code.add(2) == 0xE5 => Some(*stack.add(1)),
                _ => None,
            }
        }
    }
}

#[cfg(target_arch = "aarch64")]
impl Registers {
    /// Whether the thread has come straight from a system call, or is about to restart one.
    pub(super) fn is_at_system_call(&self) -> bool {
        let code = self.address as *const u32;
        let is_svc = |instruction: u32| instruction & 0xFFE0_001F == 0xD400_0001;
        // SAFETY: code is readable, and the instruction before is read only if it is in the same page.
        unsafe { is_svc(*code) || !self.address.is_multiple_of(4096) && is_svc(*code.sub(1)) }
    }

    /// The return address, if the function is entering or leaving its frame, so that the frame pointer is its caller's.
    ///
    /// # Safety
    /// The thread must be in code that Cranelift has made.
    pub(crate) unsafe fn return_address_outside_frame(&self) -> Option<usize> {
        // SAFETY: the code is readable.
        let instruction = unsafe { *(self.address as *const u32) };
        // `stp fp, lr, [sp, #-16]!`, `mov fp, sp` and `ret`
        matches!(instruction, 0xA9BF_7BFD | 0x9100_03FD | 0xD65F_03C0).then_some(self.link)
    }
}

/// The return address of the call in progress from a function with this stack pointer and frame pointer. `word_at` reads
/// the part of the stack that is in use.
#[cfg(target_arch = "x86_64")]
pub(crate) fn return_address_of_call(
    [stack_pointer, _]: [usize; 2],
    _: Option<&Registers>,
    word_at: impl Fn(usize) -> Option<usize>,
) -> Option<usize> {
    word_at(stack_pointer.wrapping_sub(8))
}

/// The return address of the call in progress from a function with this stack pointer and frame pointer. `word_at` reads
/// the part of the stack that is in use.
///
/// The callee saves the address beside the frame pointer, wherever in its frame it likes, unless it makes no calls.
#[cfg(target_arch = "aarch64")]
pub(crate) fn return_address_of_call(
    [stack_pointer, frame_pointer]: [usize; 2],
    interrupted: Option<&Registers>,
    word_at: impl Fn(usize) -> Option<usize>,
) -> Option<usize> {
    if let Some(registers) = interrupted.filter(|it| it.frame_pointer == frame_pointer) {
        return Some(registers.link);
    }
    let below = (2..512).map(|words| stack_pointer.wrapping_sub(8 * words));
    let (record, _) = below.map_while(|it| Some((it, word_at(it)?))).find(|&(_, word)| word == frame_pointer)?;
    word_at(record + 8)
}
