//! The commands that measure code, and show what the compiler made of it.

use std::time::{Duration, Instant};

use clap::ValueEnum;
use harding::{JitMode, Listing};
use harding_corelib::lab::comparison::{self, ComparisonRow};
use harding_corelib::lab::profile::Profile;
use harding_corelib::lab::{self, Explainable, wording};
use harding_frontend::ast::Side;
use harding_runtime::Value;
use harding_runtime::bytecode::Code;
use harding_runtime::model::class::Search;

use super::{InputError, Outcome, Turn, choose};
use crate::ui::choices::{Dump, JitChoice, word_for};
use crate::ui::stats;

/// How long `:bench` spends on each tier.
const BENCH_TIME: Duration = Duration::from_millis(500);
/// How long `:profile` watches the program, unless it is told.
const PROFILE_TIME: Duration = Duration::from_secs(5);

pub(super) fn jit(turn: &Turn<'_>, mode: &str) -> Outcome {
    let vm = turn.vm;
    if !mode.is_empty() {
        vm.tier().set_mode(choose::<JitChoice>(mode)?.into());
    }
    let present = JitChoice::value_variants().iter().find(|&&jit| vm.tier().mode() == jit.into());
    turn.say(&format!("The JIT is {}.", present.map(word_for).unwrap_or_default()))
}

pub(super) fn time(turn: &Turn<'_>, text: &str) -> Outcome {
    let vm = turn.vm;
    let script = turn.compile(text)?;
    let counters = || {
        let tier = vm.tier().stats();
        let heap = vm.heap().stats();
        [heap.allocated_bytes, heap.minor_collections + heap.major_collections, tier.functions + tier.loops]
    };
    let before = counters();
    let start = Instant::now();
    let value = script.run(vm)?;
    let elapsed = wording::time(start.elapsed().as_nanos() as f64);
    let after = counters();
    let [bytes, collections, compilations] = [0, 1, 2].map(|index| after[index] - before[index]);
    if value != Value::NIL {
        turn.show(value)?;
    }
    let collections = wording::count(collections, "collection");
    let compiled = wording::count(compilations, "compilation");
    turn.say(&format!("{elapsed}, {} allocated, {collections}, {compiled}", wording::size(bytes as f64)))
}

pub(super) fn bench(turn: &Turn<'_>, text: &str) -> Outcome {
    let vm = turn.vm;
    let block = turn.block(text)?;
    if block.as_closure().is_none_or(|closure| closure.code().arity() > 0) {
        return Err(InputError::of("a benchmark takes no arguments"));
    }
    let mode = vm.tier().mode();
    let measure = |(variant, mode): (&str, JitMode)| {
        vm.tier().set_mode(mode);
        let measurement = lab::measure(vm, BENCH_TIME, &|| vm.call_block(block, &[]), &mut |_| {})?;
        Ok(ComparisonRow { benchmark: String::new(), position: 0, variant: variant.into(), measurement })
    };
    let tiers = [("interpreted", JitMode::Off), ("compiled", if mode == JitMode::Off { JitMode::On } else { mode })];
    let rows: Result<Vec<_>, InputError> = tiers.into_iter().map(measure).collect();
    vm.tier().set_mode(mode);
    turn.say(comparison::table(&rows?).trim_end())
}

/// A method, or the block in a variable.
pub(super) fn subject(turn: &Turn<'_>, name: &str) -> Result<Explainable, InputError> {
    let vm = turn.vm;
    match (!name.contains(">>")).then(|| turn.value(name)).flatten().and_then(Value::as_closure) {
        Some(block) => Ok(Explainable::Block(block.code())),
        None => lab::method_named(vm, name).map(Explainable::Method).map_err(InputError::of),
    }
}

pub(super) fn explain(turn: &Turn<'_>, name: &str) -> Outcome {
    let vm = turn.vm;
    turn.say(&lab::explain(vm, subject(turn, name)?))
}

pub(super) fn dump(turn: &Turn<'_>, text: &str) -> Outcome {
    let vm = turn.vm;
    let (form, name) = match text.split_once(char::is_whitespace) {
        Some((form, name)) if form.starts_with(char::is_lowercase) => (choose::<Dump>(form)?.into(), name.trim()),
        _ => (Listing::Bytecode, text),
    };
    let subject = subject(turn, name)?;
    let busiest = vm.heap().every::<Code>().into_iter().filter(|&code| subject.is(code));
    let unused = || match subject {
        Explainable::Block(code) => Some(code),
        Explainable::Method(method) => method.owner().map(|(class, side)| {
            let layout = if side == Side::Class { vm.classes().layout_of(class.value()) } else { class.layout() };
            vm.linker().lookup(layout, Search::Receiver, method.selector())
        }),
    };
    let code = busiest.max_by_key(|code| code.heat().count()).or_else(unused);
    if form != Listing::Bytecode && code.is_some_and(|code| code.heat().count() == 0 && !code.needs_no_frame()) {
        turn.say(&format!("{name} has not run yet, so all that it sends is left to the interpreter."))?;
    }
    let listing = code.ok_or_else(|| "it has no code".into()).and_then(|code| vm.tier().listing(code, form));
    turn.say(listing.map_err(|cause| InputError::of(format_args!("cannot list {name}: {cause}")))?.trim_end())
}

pub(super) fn statistics(turn: &Turn<'_>, _: &str) -> Outcome {
    let vm = turn.vm;
    turn.say(&stats::summary(&vm.tier().stats(), &vm.heap().stats()))
}

pub(super) fn profile(turn: &Turn<'_>, text: &str) -> Outcome {
    let vm = turn.vm;
    let seconds =
        text.strip_suffix('s').unwrap_or(text).parse().ok().and_then(|it| Duration::try_from_secs_f64(it).ok());
    let duration = seconds.or(text.is_empty().then_some(PROFILE_TIME));
    let script = duration.is_none().then(|| turn.compile(text)).transpose()?;
    vm.profiler().start().map_err(|cause| InputError::of(format_args!("cannot profile: {cause}")))?;
    let outcome = match script {
        Some(script) => script.run(vm).map(drop),
        None => vm.scheduler().sleep(duration.unwrap_or_default()),
    };
    let profile = Profile::new(vm.profiler().stop());
    outcome?;
    turn.say(&profile.ranking())
}
