//! Keeps the VMs of one program from writing to a standard stream at once. A write may take several system calls, and may be
//! finished by another thread than has begun it.

use std::sync::{Condvar, Mutex, PoisonError};

use super::Stream;

/// Whether each stream's turn is taken.
static TAKEN: Mutex<[bool; 2]> = Mutex::new([false; 2]);
static RELEASED: Condvar = Condvar::new();

/// The right to write to a stream, until it is dropped.
pub(super) struct Turn(Stream);

impl Turn {
    pub(super) fn try_take(stream: Stream) -> Option<Self> {
        let mut taken = TAKEN.lock().unwrap_or_else(PoisonError::into_inner);
        (!std::mem::replace(&mut taken[stream as usize], true)).then(|| Self(stream))
    }

    pub(super) fn take(stream: Stream) -> Self {
        let taken = TAKEN.lock().unwrap_or_else(PoisonError::into_inner);
        let free = RELEASED.wait_while(taken, |taken| taken[stream as usize]);
        free.unwrap_or_else(PoisonError::into_inner)[stream as usize] = true;
        Self(stream)
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        TAKEN.lock().unwrap_or_else(PoisonError::into_inner)[self.0 as usize] = false;
        RELEASED.notify_all();
    }
}
