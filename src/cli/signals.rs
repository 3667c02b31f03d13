//! Passes the operating system's signals on to the engine.

use std::num::NonZeroU8;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};
use std::sync::{Arc, Mutex, PoisonError};
use std::{io, thread};

use harding::Interrupter;
use signal_hook::consts::{SIGINT, SIGQUIT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

/// That of the latest engine.
static INTERRUPTER: Mutex<Option<Arc<Interrupter>>> = Mutex::new(None);

/// The number of the latest SIGINT or SIGTERM, or 0.
static RECEIVED: AtomicU8 = AtomicU8::new(0);

static WARNS_BEFORE_ENDING: AtomicBool = AtomicBool::new(false);

const WARNING: &str = "\nCtrl-C takes effect when the present primitive or cleanup ends. One more ends the REPL.";

/// Has an impatient second SIGINT get a warning, so that it takes a third to lose what a session holds.
pub fn warn_before_ending() {
    WARNS_BEFORE_ENDING.store(true, Ordering::SeqCst);
}

/// From now on SIGINT and SIGTERM interrupt the script, and SIGQUIT prints backtraces. A signal that comes before the
/// script has dealt with the last one ends the program at once.
pub(super) fn forward_to(interrupter: Arc<Interrupter>) -> io::Result<()> {
    if INTERRUPTER.lock().unwrap_or_else(PoisonError::into_inner).replace(interrupter).is_some() {
        return Ok(());
    }
    // With any handler, a write past `ulimit -f` fails and does not end the program.
    signal_hook::flag::register(SIGXFSZ, Arc::default())?;
    let mut signals = Signals::new([0; 0])?;
    let handle = signals.handle();
    let forward = move || {
        let mut has_warned = false;
        for signal in &mut signals {
            let Some(interrupter) = INTERRUPTER.lock().unwrap_or_else(PoisonError::into_inner).clone() else {
                continue;
            };
            if signal == SIGQUIT {
                interrupter.print_backtraces();
                continue;
            }
            RECEIVED.store(signal as u8, Ordering::SeqCst);
            if NonZeroU8::new(signal as u8).is_some_and(|number| interrupter.interrupt(number)) {
                has_warned = false;
            } else if signal == SIGINT && !has_warned && WARNS_BEFORE_ENDING.load(Ordering::SeqCst) {
                has_warned = true;
                super::complain(WARNING);
            } else {
                // This does not return for either signal.
                let _ = emulate_default_handler(signal);
            }
        }
    };
    // The thread comes first, since a handler without it would swallow the signals.
    thread::Builder::new().name("harding-signals".into()).stack_size(64 << 10).spawn(forward)?;
    [SIGINT, SIGTERM, SIGQUIT].into_iter().try_for_each(|signal| handle.add_signal(signal))
}

/// The number of a SIGINT or SIGTERM that has come, whatever the script made of it.
pub(super) fn received() -> Option<u8> {
    Some(RECEIVED.load(Ordering::SeqCst)).filter(|&signal| signal != 0)
}
