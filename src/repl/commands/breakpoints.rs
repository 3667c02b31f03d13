//! The commands that say where the program stops.

use std::rc::Rc;
use std::time::Duration;

use harding_corelib::debugger::{Breakpoint, Debugger, Place};
use harding_corelib::lab::wording;

use super::{InputError, Outcome, Turn, number};
use crate::repl::Role;

/// How often `:wait` looks whether a process has stopped.
const WAIT_PERIOD: Duration = Duration::from_millis(10);

/// The debugger, unless someone else has it.
pub(super) fn debugger(turn: &Turn<'_>) -> Result<Rc<Debugger>, InputError> {
    let debugger = Debugger::of(turn.vm);
    debugger.connect(turn.repl.clone());
    let is_own = debugger.is_connected_to(&**turn.repl);
    is_own.then_some(debugger).ok_or_else(|| InputError::of("another prompt is debugging this program"))
}

/// Reads `LINE`, `FILE:LINE` or `Class>>selector`, each perhaps with `if EXPR`. A bare line is one of `file`.
pub fn parse_breakpoint<'a>(text: &'a str, file: Option<&str>) -> Result<(Place, Option<&'a str>), String> {
    let (place, condition) = text.split_once(" if ").map_or((text, None), |(place, code)| (place, Some(code.trim())));
    let place = place.trim();
    if place.contains(">>") {
        return Ok((Place::Method(place.into()), condition));
    }
    let (name, line) = place.rsplit_once(':').map_or((file, place), |(name, line)| (Some(name), line));
    let expected =
        || format!("expected LINE, FILE:LINE or Class>>selector, and then perhaps `if EXPR`, but got {text:?}");
    let line = line.parse().map_err(|_| expected())?;
    let name = name.ok_or_else(|| format!("no file is chosen, so write FILE:{line}"))?;
    Ok((Place::Line(name.into(), line), condition))
}

fn describe(breakpoint: &Breakpoint) -> String {
    let condition = breakpoint.condition().map(|text| format!(" if {text}")).unwrap_or_default();
    let doubt = if breakpoint.is_found.get() { "" } else { ", once there is such a method" };
    format!("Breakpoint {} is at {}{condition}{doubt}", breakpoint.number, breakpoint.place)
}

pub(super) fn add(turn: &Turn<'_>, text: &str) -> Outcome {
    let debugger = debugger(turn)?;
    if text.is_empty() {
        let all = debugger.breakpoints();
        for breakpoint in &all {
            turn.say(&format!("{}; {}", describe(breakpoint), wording::count(breakpoint.hits.get(), "stop")))?;
        }
        return if all.is_empty() { turn.say("There are no breakpoints.") } else { Ok(()) };
    }
    let frame = turn.repl.visit(turn.vm).and_then(|visit| visit.frame());
    let file = frame.map(|frame| frame.source.name().to_owned()).or_else(|| debugger.script_name(turn.vm));
    let (place, condition) = parse_breakpoint(text, file.as_deref()).map_err(InputError::of)?;
    let breakpoint = debugger.add_breakpoint(turn.vm, place, condition).map_err(InputError::of)?;
    turn.say(&describe(&breakpoint))
}

pub(super) fn delete(turn: &Turn<'_>, text: &str) -> Outcome {
    let debugger = debugger(turn)?;
    let all = || debugger.breakpoints().iter().map(|breakpoint| breakpoint.number).collect();
    let numbers: Vec<u32> = if text.is_empty() { all() } else { vec![number(text, "a breakpoint's number")?] };
    for &number in &numbers {
        if !debugger.remove_breakpoint(turn.vm, number) {
            return Err(InputError::of(format_args!("there is no breakpoint {number}")));
        }
    }
    turn.say(&format!("Deleted {}.", wording::count(numbers.len() as u64, "breakpoint")))
}

pub(super) fn debug(turn: &Turn<'_>, word: &str) -> Outcome {
    let vm = turn.vm;
    let debugger = debugger(turn)?;
    match word {
        "" => {}
        "on" => {
            debugger.stops_at_errors.set(true);
            vm.debugging().set_debuggable(true);
        }
        "off" => {
            debugger.stops_at_errors.set(false);
            if turn.repl.role == Role::Program && debugger.stop().is_none() && debugger.breakpoints().is_empty() {
                debugger.stop_keeping_variables(vm);
            }
        }
        _ => return Err(InputError::of(format_args!("expected on or off, but got {word:?}"))),
    }
    turn.say(match debugger.stops_at_errors.get() {
        true => "An unhandled error stops in the debugger.",
        false => "An unhandled error does not stop in the debugger.",
    })
}

pub(super) fn wait(turn: &Turn<'_>, _: &str) -> Outcome {
    let debugger = debugger(turn)?;
    let scheduler = turn.vm.scheduler();
    if debugger.stop().is_none() && scheduler.process_ids() == [scheduler.running()] {
        return Err(InputError::of("there is no other process to wait for"));
    }
    let before = debugger.stops();
    while debugger.stop().is_none() && debugger.stops() == before {
        scheduler.sleep(WAIT_PERIOD)?;
    }
    Ok(())
}
