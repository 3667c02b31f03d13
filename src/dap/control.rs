//! The requests that stop the program, and have it go on.

use harding_corelib::debugger::{Debugger, Frame, Resume, StepKind};
use harding_corelib::isolation::fork_daemon;
use serde::Deserialize;

use super::client::{Json, Refusal, Reply, json};
use super::session::Call;
use super::stack::{ThreadArguments, frames_of_thread};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FrameArguments {
    pub frame_id: usize,
}

/// Has the stop end in this way once the request has been answered.
pub fn resume(call: &Call<'_>, resume: Resume) -> Result<(), Refusal> {
    let stop = call.stop()?;
    Debugger::of(call.vm).check(call.vm, &stop, &resume)?;
    call.session.resume.replace(Some(resume));
    Ok(())
}

pub fn go_on(call: &Call<'_>) -> Reply {
    resume(call, Resume::Continue)?;
    Ok(json!({ "allThreadsContinued": true }))
}

fn step(call: &Call<'_>, kind: StepKind) -> Reply {
    let ThreadArguments { thread_id } = call.request.parse()?;
    let frame = frames_of_thread(call, thread_id)?.into_iter().find(|frame| !frame.is_core());
    resume(call, Resume::Step(kind, frame.ok_or("this process is in none of the program's code")?))?;
    Ok(Json::Null)
}

pub fn next(call: &Call<'_>) -> Reply {
    step(call, StepKind::Over)
}

pub fn step_in(call: &Call<'_>) -> Reply {
    step(call, StepKind::Into)
}

pub fn step_out(call: &Call<'_>) -> Reply {
    step(call, StepKind::Out)
}

pub fn restart_frame(call: &Call<'_>) -> Reply {
    let FrameArguments { frame_id } = call.request.parse()?;
    restart(call, &call.frame(frame_id)?)?;
    Ok(Json::Null)
}

pub fn restart(call: &Call<'_>, frame: &Frame) -> Result<(), Refusal> {
    resume(call, Resume::Restart(frame.clone()))?;
    if frame.is_outdated_block(call.vm) {
        call.session.adapter.client.say("This block keeps its old code. For the new, restart its method's frame.");
    }
    Ok(())
}

/// Every process stops, so the one that is shown is the busy one, whichever the client has named.
pub fn pause(call: &Call<'_>) -> Reply {
    if call.session.adapter.breakpoints.is_off() {
        return Err("the program runs without debugging".into());
    }
    if call.stop().is_ok() {
        return Ok(Json::Null);
    }
    call.session.wants_pause.set(true);
    call.session.watchdog.cancel_all(call.vm)?;
    let session = call.session.clone();
    // Another daemon converses, so that the running one can go on watching evaluations.
    let speaker = fork_daemon(call.vm, move |vm| {
        let debugger = Debugger::of(vm);
        if session.wants_pause.take() { debugger.pause(vm, debugger.process_of_interest(vm)) } else { Ok(()) }
    })?;
    call.vm.scheduler().resume_first(speaker);
    Ok(Json::Null)
}
