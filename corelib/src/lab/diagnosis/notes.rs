//! Chooses what is worth saying about a line or a method, and says what would help.

use std::cmp::Reverse;

use harding_runtime::bytecode::DeoptReason;
use harding_runtime::execution::profiler::{Allocated, Cause, CellKind, KernelWork, Task};
use harding_runtime::execution::tier::{FloatHome, JitMode, Refusal};
use harding_runtime::heap::LayoutId;

use super::evidence::{Evidence, Expense, LineEvidence, UnitEvidence};
use crate::lab::profile::task_name;
use crate::lab::wording::{self, percent};

/// An expense is worth a note from this share of all samples on.
const LEAST_SHARE: f64 = 0.03;
/// Allocation is worth one from this many bytes for each sample on, at which it takes about that share.
const LEAST_BYTES_PER_SAMPLE: u64 = 48 << 10;
/// A side exit costs about a microsecond, so this many for each sample take about that share.
const LEAST_EXITS_PER_SAMPLE: u64 = 20;
/// Code that has been given up this often has spent long in the interpreter, however cheap each time was.
const LEAST_RECOMPILATIONS: u64 = 5;
const NOTES_PER_LINE: usize = 3;

/// A finding, and what would help.
pub(super) struct Note {
    pub finding: String,
    pub advice: &'static str,
}

/// Notes of a higher rank come first. A cause outranks the places where its effects show.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Place(u64),
    Cause(u64),
}

/// What all notes are measured against.
pub(super) struct Context<'a> {
    pub evidence: &'a Evidence,
    pub samples: u64,
    pub jit: JitMode,
}

fn note(finding: String, advice: &'static str) -> Note {
    Note { finding, advice }
}

impl Context<'_> {
    pub fn matters(&self, samples: u64) -> bool {
        samples > 0 && samples as f64 >= LEAST_SHARE * self.samples as f64
    }

    /// Why a unit has been interpreted for much of its time.
    pub fn notes_on_unit(&self, unit: &UnitEvidence) -> Option<Note> {
        if !self.matters(unit.interpreted) || 4 * unit.interpreted < unit.running {
            return None;
        }
        let invalidations = unit.invalidations.iter().max_by_key(|&(_, count)| count);
        match invalidations.filter(|&(_, &count)| count > 1) {
            _ if self.jit == JitMode::Off => {
                Some(note("interpreted, since the JIT is off".into(), "leave out --jit=off"))
            }
            Some(((reason, place), count)) => Some(note(
                format!("deoptimised {count} times and so interpreted, because at {place} {reason}"),
                "make that change once, before the hot code runs, or keep what varies in a slot or an argument",
            )),
            None => None,
        }
    }

    pub fn notes_on_line(&self, line: &LineEvidence) -> Vec<Note> {
        let mut notes = Vec::new();
        for (expense, &samples) in &line.expenses {
            notes.extend(self.on_expense(expense, samples, line));
        }
        for (kind, &allocated) in &line.allocations {
            notes.extend(self.on_allocation(kind, allocated, line).map(|it| (Rank::Cause(line.cost()), it)));
        }
        let exits: u64 = line.exits.values().sum();
        if let Some((&reason, _)) = line.exits.iter().max_by_key(|&(_, count)| count)
            && exits >= LEAST_RECOMPILATIONS.max(LEAST_EXITS_PER_SAMPLE * self.samples)
        {
            notes.push((Rank::Cause(u64::MAX), on_exits(exits, reason)));
        }
        notes.sort_by(|(one, first), (other, second)| other.cmp(one).then_with(|| first.finding.cmp(&second.finding)));
        notes.dedup_by(|(_, later), (_, earlier)| later.advice == earlier.advice && later.advice == WIDE_STRING_ADVICE);
        notes.into_iter().take(NOTES_PER_LINE).map(|(_, note)| note).collect()
    }

    /// The heaviest of the widenings that `describe` has words for, with its place.
    fn origin(&self, describe: impl Fn(&Cause) -> Option<String>) -> String {
        let all = self.evidence.widenings.iter();
        let found = all.filter_map(|((cause, place), weight)| Some((Reverse(weight), place, describe(cause)?))).min();
        found.map(|(_, place, words)| format!("; at {place} {words}")).unwrap_or_default()
    }

    fn on_expense(&self, expense: &Expense, samples: u64, line: &LineEvidence) -> Option<(Rank, Note)> {
        // A stall shows at a later instruction than the one that has caused it, so some expenses go by their whole line.
        let is_spread = matches!(expense, Expense::TaggedFloat(_) | Expense::Dispatch { .. } | Expense::UnknownBlock);
        if !self.matters(if is_spread { line.own.min(4 * samples) } else { samples }) {
            return None;
        }
        let share = percent(samples, self.samples);
        let place = |finding: String, advice| Some((Rank::Place(samples), note(finding, advice)));
        let cause = |note| Some((Rank::Cause(samples), note));
        match expense {
            Expense::Library(method) => place(format!("{share} in the library's {method}"), ""),
            Expense::Primitive(method) => cause(note(
                format!("{share} in the primitive {method}"),
                "it is machine code already, so call it less often or on less data, or keep its answer",
            )),
            Expense::Kernel(KernelWork::SystemCall, callee) => cause(note(
                format!("{share} in the kernel{}", callee.as_ref().map(|it| format!(", for {it}")).unwrap_or_default()),
                "make fewer and larger requests: keep a file open, and read or write much at a time",
            )),
            Expense::Kernel(KernelWork::PageFaults, _) => {
                place(format!("{share} in the kernel, which provides new memory"), "keep less alive, or reuse it")
            }
            Expense::Task(Task::CollectingOnRequest) => {
                cause(note(format!("{share} in full collections that it asks for"), "leave collecting to the runtime"))
            }
            // The notes on allocation and on exits say more.
            Expense::Task(Task::Allocating | Task::BoxingFloat | Task::Deoptimising) => None,
            Expense::Task(task) => place(format!("{share} in the runtime, {}", task_name(*task)), ""),
            Expense::Dispatch { selector, classes, has_more } => {
                let count = format!("{}{}", if *has_more { "more than " } else { "" }, classes.len());
                let examples: Vec<_> = classes.iter().take(3).map(String::as_str).collect();
                let examples = examples.join(", ");
                (classes.len() > 3).then_some(())?;
                cause(note(
                    format!(
                        "megamorphic: {selector} goes to {count} classes ({examples}…), and is looked up each time"
                    ),
                    "sort the receivers by class, or replace the subclasses by a slot",
                ))
            }
            Expense::UnknownBlock => cause(note(
                "calls many different blocks, so none is inlined".into(),
                "pass the block straight to the method that calls it, or move the loop into the block",
            )),
            Expense::Call(callee, why) => {
                let advice = match why {
                    Refusal::TooLarge | Refusal::TooRare => "move its rare paths to another method",
                    Refusal::NoRoom | Refusal::TooDeep => "move the hot loop to a method of its own",
                    Refusal::Disabled | Refusal::Recursive | Refusal::Trapped => "",
                };
                place(format!("{share} in calling {callee}, not inlined since {}", wording::refusal(*why)), advice)
            }
            Expense::TaggedFloat(home) => cause(self.on_tagged_float(*home)),
            Expense::WideString => cause(self.on_wide_string("works on a wide String")),
        }
    }

    fn on_tagged_float(&self, home: FloatHome) -> Note {
        let (home, origin, advice) = match home {
            FloatHome::Element => (
                "an Array that is not raw",
                self.origin(|cause| match cause {
                    Cause::TaggedArray(element) => Some(format!("an Array lost its raw form by holding {element}")),
                    _ => None,
                }),
                "keep only Floats, nil and small Integers in it, or use a FloatArray",
            ),
            FloatHome::Slot(own_layout, own_word) => (
                "a slot that is not raw",
                self.origin(|cause| match cause {
                    Cause::TaggedSlot { layout, word, name, value }
                        if (*layout, *word) == (own_layout, own_word.into()) =>
                    {
                        Some(format!("{name} came to hold {value} as well as other things"))
                    }
                    _ => None,
                }),
                "give the slot only Floats or nil, in every instance",
            ),
            FloatHome::Variable => ("a variable that holds other things too", String::new(), "start it as a Float"),
            FloatHome::SharedVariable => {
                ("a global or a captured variable", String::new(), "copy it to a temporary for the loop")
            }
            FloatHome::Call => {
                ("a call that is not inlined", String::new(), "pass less often, or make the callee smaller")
            }
        };
        note(format!("converts a tagged Float, for {home}{origin}"), advice)
    }

    fn on_wide_string(&self, finding: &str) -> Note {
        let origin = self.origin(|cause| (*cause == Cause::WideString).then(|| "the longest was made".into()));
        note(format!("{finding}, which takes two or four bytes a character{origin}"), WIDE_STRING_ADVICE)
    }

    fn on_allocation(&self, kind: &CellKind, allocated: Allocated, line: &LineEvidence) -> Option<Note> {
        let collecting = line.collecting * allocated.bytes / line.allocated_bytes().max(1);
        if allocated.bytes < LEAST_BYTES_PER_SAMPLE * self.samples.max(1) && !self.matters(collecting) {
            return None;
        }
        let size = wording::size(allocated.bytes as f64);
        Some(match kind.layout {
            LayoutId::FLOAT => note(
                format!("allocates {size} of boxed Floats, since they are tagged and beyond 1e38 or below 1e-38"),
                "scale the numbers, or keep them in raw slots, Arrays of only Floats, or temporaries",
            ),
            LayoutId::BIG_INTEGER => {
                let origin = self.origin(|it| (*it == Cause::BigInteger).then(|| "a result outgrew 63 bits".into()));
                note(
                    format!("allocates {size} of big integers{origin}"),
                    "if the high bits are not needed, reduce each result with bitAnd: or \\\\, or use Floats",
                )
            }
            _ if kind.is_wide => self.on_wide_string(&format!("allocates {size} of wide String")),
            layout => {
                let survives = percent(allocated.surviving_bytes, allocated.bytes);
                let cost = if collecting > 0 {
                    format!(", costing {} in the collector", percent(collecting, self.samples))
                } else {
                    String::new()
                };
                let advice = match layout {
                    _ if 4 * allocated.surviving_bytes > allocated.bytes => {
                        "keep fewer objects alive, or numbers in packed arrays"
                    }
                    LayoutId::BLOCK | LayoutId::CELL | LayoutId::HOME => {
                        "a block costs nothing where it is inlined, so do not store it"
                    }
                    LayoutId::STRING => "write the pieces to one stream, or work with indices in place of copies",
                    _ => "reuse one, or compute without the intermediate object",
                };
                note(format!("allocates {size} of {}, and {survives} survives{cost}", kind.name), advice)
            }
        })
    }
}

const WIDE_STRING_ADVICE: &str =
    "one character above U+00FF widens a whole String, so keep such text in a String of its own";

fn on_exits(count: u64, reason: DeoptReason) -> Note {
    let advice = match reason {
        DeoptReason::Error | DeoptReason::Bounds => "test for the case first, in place of handling an error",
        DeoptReason::Arithmetic => "test for zero first, or keep the results within 63 bits",
        _ => "keep the values here to one class, or handle the rare case in another method",
    };
    note(format!("deoptimised {count} times, because {}", wording::exit_reason(reason)), advice)
}
