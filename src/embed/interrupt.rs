//! Stopping a VM's present work from another thread, without touching the work that comes next.

use std::fmt;
use std::num::NonZeroU8;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use harding_runtime::platform::Interrupter;

/// An interruption is the same to the program as Ctrl-C.
const SIGINT: NonZeroU8 = NonZeroU8::new(2).unwrap();
/// The status with which the program then ends.
pub(super) const INTERRUPTED_STATUS: u8 = 128 + SIGINT.get();

#[derive(Clone, Copy, PartialEq, Eq)]
enum CallState {
    Idle,
    Running,
    Interrupted,
}

/// Interrupts one VM from any thread. [`Vm::interrupt_handle`](crate::Vm::interrupt_handle) makes one.
///
/// ```
/// use std::{thread, time::Duration};
///
/// let vm = harding::Vm::new()?;
/// let handle = vm.interrupt_handle();
/// thread::spawn(move || {
///     while !handle.interrupt() {
///         thread::sleep(Duration::from_millis(10));
///     }
/// });
/// let error = vm.eval("[ ] repeat").unwrap_err();
/// assert_eq!(error.kind(), harding::ErrorKind::Interrupted);
/// # Ok::<(), harding::Error>(())
/// ```
#[derive(Clone)]
pub struct InterruptHandle {
    interrupter: Arc<Interrupter>,
    activity: Arc<Mutex<CallState>>,
}

impl InterruptHandle {
    /// Signals `Interrupt` in the code that the VM is running, and answers whether it is running any.
    ///
    /// Unless the program handles that, its `ensure:` blocks run and the call that started it fails with
    /// [`ErrorKind::Interrupted`](crate::ErrorKind::Interrupted). A primitive or a C function finishes first.
    pub fn interrupt(&self) -> bool {
        let mut activity = self.activity();
        if *activity != CallState::Idle {
            *activity = CallState::Interrupted;
            self.interrupter.interrupt(SIGINT);
        }
        *activity != CallState::Idle
    }

    pub(super) fn new(interrupter: Arc<Interrupter>) -> Self {
        Self { interrupter, activity: Arc::new(Mutex::new(CallState::Idle)) }
    }

    fn activity(&self) -> MutexGuard<'_, CallState> {
        self.activity.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn is_running(&self) -> bool {
        *self.activity() != CallState::Idle
    }

    pub(super) fn begin(&self) {
        *self.activity() = CallState::Running;
    }

    /// Answers whether there has been an interruption. No other can come until the next beginning.
    pub(super) fn end(&self) -> bool {
        std::mem::replace(&mut *self.activity(), CallState::Idle) == CallState::Interrupted
    }
}

impl fmt::Debug for InterruptHandle {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_struct("InterruptHandle").finish_non_exhaustive()
    }
}
