//! The debug adapter, which is the debugger's front end for editors. It speaks the Debug Adapter Protocol, and runs the program in
//! its own process of the operating system.
//!
//! One thread reads requests, and another forwards the program's output. The main thread answers: by itself before and after the
//! program, in a daemon while that runs, and in the process that converses during a stop. Harding code can be preempted, so
//! nothing here keeps a `RefCell` borrowed across a send.

mod adapter;
mod breakpoints;
mod client;
mod control;
mod conventions;
mod evaluation;
mod handles;
mod inbox;
mod launch;
mod output;
mod session;
mod sources;
mod stack;
mod streams;
mod values;
mod variables;
mod watchdog;

use std::ffi::OsString;
use std::io;
use std::rc::Rc;

use harding::{Engine, Invocation};

use self::adapter::{Adapter, Phase};

/// Gets an engine ready for its program. The error is a report.
pub type Preparation<'a> = &'a mut dyn FnMut(&Engine, &Invocation) -> Result<(), String>;

/// Runs the program that the words of a command line stand for. It answers the exit status, or a report.
pub type Runner = fn(Vec<OsString>, Preparation<'_>) -> Result<u8, String>;

/// Serves one session over the standard streams, which it takes over for good.
pub fn serve(runner: Runner) -> io::Result<()> {
    let adapter = Rc::new(Adapter::open()?);
    adapter.serve_until(None, || adapter.phase.get() > Phase::Initialized);
    let interrupter = adapter.launch.take().and_then(|launch| launch.run(&adapter, runner));
    adapter.close();
    let is_signalled = || interrupter.as_ref().is_some_and(|it| it.pending_signal().is_some());
    adapter.serve_until(None, || adapter.is_dying.get() || is_signalled());
    adapter.inbox.acknowledge_disconnect();
    Ok(())
}
