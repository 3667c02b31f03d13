//! The events that the tier reports to the log, and to an observer if there is one.

use std::fmt;
use std::time::Duration;

use super::{Compiled, Tier};
use crate::bytecode::{Code, DeoptReason};
use crate::heap::Gc;

/// Something that has happened to a compilation.
#[derive(Clone, Copy)]
pub enum Event<'a> {
    /// Its machine code has been installed.
    Compiled {
        /// The size of the code.
        bytes: usize,
        /// How long compiling took, on all threads.
        time: Duration,
    },
    /// The compilation has been abandoned, for this reason.
    Abandoned(&'a str),
    /// A guard has failed. Each of a compilation's side exits is reported only the first time that it is taken.
    Deoptimised {
        /// The function, inlined or not, that the interpreter takes over in.
        code: Gc<Code>,
        /// The instruction there.
        pc: u32,
        /// What went wrong.
        reason: DeoptReason,
    },
    /// An assumption has broken, as described.
    Invalidated(&'a dyn fmt::Display),
}

/// A function that is called with each event. It must not run Harding code.
pub type Observer = Box<dyn Fn(&Compiled, Event<'_>)>;

impl Tier<'_> {
    /// Sets the one observer.
    pub fn observe(self, observer: Observer) {
        self.state().observer.replace(Some(observer));
    }

    pub(super) fn tell(self, compiled: &Compiled, event: Event<'_>) {
        match event {
            Event::Compiled { bytes, time } => log::info!("compiled {compiled}: {bytes} bytes in {time:.2?}"),
            Event::Abandoned(cause) => log::info!("{compiled} is not compiled: {cause}"),
            Event::Deoptimised { code, pc, reason } => log::info!("{compiled} left at {code}@{pc}: {reason:?}"),
            Event::Invalidated(cause) => log::info!("invalidated {compiled}: {cause}"),
        }
        if let Some(observer) = &*self.state().observer.borrow() {
            observer(compiled, event);
        }
    }
}
