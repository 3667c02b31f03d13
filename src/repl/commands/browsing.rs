//! The commands that show methods, values and names.

use harding_corelib::contract;
use harding_corelib::lab::{self, Explainable, wording};
use harding_frontend::ast::Side;
use harding_runtime::{Value, Vm};

use super::laboratory::subject;
use super::{InputError, Outcome, Turn};
use crate::ui::text_of;

fn comment(vm: &Vm, method: Value) -> Result<String, InputError> {
    Ok(vm.send(method, vm.symbol("comment"), &[])?.as_text().map(|text| text.to_string()).unwrap_or_default())
}

pub(super) fn source(turn: &Turn<'_>, name: &str) -> Outcome {
    let vm = turn.vm;
    let subject = subject(turn, name)?;
    let Some((source, span)) = subject.text(vm) else {
        return turn.say(&format!("{} is a generated accessor.", subject.name()));
    };
    let comment = if let Explainable::Method(method) = subject { comment(vm, method.value())? } else { String::new() };
    turn.say(&(comment.lines().map(|line| format!("# {line}\n")).collect::<String>() + source.slice(span)))
}

pub(super) fn methods(turn: &Turn<'_>, name: &str) -> Outcome {
    let vm = turn.vm;
    let (class, side) = lab::class_named(vm, name).map_err(InputError::of)?;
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
    turn.list(&rows)?;
    turn.say(&format!("{name} has {}{inherited}.", wording::count(rows.len() as u64, "public method")))
}

pub(super) fn inspect(turn: &Turn<'_>, text: &str) -> Outcome {
    turn.say(&text_of(turn.vm, turn.run(text)?, contract::INSPECTION.name)?)
}

pub(super) fn globals(turn: &Turn<'_>, _: &str) -> Outcome {
    let names = turn.vm.names();
    let is_own = |&name: &_| names.globals().get(name) != names.standard().get(name);
    let globals: Vec<_> = names.globals().names().into_iter().filter(is_own).map(|name| name.to_string()).collect();
    let mut rows = Vec::new();
    for name in globals.into_iter().chain(turn.names()) {
        let text = turn.brief(turn.value(&name).into())?;
        rows.push((name, text));
    }
    if rows.is_empty() { turn.say("You have no variables or globals yet.") } else { turn.list(&rows) }
}
