//! Interrupts a thread with a signal each time that it has used some processor time.
//!
//! The system's own timers of processor time go off only with the scheduler's tick, which can be 10 ms. So another
//! thread watches the clock. A thread that is waiting uses no time, and is left in peace.

use std::io;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// What the signal handler calls, with its context, the interrupted instruction's address and the stack pointer there.
type Callback = fn(*const (), usize, usize);

thread_local! {
    /// What this thread's ticker calls, or null. A thread without one can be sent the signal from outside.
    static RECIPIENT: AtomicPtr<(Callback, *const ())> = const { AtomicPtr::new(std::ptr::null_mut()) };
}

/// Ticks until it is dropped, which has to be on the thread that started it.
pub(crate) struct Ticker {
    watcher: Option<(Sender<()>, JoinHandle<()>)>,
    recipient: Box<(Callback, *const ())>,
}

impl Ticker {
    pub(crate) fn start(period: Duration, callback: Callback, context: *const ()) -> io::Result<Self> {
        if !RECIPIENT.with(|it| it.load(Acquire)).is_null() {
            return Err(io::Error::other("another profile is being taken"));
        }
        let mut ticker = Self { watcher: None, recipient: Box::new((callback, context)) };
        RECIPIENT.with(|it| it.store(&raw mut *ticker.recipient, Release));
        // SAFETY: all zeros is an action without flags or mask, and the handler has the signature that the flags say.
        let target = unsafe {
            let mut action: libc::sigaction = std::mem::zeroed();
            action.sa_sigaction = handle as *const () as usize;
            action.sa_flags = libc::SA_SIGINFO | libc::SA_RESTART | libc::SA_ONSTACK;
            if libc::sigaction(libc::SIGPROF, &action, std::ptr::null_mut()) != 0 {
                return Err(io::Error::last_os_error());
            }
            libc::pthread_self() as usize
        };
        let clock = clock_of_this_thread();
        let (stop, stopped) = mpsc::channel();
        let watch = move || {
            let mut due = read(clock) + period;
            while stopped.recv_timeout(period / 2) == Err(RecvTimeoutError::Timeout) {
                if read(clock) >= due {
                    due += period;
                    // SAFETY: the target joins this thread before it ends.
                    unsafe { libc::pthread_kill(target as libc::pthread_t, libc::SIGPROF) };
                }
            }
        };
        ticker.watcher = Some((stop, thread::Builder::new().name("harding-profile".into()).spawn(watch)?));
        Ok(ticker)
    }
}

/// The handler stays, since a signal may still be on its way, but it has nothing more to call.
impl Drop for Ticker {
    fn drop(&mut self) {
        RECIPIENT.with(|it| it.store(std::ptr::null_mut(), Release));
        if let Some((stop, watcher)) = self.watcher.take() {
            drop(stop);
            let _ = watcher.join();
        }
    }
}

/// Where no other thread can read a thread's clock, that of the whole process has to do.
fn clock_of_this_thread() -> libc::clockid_t {
    let mut clock = libc::CLOCK_PROCESS_CPUTIME_ID;
    #[cfg(target_os = "linux")]
    // SAFETY: this writes only to `clock`.
    unsafe {
        libc::pthread_getcpuclockid(libc::pthread_self(), &mut clock);
    }
    clock
}

fn read(clock: libc::clockid_t) -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: this writes only to `time`.
    unsafe { libc::clock_gettime(clock, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

extern "C" fn handle(_: libc::c_int, _: *mut libc::siginfo_t, interrupted: *mut libc::c_void) {
    // SAFETY: the recipient is withdrawn, on this thread, before it is freed. The system passes a valid context.
    unsafe {
        if let Some(&(callback, context)) = RECIPIENT.with(|it| it.load(Acquire)).as_ref() {
            let registers = &(*interrupted.cast::<libc::ucontext_t>()).uc_mcontext;
            #[cfg(all(target_os = "linux", target_arch = "x86_64"))]
            let [address, stack] = [libc::REG_RIP, libc::REG_RSP].map(|index| registers.gregs[index as usize]);
            #[cfg(all(target_os = "linux", target_arch = "aarch64"))]
            let (address, stack) = (registers.pc, registers.sp);
            #[cfg(all(target_os = "macos", target_arch = "x86_64"))]
            let (address, stack) = ((**registers).__ss.__rip, (**registers).__ss.__rsp);
            #[cfg(all(target_os = "macos", target_arch = "aarch64"))]
            let (address, stack) = ((**registers).__ss.__pc, (**registers).__ss.__sp);
            callback(context, address as usize, stack as usize);
        }
    }
}
