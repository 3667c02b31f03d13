//! The commands that show methods, values and names.

use harding_corelib::lab::Explainable;
use harding_corelib::{comments, contract};

use super::laboratory::subject;
use super::{Outcome, Turn};
use crate::repl::workspace::LAST_VALUE;
use crate::ui::text_of;

pub(super) fn source(turn: &Turn<'_>, name: &str) -> Outcome {
    let vm = turn.vm;
    let subject = subject(turn, name)?;
    let Some((source, span)) = subject.text(vm) else {
        return turn.say(&format!("{} is a generated accessor.", subject.name()));
    };
    let comment = if let Explainable::Method(method) = subject { comments::of_method(vm, &method) } else { None };
    let comment = comment.unwrap_or_default();
    turn.say(&(comment.lines().map(|line| format!("# {line}\n")).collect::<String>() + source.slice(span)))
}

pub(super) fn inspect(turn: &Turn<'_>, text: &str) -> Outcome {
    turn.say(&text_of(turn.vm, turn.run(text)?, contract::INSPECTION.name)?)
}

pub(super) fn globals(turn: &Turn<'_>, _: &str) -> Outcome {
    let names = turn.vm.names();
    let is_own = |&name: &_| names.globals().get(name) != names.standard().get(name);
    let globals: Vec<_> = names.globals().names().into_iter().filter(is_own).map(|name| name.to_string()).collect();
    let mut rows = Vec::new();
    for name in globals.into_iter().chain(turn.names()).filter(|name| name != LAST_VALUE) {
        let text = turn.brief(turn.value(&name).into())?;
        rows.push((name, text));
    }
    if rows.is_empty() { turn.say("You have no variables or globals yet.") } else { turn.list(&rows) }
}
