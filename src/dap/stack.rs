//! The requests about processes, which the protocol calls threads, and their frames.

use harding_corelib::debugger::{Debugger, Frame, Reason};
use harding_runtime::processes::ProcessId;
use serde::Deserialize;

use super::client::{Refusal, Reply, json};
use super::session::Call;
use super::sources::Files;

/// The thread of an expression from the debug console that has stopped. Its daemon has no pid.
const CONSOLE_THREAD: u64 = i32::MAX as u64;

/// How many frames the details of an exception list.
const TRACED_FRAMES: usize = 20;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ThreadArguments {
    pub thread_id: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct TraceArguments {
    thread_id: u64,
    start_frame: Option<usize>,
    levels: Option<usize>,
}

pub fn thread_id(process: ProcessId) -> u64 {
    if process.is_daemon() { CONSOLE_THREAD } else { process.pid() }
}

fn processes(call: &Call<'_>) -> Vec<ProcessId> {
    let mut all = call.vm.scheduler().process_ids();
    let stopped = Debugger::of(call.vm).stop().map(|stop| stop.process);
    all.extend(stopped.filter(|process| !all.contains(process)));
    all
}

pub fn threads(call: &Call<'_>) -> Reply {
    let describe = |process: ProcessId| {
        let name = match call.vm.scheduler().describe(process, false) {
            _ if process.is_daemon() => "debug console".into(),
            Some((title, _)) => title,
            None => format!("process {}", process.pid()),
        };
        json!({ "id": thread_id(process), "name": name })
    };
    Ok(json!({ "threads": processes(call).into_iter().map(describe).collect::<Vec<_>>() }))
}

pub fn frames_of_thread(call: &Call<'_>, id: u64) -> Result<Vec<Frame>, Refusal> {
    let stop = call.stop()?;
    let process = processes(call).into_iter().find(|&process| thread_id(process) == id);
    Ok(stop.frames_of(call.vm, process.ok_or_else(|| format!("there is no process {id}"))?))
}

pub fn stack_trace(call: &Call<'_>) -> Reply {
    let TraceArguments { thread_id, start_frame, levels } = call.request.parse()?;
    let frames = frames_of_thread(call, thread_id)?;
    let adapter = &call.session.adapter;
    let conventions = adapter.conventions.get();
    let mut files = Files::default();
    let describe = |frame: &Frame| {
        let (line, column) = conventions.position(&frame.source, frame.span.start);
        json!({
            "id": call.session.frames.add(frame.clone()),
            "name": frame.name,
            "source": adapter.sources.describe(frame, conventions, &mut files),
            "line": line,
            "column": column,
            "canRestart": !frame.is_core(),
            "presentationHint": if frame.is_core() { "subtle" } else { "normal" },
        })
    };
    let count = levels.filter(|&levels| levels > 0).unwrap_or(usize::MAX);
    let page: Vec<_> = frames.iter().skip(start_frame.unwrap_or(0)).take(count).map(describe).collect();
    Ok(json!({ "stackFrames": page, "totalFrames": frames.len() }))
}

pub fn exception_info(call: &Call<'_>) -> Reply {
    let ThreadArguments { thread_id: id } = call.request.parse()?;
    let stop = call.stop()?;
    let exception = stop.subject().filter(|_| thread_id(stop.process) == id);
    let (Reason::Error(description), Some(exception)) = (&stop.reason, exception) else {
        return Err(format!("process {id} has not stopped at an error").into());
    };
    let class = call.vm.classes().class_of(exception).to_string();
    let message = description.strip_prefix(&format!("{class}: ")).unwrap_or(description);
    let line_of = |frame: &Frame| match frame.is_core() {
        true => format!("{}\n", frame.name),
        false => format!("{} ({}:{})\n", frame.name, frame.source.name(), frame.position().line),
    };
    let trace: String = stop.frames.iter().take(TRACED_FRAMES).map(line_of).collect();
    Ok(json!({
        "exceptionId": class,
        "description": message,
        "breakMode": "unhandled",
        "details": { "message": message, "typeName": class, "stackTrace": trace },
    }))
}
