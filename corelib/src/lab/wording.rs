//! Plain words for the compiler's reasons, and readable figures.

use harding_runtime::bytecode::DeoptReason;
use harding_runtime::execution::tier::Refusal;
use unicode_width::UnicodeWidthStr;

/// Why compiled code deoptimised.
pub fn exit_reason(reason: DeoptReason) -> &'static str {
    match reason {
        DeoptReason::Unreached => "it reached code that had never run",
        DeoptReason::Class => "a value was of a class not seen before",
        DeoptReason::Block => "a different block arrived",
        DeoptReason::Arithmetic => "a result left the small integers, or a divisor was zero",
        DeoptReason::Bounds => "an index was out of bounds",
        DeoptReason::Representation => "an array, string or slot held another kind of value",
        DeoptReason::Error => "an error was about to be signalled",
        DeoptReason::Merged => "a check that stands for several Floats failed",
        DeoptReason::Hoisted => "a check made ahead of a loop failed",
        DeoptReason::LoopEntry => "a variable held another kind of number than when the loop got hot",
        DeoptReason::Invalidated => "something that it relied on changed during a call",
        DeoptReason::Interrupted => "it was interrupted",
        DeoptReason::LoopEnd => "the loop ended",
        DeoptReason::Stress => "--stress=deopt made a check fail",
    }
}

/// Why a callee was not inlined.
pub fn refusal(refusal: Refusal) -> &'static str {
    match refusal {
        Refusal::Disabled => "inlining is switched off",
        Refusal::TooDeep => "too much is inlined around it",
        Refusal::Recursive => "it is recursive",
        Refusal::TooLarge => "it is too large",
        Refusal::TooRare => "it runs too seldom for its size",
        Refusal::NoRoom => "the caller has no room left",
        Refusal::Trapped => "it has a breakpoint, or is being stepped",
    }
}

/// A time to three digits, in the unit that suits it.
pub fn time(nanoseconds: f64) -> String {
    if nanoseconds == 0.0 { "0 s".into() } else { scaled(nanoseconds, 1000.0, &["ns", "µs", "ms", "s"]) }
}

/// The same for a time in milliseconds.
pub fn milliseconds(milliseconds: u64) -> String {
    time(milliseconds as f64 * 1e6)
}

/// A part of a whole, as in `12.5%`.
pub fn percent(part: u64, whole: u64) -> String {
    format!("{:.1}%", part as f64 * 100.0 / whole.max(1) as f64)
}

/// A size to three digits, in the unit that suits it.
pub fn size(bytes: f64) -> String {
    if bytes < 999.5 { format!("{bytes:.0} B") } else { scaled(bytes / 1024.0, 1024.0, &["KB", "MB", "GB"]) }
}

/// A ratio as a change, such as `+10.0%`. From double and half on, a factor is easier to read.
pub fn change(ratio: f64) -> String {
    let factor = |factor: f64| match factor {
        1e6.. => format!("{factor:.0e}"),
        _ => scaled(factor, 1.0, &[""]).trim_end().to_owned(),
    };
    match ratio {
        2.0.. => format!("×{}", factor(ratio)),
        ..=0.5 => format!("÷{}", factor(1.0 / ratio)),
        _ => format!("{:+.1}%", (ratio - 1.0) * 100.0),
    }
}

/// A number and its noun, as in `1 run` and `2 runs`.
pub fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// A line of source as it can be shown on a terminal.
pub fn printable(line: &str) -> String {
    line.replace('\t', "    ").replace(char::is_control, "\u{FFFD}")
}

/// How many columns of a terminal a text takes.
pub fn width(text: &str) -> usize {
    text.width()
}

/// As much of a text as fits a number of columns, with an ellipsis if that is not all.
pub fn cut(text: &str, columns: usize) -> String {
    if width(text) <= columns {
        return text.into();
    }
    let starts = text.char_indices().map(|(end, _)| &text[..end]);
    format!("{}…", starts.take_while(|start| width(start) < columns).last().unwrap_or_default())
}

/// The spaces that bring a text up to a number of columns.
pub fn padding(text: &str, columns: usize) -> String {
    " ".repeat(columns.saturating_sub(width(text)))
}

fn scaled(mut amount: f64, step: f64, units: &[&str]) -> String {
    let mut unit = 0;
    while amount >= 999.5 && unit + 1 < units.len() {
        amount /= step;
        unit += 1;
    }
    let decimals = usize::from(amount < 99.95) + usize::from(amount < 9.995);
    format!("{amount:.decimals$} {}", units[unit])
}
