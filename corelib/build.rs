//! Checks the syntax of each file in `classes`, and writes an index of its statements as a slice of `LoadStep`s.
//!
//! A file's statements are loaded in separate runs, so they can share globals but not variables.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

use harding_frontend::NewlineStyle;
use harding_frontend::ast::{Expr, ExprKind, Literal, MethodTree, Side};
use harding_frontend::source::{Source, Span};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=classes");
    let out = PathBuf::from(env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"));
    for entry in fs::read_dir("classes")? {
        let path = entry?.path();
        if let Some(name) = path.file_name().filter(|_| path.extension().is_some_and(|it| it == "hrd")) {
            match index(&path, fs::read_to_string(&path)?) {
                Ok(steps) => fs::write(out.join(name).with_extension("rs"), steps)?,
                Err(report) => report.lines().for_each(|line| println!("cargo::error={line}")),
            }
        }
    }
    Ok(())
}

fn index(path: &Path, text: String) -> Result<String, String> {
    let (name, length) = (format!("corelib/{}", path.display()), text.len());
    let source = Source::new(&name, text);
    if source.text().len() != length {
        return Err(format!("{name} is embedded as it is, so it needs LF line ends and no byte order mark"));
    }
    let parsed = harding_frontend::parse(&source, NewlineStyle::default());
    if let Some(error) = parsed.diagnostics.first() {
        return Err(error.render(&source));
    }
    let is_one_step = |one: &Expr, next: &Expr| {
        target(one) == target(next) && derivation(one).is_none() && derivation(next).is_none()
    };
    let runs = parsed.script.body.statements.chunk_by(is_one_step);
    let steps: Vec<_> = runs.map(step).collect::<Result<_, _>>()?;
    Ok(format!("&[\n{}\n]\n", steps.join(",\n")))
}

/// The class, side and tree of a statement that only defines a method for a class with a name.
fn definition(statement: &Expr) -> Option<(&str, Side, &MethodTree)> {
    let ExprKind::Define(target, side, method) = &statement.kind else { return None };
    let ExprKind::Variable(class) = &target.kind else { return None };
    Some((&class.text, *side, method))
}

fn target(statement: &Expr) -> Option<(&str, Side)> {
    definition(statement).map(|(class, side, _)| (class, side))
}

/// The step for a statement that only names a new class, with literal lists.
fn derivation(statement: &Expr) -> Option<String> {
    let ExprKind::Assign(name, value) = &statement.kind else { return None };
    let ExprKind::Send(receiver, message) = &value.kind else { return None };
    let ExprKind::Variable(parent) = &receiver.kind else { return None };
    let lists: Vec<_> = message.arguments.iter().map(names_in).collect::<Option<_>>()?;
    let none = &Vec::new();
    let [slots, getters, setters, parents] = match (message.selector.as_str(), &lists[..]) {
        ("derive", []) => [none; 4],
        ("derive:", [slots]) => [slots, none, none, none],
        ("derive:parents:", [slots, parents]) => [slots, none, none, parents],
        ("deriveWithAccessors:", [slots]) => [slots, slots, slots, none],
        ("derive:getters:setters:", [slots, getters, setters]) => [slots, getters, setters, none],
        _ => return None,
    };
    let parents = [&[parent.text.as_str()], &parents[..]].concat();
    let fields = format!("parents: &{parents:?}, slots: &{slots:?}, getters: &{getters:?}, setters: &{setters:?}");
    Some(format!("LoadStep::Derive {{ name: {:?}, {fields} }}", name.text))
}

fn names_in(list: &Expr) -> Option<Vec<&str>> {
    let ExprKind::Array(elements) = &list.kind else { return None };
    let names = elements.iter().map(|element| match &element.kind {
        ExprKind::Literal(Literal::Symbol(name)) => Some(name.as_str()),
        _ => None,
    });
    names.collect()
}

fn step(run: &[Expr]) -> Result<String, String> {
    if let Some(step) = derivation(&run[0]) {
        return Ok(step);
    }
    let Some((class, side)) = target(&run[0]) else {
        return Ok(format!("LoadStep::Run({})", span_literal(run[0].span.to(run[run.len() - 1].span))));
    };
    let mut entries = BTreeMap::new();
    for (_, _, method) in run.iter().filter_map(definition) {
        let selector = method.selector.as_str();
        let span = span_literal(method.comment.unwrap_or(method.span).to(method.span));
        if entries.insert(selector, format!("IndexEntry {{ selector: {selector:?}, span: {span} }},")).is_some() {
            return Err(format!("{class} defines {selector} twice"));
        }
    }
    let methods: String = entries.into_values().collect();
    let is_class_side = side == Side::Class;
    Ok(format!("LoadStep::Define {{ class: {class:?}, is_class_side: {is_class_side}, methods: &[{methods}] }}"))
}

fn span_literal(span: Span) -> String {
    format!("Span {{ start: {}, end: {} }}", span.start, span.end)
}
