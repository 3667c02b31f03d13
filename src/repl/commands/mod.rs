//! The commands that start with a colon. One table serves to run them, complete them and list them.

mod breakpoints;
mod browsing;
mod documentation;
mod help;
mod laboratory;
mod leaks;
mod stack;

use std::path::PathBuf;
use std::{env, fs};

use clap::ValueEnum;
use harding::Source;
use harding_corelib::Extent;
use harding_frontend::suggest::nearest;
use harding_runtime::model::describe::did_you_mean;

pub use self::breakpoints::parse_breakpoint;
pub use self::help::point_the_way;
use super::{InputError, ReplEnding, Role, Turn};
use crate::ui::choices::{JitChoice, word_for};

type Outcome = Result<(), InputError>;

struct ReplCommand {
    name: &'static str,
    /// What follows the name, in brackets if it may be left out.
    takes: &'static str,
    help: &'static str,
    run: fn(&Turn<'_>, &str) -> Outcome,
}

const fn command(
    name: &'static str,
    takes: &'static str,
    help: &'static str,
    run: fn(&Turn<'_>, &str) -> Outcome,
) -> ReplCommand {
    ReplCommand { name, takes, help, run }
}

/// An abbreviation means one of these if it can.
#[rustfmt::skip]
const EVERYDAY: &[ReplCommand] = &[
    command("jit", "[on|off|eager]", "Show when code is compiled, or change it", laboratory::jit),
    command("time", "EXPR", "Run once, and say what that took", laboratory::time),
    command("bench", "EXPR [vs EXPR]", "Measure it interpreted and compiled, or compare expressions", laboratory::bench),
    command("profile", "[EXPR|SECONDS]", "Show where it spends its time, or where the whole program does", laboratory::profile),
    command("explain", "Class>>selector", "Show what the compiler made of it", laboratory::explain),
    command("dump", "[FORM] Class>>selector", "List it as bytecode, ir, clif or asm", laboratory::dump),
    command("stats", "", "Count compilations and collections", laboratory::statistics),
    command("source", "Class>>selector", "Show a method and its comment", browsing::source),
    command("methods", "EXPR", "List what a class or any object understands", documentation::methods),
    command("inspect", "EXPR", "Show a value's slots and elements", browsing::inspect),
    command("globals", "", "List your variables and globals", browsing::globals),
    command("load", "FILE", "Run a file, and keep its variables", load),
    command("help", "", "Show the syntax and the commands", help::help),
    command("quit", "", "Leave, as Ctrl-D does", quit),
];

#[rustfmt::skip]
const FINDING: &[ReplCommand] = &[
    command("doc", "NAME", "Show the comment of a class, a selector or Class>>selector", documentation::doc),
    command("apropos", "TEXT", "Search the names and comments of classes and methods", documentation::apropos),
    command("classes", "[TEXT]", "List the classes, or describe those with this in their name", documentation::classes),
];

#[rustfmt::skip]
const LIVE: &[ReplCommand] = &[
    command("reload", "FILE", "Run an edited file's definitions again, in place", reload),
    command("census", "", "Count the live instances of each class, and their growth since the last count", leaks::census),
    command("instances", "Class", "List a class's live instances", leaks::instances),
    command("path", "EXPR", "Show what keeps an object alive", leaks::path),
];

/// While the program is stopped, an abbreviation means the first of these that it can.
#[rustfmt::skip]
const DEBUGGING: &[ReplCommand] = &[
    command("continue", "", "Go on to the next stop", stack::go_on),
    command("step", "", "Go to the next statement, into methods too", stack::step),
    command("next", "", "Go to the next line, through its blocks", stack::next),
    command("finish", "", "Go on until this frame has returned", stack::finish),
    command("restart", "", "Run this frame again, with the method as it is now", stack::restart),
    command("return", "[EXPR]", "Have this frame return a value", stack::return_value),
    command("where", "", "List the frames", stack::list_frames),
    command("up", "[COUNT]", "Choose the caller", stack::up),
    command("down", "[COUNT]", "Choose the callee", stack::down),
    command("list", "[LINE]", "Show the source around this frame", stack::list_source),
    command("locals", "", "Show the variables, self and its slots", stack::locals),
    command("processes", "", "List the processes, and where each is", stack::processes),
    command("process", "PID", "Pause a process, and choose its frames", stack::process),
    command("break", "[PLACE [if EXPR]]", "Stop at LINE, FILE:LINE or Class>>selector; alone, list the breakpoints", breakpoints::add),
    command("delete", "[NUMBER]", "Remove a breakpoint, or all of them", breakpoints::delete),
    command("debug", "[on|off]", "Show whether unhandled errors stop, or change it", breakpoints::debug),
    command("wait", "", "Wait until a process stops", breakpoints::wait),
];

fn all() -> impl Iterator<Item = &'static ReplCommand> {
    [EVERYDAY, FINDING, LIVE, DEBUGGING].into_iter().flatten()
}

/// A command's name, and the rest.
fn split(text: &str) -> (&str, &str) {
    let text = text.trim_start().trim_start_matches(':');
    text.split_once(char::is_whitespace).unwrap_or((text, ""))
}

/// The commands that a name may stand for.
fn candidates(name: &str, is_stopped: bool) -> Vec<&'static ReplCommand> {
    let starts_so = |command: &&ReplCommand| command.name.starts_with(name);
    let exact = all().find(|command| command.name == name);
    let when_stopped = DEBUGGING.iter().find(starts_so).filter(|_| is_stopped && !name.is_empty());
    if let Some(only) = exact.or(when_stopped) {
        return vec![only];
    }
    let everyday: Vec<_> = EVERYDAY.iter().filter(starts_so).collect();
    if everyday.is_empty() { all().filter(starts_so).collect() } else { everyday }
}

fn find(name: &str, is_stopped: bool) -> Option<&'static ReplCommand> {
    if let [only] = candidates(name, is_stopped)[..] { Some(only) } else { None }
}

/// The Harding code in a command, if it takes nothing else.
pub fn expression(text: &str) -> &str {
    let (name, rest) = split(text);
    let takes_code = |command: &ReplCommand| command.takes.trim_start_matches('[').starts_with("EXPR");
    // While the program is stopped, `:b` is `:break`, whose place may end in a keyword.
    let is_break = find(name, true).is_some_and(|it| it.name == "break") && parse_breakpoint(rest, Some("")).is_ok();
    if find(name, false).is_some_and(takes_code) && !is_break { rest } else { "" }
}

/// What may follow the start of a command, if that is one of a few fixed words.
pub fn words_after(head: &str) -> Option<Vec<String>> {
    match split(head) {
        ("", _) => Some(all().map(|command| command.name.into()).collect()),
        (name, _) => (find(name, false)?.name == "jit").then(words::<JitChoice>),
    }
}

pub fn run(turn: &Turn<'_>, text: &str) -> Outcome {
    let (name, argument) = split(text);
    let command = find(name, turn.repl.visit(turn.vm).is_some()).ok_or_else(|| unknown(name))?;
    let argument = argument.trim();
    let is_optional = command.takes.ends_with(']') && command.takes.starts_with('[');
    if argument.is_empty() != command.takes.is_empty() && !is_optional {
        let usage = format!(":{} {}", command.name, command.takes);
        return Err(InputError::of(format_args!("the command is written {}", usage.trim_end())));
    }
    (command.run)(turn, argument)
}

fn unknown(name: &str) -> InputError {
    let written = |command: &ReplCommand| format!(":{}", command.name);
    let meant: Vec<_> = candidates(name, false).into_iter().map(written).collect();
    if !name.is_empty() && !meant.is_empty() {
        return InputError::of(format_args!(":{name} could be {}", meant.join(" or ")));
    }
    let all: Vec<_> = all().map(written).collect();
    let near = did_you_mean(&nearest(&format!(":{name}"), all.iter().map(String::as_str)));
    InputError::of(format_args!("there is no command :{name}{near}\nThe commands are {}", all.join(" ")))
}

fn words<T: ValueEnum>() -> Vec<String> {
    T::value_variants().iter().map(word_for).collect()
}

fn choose<T: ValueEnum>(word: &str) -> Result<T, InputError> {
    T::from_str(word, false)
        .map_err(|_| InputError::of(format_args!("expected one of {}, but got {word:?}", words::<T>().join(", "))))
}

fn number<T: std::str::FromStr>(word: &str, what: &str) -> Result<T, InputError> {
    word.parse().map_err(|_| InputError::of(format_args!("expected {what}, but got {word:?}")))
}

/// A file's name as it is typed or completed at a prompt.
fn path_of(name: &str) -> PathBuf {
    let name = name.trim_matches('"').replace("\\ ", " ");
    name.strip_prefix("~/").and_then(|rest| Some(env::home_dir()?.join(rest))).unwrap_or_else(|| name.into())
}

fn load(turn: &Turn<'_>, name: &str) -> Outcome {
    let path = path_of(name);
    let bytes = fs::read(&path).map_err(|it| InputError::of(format_args!("cannot read {}: {it}", path.display())))?;
    let source = Source::decode(path.to_string_lossy(), &bytes).map_err(InputError::of)?;
    harding_corelib::note_loaded_file(turn.vm, &path);
    turn.repl.workspace.compile(turn.vm, source, turn.repl.newlines.get(), None)?.run(turn.vm)?;
    Ok(())
}

fn reload(turn: &Turn<'_>, name: &str) -> Outcome {
    turn.say(&harding_corelib::reload(turn.vm, &path_of(name), Extent::Definitions)?)
}

fn quit(turn: &Turn<'_>, _: &str) -> Outcome {
    turn.repl.ending.set(Some(ReplEnding::Quit));
    Ok(())
}
