//! The compiler's events as lines of text, of JSON, or of a map for `perf`.

use std::time::Duration;

use harding_runtime::execution::tier::{Compiled, Event};
use serde_json::json;

use super::{on_one_line, wording};

/// How an event is written.
#[derive(Clone, Copy)]
pub enum LogFormat {
    /// Sentences, for people.
    Text,
    /// JSON Lines.
    Json,
    /// The addresses and names of compiled code, as `perf` reads them.
    PerfMap,
}

impl LogFormat {
    /// The line, if this format has one for the event.
    pub fn line(self, since_start: Duration, compiled: &Compiled, event: Event<'_>) -> Option<String> {
        let function = compiled.to_string();
        let own = compiled.code();
        let start = compiled.loop_index().map_or(0, |index| own.bytecode().loops[index as usize].header);
        let (kind, code, pc, reason) = match event {
            Event::Compiled { .. } => ("compiled", own, start, cause_of(compiled)),
            Event::Abandoned(cause) => ("abandoned", own, start, cause.into()),
            Event::Deoptimised { code, pc, reason } => ("exited", code, pc, wording::exit_reason(reason).into()),
            Event::Invalidated(cause) => ("invalidated", own, start, cause.to_string()),
        };
        let origin = &code.bytecode().context().origin;
        let span = code.bytecode().spans.get(pc as usize);
        let place = origin.as_ref().zip(span).map(|(it, span)| (it.source.name(), it.source.position(span.start)));
        let cost = if let Event::Compiled { bytes, time } = event { Some((bytes, time)) } else { None };
        let milliseconds = since_start.as_micros() as f64 / 1000.0;
        let line = match self {
            Self::Text => {
                let place = place.map(|(file, at)| format!(" at {file}:{}:{}", at.line, at.column)).unwrap_or_default();
                let cost = cost.map(|(bytes, time)| format!("; {bytes} bytes in {time:.2?}")).unwrap_or_default();
                on_one_line(&format!("{milliseconds:9.3} ms  {kind:11}  {function}{place}: {reason}{cost}"))
            }
            Self::Json => json!({
                "milliseconds": milliseconds,
                "event": kind,
                "function": function,
                "file": place.map(|(file, _)| file),
                "line": place.map(|(_, at)| at.line),
                "column": place.map(|(_, at)| at.column),
                "reason": reason,
                "bytes": cost.map(|(bytes, _)| bytes),
                "compileMicroseconds": cost.map(|(_, time)| time.as_micros() as u64),
            })
            .to_string(),
            Self::PerfMap => {
                let range = &cost.and(compiled.machine())?.range;
                format!("{:x} {:x} {}", range.start, range.len(), on_one_line(&function))
            }
        };
        Some(line + "\n")
    }
}

fn cause_of(compiled: &Compiled) -> String {
    let heat = compiled.heat();
    let noun = if compiled.loop_index().is_some() { "turn" } else { "call" };
    match heat.compilations() {
        ..=1 => format!("hot after {}", wording::count(heat.count(), noun)),
        attempt => format!("still hot, attempt {attempt}"),
    }
}
