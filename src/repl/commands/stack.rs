//! The commands that look at the frames of a program that is stopped, and have it go on.

use std::rc::Rc;

use harding_corelib::debugger::{Debugger, Frame, Resume, StepKind, frames_of};
use harding_corelib::lab::wording;
use harding_runtime::Value;

use super::breakpoints::debugger;
use super::{InputError, Outcome, Turn, number};
use crate::repl::visit::{Visit, excerpt, title};

/// How many frames `:where` lists on each side of the chosen one, and at each end.
const NEAR_FRAMES: usize = 12;
/// How many lines `:list` shows on each side.
const NEAR_LINES: u32 = 5;
/// How many processes in one state and place `:processes` lists.
const ALIKE_PROCESSES: usize = 3;

fn visit(turn: &Turn<'_>) -> Result<Rc<Visit>, InputError> {
    let advice = "no process is stopped; one stops at `halt` or a :break, and :process PID pauses one";
    turn.repl.visit(turn.vm).ok_or_else(|| InputError::of(advice))
}

fn frame(turn: &Turn<'_>) -> Result<Frame, InputError> {
    visit(turn)?.frame().ok_or_else(|| InputError::of("this process is in none of the program's code"))
}

fn resume(turn: &Turn<'_>, resume: Resume) -> Outcome {
    let visit = visit(turn)?;
    Debugger::of(turn.vm).check(turn.vm, &visit.stop, &resume).map_err(InputError::of)?;
    visit.resume.replace(Some(resume));
    Ok(())
}

pub(super) fn go_on(turn: &Turn<'_>, _: &str) -> Outcome {
    resume(turn, Resume::Continue)
}

pub(super) fn step(turn: &Turn<'_>, _: &str) -> Outcome {
    resume(turn, Resume::Step(StepKind::Into, frame(turn)?))
}

pub(super) fn next(turn: &Turn<'_>, _: &str) -> Outcome {
    resume(turn, Resume::Step(StepKind::Over, frame(turn)?))
}

pub(super) fn finish(turn: &Turn<'_>, _: &str) -> Outcome {
    resume(turn, Resume::Step(StepKind::Out, frame(turn)?))
}

pub(super) fn restart(turn: &Turn<'_>, _: &str) -> Outcome {
    let frame = frame(turn)?;
    resume(turn, Resume::Restart(frame.clone()))?;
    if frame.is_outdated_block(turn.vm) {
        turn.say("This block keeps its old code. For the new, go :up to its method and restart that.")?;
    }
    Ok(())
}

pub(super) fn return_value(turn: &Turn<'_>, text: &str) -> Outcome {
    let frame = frame(turn)?;
    let value = if text.is_empty() { Value::NIL } else { turn.run(text)? };
    resume(turn, Resume::Return(frame, turn.vm.heap().root(vec![value])))
}

pub(super) fn list_frames(turn: &Turn<'_>, _: &str) -> Outcome {
    let visit = visit(turn)?;
    let frames = visit.frames.borrow().clone();
    let chosen = visit.level.get();
    let count = frames.iter().filter(|frame| !frame.is_core()).count();
    let width = count.saturating_sub(1).to_string().len();
    let mut level = 0_usize;
    let mut was_shown = true;
    for frame in &frames {
        let is_shown = [0, chosen, count].iter().any(|&near| level.abs_diff(near) <= NEAR_FRAMES);
        match (is_shown, frame.is_core()) {
            (true, true) => turn.say(&format!("  {:width$}  {}", "", frame.name))?,
            (true, false) => {
                turn.say(&format!("{} {level:width$}  {}", if level == chosen { '>' } else { ' ' }, title(frame)))?;
            }
            (false, _) if was_shown => turn.say("  ...")?,
            (false, _) => {}
        }
        was_shown = is_shown;
        level += usize::from(!frame.is_core());
    }
    if frames.is_empty() { turn.say("This process has no frames.") } else { Ok(()) }
}

fn show_frame(turn: &Turn<'_>, visit: &Visit) -> Outcome {
    match visit.frame() {
        Some(frame) => turn.say(&format!("Frame {}: {}\n{}", visit.level.get(), title(&frame), excerpt(&frame))),
        None => turn.say("It is in none of the program's code."),
    }
}

fn move_by(turn: &Turn<'_>, text: &str, target: fn(usize, usize) -> usize, end: &str) -> Outcome {
    let visit = visit(turn)?;
    let steps = if text.is_empty() { 1 } else { number(text, "a number of frames")? };
    let last = visit.frames.borrow().iter().filter(|frame| !frame.is_core()).count().saturating_sub(1);
    let level = target(visit.level.get(), steps).min(last);
    if visit.level.replace(level) == level && steps > 0 {
        return Err(InputError::of(format_args!("this is the {end} frame")));
    }
    show_frame(turn, &visit)
}

pub(super) fn up(turn: &Turn<'_>, text: &str) -> Outcome {
    move_by(turn, text, usize::saturating_add, "outermost")
}

pub(super) fn down(turn: &Turn<'_>, text: &str) -> Outcome {
    move_by(turn, text, usize::saturating_sub, "innermost")
}

pub(super) fn list_source(turn: &Turn<'_>, text: &str) -> Outcome {
    let frame = frame(turn)?;
    let source = &frame.source;
    let present = frame.position().line;
    let last = source.position(source.text().trim_end().len() as u32).line;
    let middle = if text.is_empty() { present } else { number::<u32>(text, "a line's number")?.min(last) };
    let lines = middle.saturating_sub(NEAR_LINES).max(1)..=last.min(middle + NEAR_LINES);
    let width = lines.end().to_string().len();
    for line in lines {
        let mark = if line == present { '>' } else { ' ' };
        turn.say(format!("{mark} {line:width$} | {}", wording::printable(source.slice(source.line(line)))).trim_end())?;
    }
    Ok(())
}

pub(super) fn locals(turn: &Turn<'_>, _: &str) -> Outcome {
    let vm = turn.vm;
    let Some(scope) = turn.scope()? else { return frame(turn).map(drop) };
    let mut rows = Vec::new();
    for binding in scope.bindings.iter().filter(|binding| binding.is_in_use) {
        rows.push((binding.name.clone(), turn.brief(binding.cell.get())?));
    }
    rows.extend(scope.lost.iter().map(|name| (name.clone(), "(not kept, since debugging began later)".into())));
    if let Some(receiver) = scope.receiver.filter(|receiver| !receiver.is_nil()) {
        rows.push(("self".into(), turn.brief(receiver)?));
        for name in scope.slots(vm) {
            let value = vm.objects().get_named(receiver, vm.symbol(&name));
            rows.push((format!("  {name}"), turn.brief(value.into())?));
        }
    }
    if rows.is_empty() { turn.say("This frame has no variables.") } else { turn.list(&rows) }
}

pub(super) fn processes(turn: &Turn<'_>, _: &str) -> Outcome {
    let vm = turn.vm;
    let visit = turn.repl.visit(vm);
    let stop = Debugger::of(vm).stop();
    let mut rows = Vec::new();
    for process in vm.scheduler().process_ids() {
        let described =
            stop.as_ref().map_or_else(|| vm.scheduler().describe(process, false), |it| it.describe(vm, process));
        let Some((name, activity)) = described else { continue };
        let own_stop = stop.as_ref().filter(|stop| stop.process == process);
        let frames = own_stop.map_or_else(|| frames_of(vm, process), |stop| stop.frames.clone());
        let place = frames.iter().find(|frame| !frame.is_core()).map(|frame| format!(", in {}", title(frame)));
        let mark = if visit.as_ref().is_some_and(|visit| visit.process.get() == process) { '>' } else { ' ' };
        rows.push((format!("{mark} {name}"), activity + &place.unwrap_or_default()));
    }
    for alike in rows.chunk_by(|(_, state), (next_name, next)| state == next && !next_name.starts_with('>')) {
        for (name, state) in alike.iter().take(ALIKE_PROCESSES) {
            turn.say(&format!("{name} {state}"))?;
        }
        if alike.len() > ALIKE_PROCESSES {
            turn.say(&format!("  and {} more like that", alike.len() - ALIKE_PROCESSES))?;
        }
    }
    Ok(())
}

pub(super) fn process(turn: &Turn<'_>, text: &str) -> Outcome {
    let vm = turn.vm;
    let pid: u64 = number(text, "a process's number")?;
    let process = vm.scheduler().process_ids().into_iter().find(|process| process.pid() == pid);
    let process =
        process.ok_or_else(|| InputError::of(format_args!("there is no process {pid}; :processes lists them")))?;
    let Some(visit) = turn.repl.visit(vm) else {
        if process == vm.scheduler().running() {
            return Err(InputError::of(format_args!("process {pid} is this prompt")));
        }
        return Ok(debugger(turn)?.pause(vm, process)?);
    };
    visit.frames.replace(visit.stop.frames_of(vm, process));
    visit.process.set(process);
    visit.level.set(0);
    show_frame(turn, &visit)
}
