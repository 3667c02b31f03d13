//! The commands that start with a colon. One table serves to run them, complete them and list them.

use std::time::{Duration, Instant};
use std::{env, fs};

use clap::ValueEnum;
use harding::{JitMode, Listing, Source};
use harding_corelib::lab::comparison::{self, ComparisonRow};
use harding_corelib::lab::{self, Explainable, wording};
use harding_frontend::ast::Side;
use harding_frontend::suggest::nearest;
use harding_runtime::bytecode::Code;
use harding_runtime::model::class::Search;
use harding_runtime::model::describe::did_you_mean;
use harding_runtime::{Value, Vm};

use super::{Repl, ReplEnding, Stop, contract, say, show, text_of};
use crate::ui::choices::{Dump, JitChoice, word_for};
use crate::ui::stats;

/// How long `:bench` spends on each tier.
const BENCH_TIME: Duration = Duration::from_millis(500);
/// A longer label does not push the whole second column of a list to the right.
const MAX_LABEL_COLUMNS: usize = 40;
const EXPRESSION: &str = "EXPR";

struct ReplCommand {
    name: &'static str,
    /// What follows the name, in brackets if it may be left out.
    takes: &'static str,
    help: &'static str,
    run: fn(&Repl, &Vm, &str) -> Result<(), Stop>,
}

#[rustfmt::skip]
const COMMANDS: &[ReplCommand] = &[
    ReplCommand { name: "jit", takes: "[on|off|eager]", help: "Show when code is compiled, or change it", run: jit },
    ReplCommand { name: "time", takes: EXPRESSION, help: "Run once, and say what that took", run: time },
    ReplCommand { name: "bench", takes: EXPRESSION, help: "Measure it interpreted and compiled", run: bench },
    ReplCommand { name: "explain", takes: "Class>>selector", help: "Show what the compiler made of it", run: explain },
    ReplCommand { name: "dump", takes: "[FORM] Class>>selector", help: "List it as bytecode, ir, clif or asm", run: dump },
    ReplCommand { name: "stats", takes: "", help: "Count compilations and collections", run: statistics },
    ReplCommand { name: "source", takes: "Class>>selector", help: "Show a method and its comment", run: source },
    ReplCommand { name: "methods", takes: "Class", help: "List a class's own methods", run: methods },
    ReplCommand { name: "inspect", takes: EXPRESSION, help: "Show a value's slots and elements", run: inspect },
    ReplCommand { name: "globals", takes: "", help: "List your variables and globals", run: globals },
    ReplCommand { name: "load", takes: "FILE", help: "Run a file, and keep its variables", run: load },
    ReplCommand { name: "help", takes: "", help: "List the commands", run: help },
    ReplCommand { name: "quit", takes: "", help: "Leave, as Ctrl-D does", run: quit },
];

/// A command's name, and the rest.
fn split(text: &str) -> (&str, &str) {
    let text = text.trim_start().trim_start_matches(':');
    text.split_once(char::is_whitespace).unwrap_or((text, ""))
}

/// The commands whose names start so.
fn candidates(name: &str) -> Vec<&'static ReplCommand> {
    COMMANDS.iter().filter(|command| command.name.starts_with(name)).collect()
}

fn find(name: &str) -> Option<&'static ReplCommand> {
    if let [only] = candidates(name)[..] { Some(only) } else { None }
}

/// The Harding code in a command, if it takes any.
pub fn expression(text: &str) -> &str {
    let (name, rest) = split(text);
    if find(name).is_some_and(|command| command.takes == EXPRESSION) { rest } else { "" }
}

/// What may follow the start of a command, if that is one of a few fixed words.
pub fn words_after(head: &str) -> Option<Vec<String>> {
    match split(head) {
        ("", _) => Some(COMMANDS.iter().map(|command| command.name.into()).collect()),
        (name, _) => (find(name)?.name == "jit").then(words::<JitChoice>),
    }
}

pub fn run(repl: &Repl, vm: &Vm, text: &str) -> Result<(), Stop> {
    let (name, argument) = split(text);
    let command = find(name).ok_or_else(|| unknown(name))?;
    let argument = argument.trim();
    let is_optional = command.takes.ends_with(']');
    if argument.is_empty() != command.takes.is_empty() && !is_optional {
        let usage = format!(":{} {}", command.name, command.takes);
        return Err(Stop::error(format_args!("the command is written {}", usage.trim_end())));
    }
    (command.run)(repl, vm, argument)
}

fn unknown(name: &str) -> Stop {
    let starting = |start| candidates(start).iter().map(|it| format!(":{}", it.name)).collect::<Vec<_>>();
    let all = starting("");
    let meant = starting(name);
    if !name.is_empty() && !meant.is_empty() {
        return Stop::error(format_args!(":{name} could be {}", meant.join(" or ")));
    }
    let near = did_you_mean(&nearest(&format!(":{name}"), all.iter().map(String::as_str)));
    Stop::error(format_args!("there is no command :{name}{near}\nThe commands are {}", all.join(" ")))
}

fn words<T: ValueEnum>() -> Vec<String> {
    T::value_variants().iter().map(word_for).collect()
}

fn choose<T: ValueEnum>(word: &str) -> Result<T, Stop> {
    T::from_str(word, false)
        .map_err(|_| Stop::error(format_args!("expected one of {}, but got {word:?}", words::<T>().join(", "))))
}

fn jit(_: &Repl, vm: &Vm, mode: &str) -> Result<(), Stop> {
    if !mode.is_empty() {
        vm.tier().set_mode(choose::<JitChoice>(mode)?.into());
    }
    let present = JitChoice::value_variants().iter().find(|&&jit| vm.tier().mode() == jit.into());
    say(vm, &format!("The JIT is {}.", present.map(word_for).unwrap_or_default()))
}

fn time(repl: &Repl, vm: &Vm, text: &str) -> Result<(), Stop> {
    let script = repl.workspace.compile(vm, repl.source(text), repl.newlines.get())?.script;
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
        show(vm, value)?;
    }
    let collections = wording::count(collections, "collection");
    let compiled = wording::count(compilations, "compilation");
    say(vm, &format!("{elapsed}, {} allocated, {collections}, {compiled}", wording::size(bytes as f64)))
}

fn bench(repl: &Repl, vm: &Vm, text: &str) -> Result<(), Stop> {
    let block = match repl.workspace.value(vm, text).filter(|value| value.as_closure().is_some()) {
        Some(block) => block,
        None => repl.workspace.compile_block(vm, repl.source(text), repl.newlines.get())?.run(vm)?,
    };
    if block.as_closure().is_none_or(|closure| closure.code().arity() > 0) {
        return Err(Stop::error("a benchmark takes no arguments"));
    }
    let mode = vm.tier().mode();
    let measure = |(variant, mode): (&str, JitMode)| {
        vm.tier().set_mode(mode);
        let measurement = lab::measure(vm, BENCH_TIME, &|| vm.call_block(block, &[]), &mut |_| {})?;
        Ok(ComparisonRow { benchmark: String::new(), position: 0, variant: variant.into(), measurement })
    };
    let tiers = [("interpreted", JitMode::Off), ("compiled", if mode == JitMode::Off { JitMode::On } else { mode })];
    let rows: Result<Vec<_>, Stop> = tiers.into_iter().map(measure).collect();
    vm.tier().set_mode(mode);
    say(vm, comparison::table(&rows?).trim_end())
}

/// A method, or the block in a variable.
fn subject(repl: &Repl, vm: &Vm, name: &str) -> Result<Explainable, Stop> {
    match repl.workspace.value(vm, name).and_then(Value::as_closure) {
        Some(block) => Ok(Explainable::Block(block.code())),
        None => lab::method_named(vm, name).map(Explainable::Method).map_err(Stop::error),
    }
}

fn explain(repl: &Repl, vm: &Vm, name: &str) -> Result<(), Stop> {
    say(vm, &lab::explain(vm, subject(repl, vm, name)?))
}

fn dump(repl: &Repl, vm: &Vm, text: &str) -> Result<(), Stop> {
    let (form, name) = match text.split_once(char::is_whitespace) {
        Some((form, name)) if form.starts_with(char::is_lowercase) => (choose::<Dump>(form)?.into(), name.trim()),
        _ => (Listing::Bytecode, text),
    };
    let subject = subject(repl, vm, name)?;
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
        say(vm, &format!("{name} has not run yet, so all that it sends is left to the interpreter."))?;
    }
    let listing = code.ok_or_else(|| "it has no code".into()).and_then(|code| vm.tier().listing(code, form));
    say(vm, listing.map_err(|cause| Stop::error(format_args!("cannot list {name}: {cause}")))?.trim_end())
}

fn statistics(_: &Repl, vm: &Vm, _: &str) -> Result<(), Stop> {
    say(vm, &stats::summary(&vm.tier().stats(), &vm.heap().stats()))
}

fn comment(vm: &Vm, method: Value) -> Result<String, Stop> {
    Ok(vm.send(method, vm.symbol("comment"), &[])?.as_text().map(|text| text.to_string()).unwrap_or_default())
}

fn source(repl: &Repl, vm: &Vm, name: &str) -> Result<(), Stop> {
    let subject = subject(repl, vm, name)?;
    let Some((source, span)) = subject.text(vm) else {
        return say(vm, &format!("{} is a generated accessor.", subject.name()));
    };
    let comment = if let Explainable::Method(method) = subject { comment(vm, method.value())? } else { String::new() };
    say(vm, &(comment.lines().map(|line| format!("# {line}\n")).collect::<String>() + source.slice(span)))
}

fn methods(_: &Repl, vm: &Vm, name: &str) -> Result<(), Stop> {
    let (class, side) = lab::class_named(vm, name).map_err(Stop::error)?;
    let sides = if side == Side::Class { &[Side::Class][..] } else { &[Side::Class, Side::Instance] };
    let mut rows = Vec::new();
    for method in sides.iter().flat_map(|&side| vm.classes().own_methods(class, side)) {
        if !method.selector().as_str().starts_with('_') {
            rows.push((method.to_string(), comment(vm, method.value())?.replace('\n', " ")));
        }
    }
    let ancestors: Vec<_> = class.ancestry().iter().skip(1).map(ToString::to_string).collect();
    let inherited =
        if ancestors.is_empty() { String::new() } else { format!(", and inherits from {}", ancestors.join(", ")) };
    list(vm, &rows)?;
    say(vm, &format!("{name} has {}{inherited}.", wording::count(rows.len() as u64, "public method")))
}

fn list(vm: &Vm, rows: &[(String, String)]) -> Result<(), Stop> {
    let width = rows.iter().map(|(label, _)| wording::width(label)).max().unwrap_or(0).min(MAX_LABEL_COLUMNS);
    for (label, text) in rows {
        say(vm, format!("{label}{}  {text}", wording::padding(label, width)).trim_end())?;
    }
    Ok(())
}

fn inspect(repl: &Repl, vm: &Vm, text: &str) -> Result<(), Stop> {
    let value = repl.workspace.compile(vm, repl.source(text), repl.newlines.get())?.script.run(vm)?;
    say(vm, &text_of(vm, value, contract::INSPECTION.name)?)
}

fn globals(repl: &Repl, vm: &Vm, _: &str) -> Result<(), Stop> {
    let is_own = |&name: &_| vm.names().globals().get(name) != vm.names().standard().get(name);
    let globals: Vec<_> =
        vm.names().globals().names().into_iter().filter(is_own).map(|name| name.to_string()).collect();
    let mut rows = Vec::new();
    for name in globals.into_iter().chain(repl.workspace.names()) {
        let text = text_of(vm, repl.workspace.value(vm, &name).into(), contract::PRINT_IN_LIST.name)?;
        rows.push((name, text));
    }
    if rows.is_empty() { say(vm, "You have no variables or globals yet.") } else { list(vm, &rows) }
}

fn load(repl: &Repl, vm: &Vm, name: &str) -> Result<(), Stop> {
    let name = name.trim_matches('"').replace("\\ ", " ");
    let path =
        name.strip_prefix("~/").and_then(|rest| Some(env::home_dir()?.join(rest))).unwrap_or_else(|| (&name).into());
    let bytes = fs::read(&path).map_err(|cause| Stop::error(format_args!("cannot read {name}: {cause}")))?;
    let source = Source::decode(path.to_string_lossy(), &bytes).map_err(Stop::error)?;
    repl.workspace.compile(vm, source, repl.newlines.get())?.script.run(vm)?;
    Ok(())
}

fn help(_: &Repl, vm: &Vm, _: &str) -> Result<(), Stop> {
    list(vm, &COMMANDS.iter().map(|it| (format!(":{} {}", it.name, it.takes), it.help.into())).collect::<Vec<_>>())?;
    say(vm, "Tab completes, Ctrl-R searches the history, and Ctrl-C stops what is running or drops what is typed.")
}

fn quit(repl: &Repl, _: &Vm, _: &str) -> Result<(), Stop> {
    repl.ending.set(Some(ReplEnding::Quit));
    Ok(())
}
