//! Checks the syntax of each file in `classes`, and writes an index of its statements as a slice of `LoadStep`s.
//!
//! A file's statements are loaded in separate runs, so they can share globals but not variables.

use std::path::{Path, PathBuf};
use std::{env, fs, io};

use harding_frontend::NewlineStyle;
use harding_frontend::ast::{Expr, ExprKind, MethodTree, Side};
use harding_frontend::source::Source;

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
    let runs = parsed.script.body.statements.chunk_by(|one, next| target(one) == target(next));
    Ok(format!("&[\n{}]\n", runs.map(|run| step(run) + ",\n").collect::<String>()))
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

fn step(run: &[Expr]) -> String {
    let Some((class, side)) = target(&run[0]) else {
        return format!("LoadStep::Run({:?})", run[0].span.to(run[run.len() - 1].span).range());
    };
    let methods: Vec<_> = (run.iter().filter_map(definition))
        .map(|(_, _, method)| (method.selector.as_str(), method.comment.unwrap_or(method.span).to(method.span).range()))
        .collect();
    format!("LoadStep::Define {{ class: {class:?}, is_class_side: {}, methods: &{methods:?} }}", side == Side::Class)
}
