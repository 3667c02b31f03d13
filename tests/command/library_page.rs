//! Generates `docs/library.md` from the comments in `corelib/classes`, and fails if the page differs.
//!
//! To regenerate the page, run `UPDATE_DOCS=1 cargo test --test command library_page`.
//!
//! A class is described by the comment that opens its file. The description stops at the first paragraph that names a
//! private slot or method, and selectors that start with `_` are left out.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;
use std::{env, fs};

use harding_corelib::comments;
use harding_frontend::ast::{ExprKind, Side};
use harding_frontend::source::Source;
use harding_frontend::{NewlineStyle, parse};

use crate::run::script;

const REGENERATE: &str = "UPDATE_DOCS=1 cargo test --test command library_page";

const INTRODUCTION: &str = "\
These classes are in `Standard`, so every program has them. A class also answers the messages of its parents: most of
what a collection can do is under [Iterable](#iterable), [Collection](#collection) and
[SequenceableCollection](#sequenceablecollection). A method that is not said to answer anything answers its receiver.
[Using the library](using-the-library.md) has examples.";

#[derive(Default)]
struct Class {
    /// Paragraphs, each on one line.
    description: Vec<String>,
    parents: Vec<String>,
    /// Table rows, those of the class's own file first.
    class_side: Vec<String>,
    instance_side: Vec<String>,
}

fn row(left: &str, right: &str) -> String {
    format!("| {} | {} |\n", left.replace('|', "\\|"), right.replace('|', "\\|"))
}

/// The name of a class, and the row for one of its public methods.
fn methods(source: &Source) -> Vec<(String, Side, String)> {
    let statements = parse(source, NewlineStyle::default()).script.body.statements;
    let public = statements.iter().filter_map(|statement| {
        let ExprKind::Define(target, side, method) = &statement.kind else { return None };
        let ExprKind::Variable(class) = &target.kind else { return None };
        let comment = comments::text(source, method.comment.filter(|_| !method.selector.starts_with('_'))?);
        let pattern = comments::pattern(&method.selector, method.parameters.iter().map(|name| name.text.as_str()));
        let receiver = if *side == Side::Class { format!("{} ", class.text) } else { String::new() };
        let row = row(&format!("`{receiver}{pattern}`"), &comments::paragraphs(&comment).join(" "));
        Some((class.text.to_string(), *side, row))
    });
    public.collect()
}

/// The classes that a program has a use for: the exceptions, and those with public methods.
fn classes(folder: &Path) -> BTreeMap<String, Class> {
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "hrd"));
    paths.sort();
    let (mut classes, mut rows) = (BTreeMap::<String, Class>::new(), Vec::new());
    for path in paths {
        let name = path.file_stem().unwrap().to_string_lossy().into_owned();
        let source = Source::new(&name, fs::read_to_string(&path).unwrap());
        let description = comments::of_core_class(&source);
        rows.extend(methods(&source).into_iter().map(|(class, side, row)| (class != name, class, side, row)));
        // A file such as `String.layout.hrd` is a part of a class.
        if !name.contains('.') {
            classes.insert(name, Class { description, ..Class::default() });
        }
    }
    rows.sort_by_key(|(is_extension, ..)| *is_extension);
    for (_, name, side, row) in rows {
        let class = classes.entry(name).or_default();
        if side == Side::Class { &mut class.class_side } else { &mut class.instance_side }.push(row);
    }
    let hierarchy = "Class allClasses do: [:each |
      (#((each name) (each includesBehavior: Exception)) , each superclassNames join: \" \") println ]";
    for line in script(hierarchy).success().lines() {
        let [name, is_exception, parents @ ..] = &line.split(' ').collect::<Vec<_>>()[..] else { continue };
        let Some(class) = classes.get_mut(*name) else { continue };
        class.parents = parents.iter().map(ToString::to_string).collect();
        if *is_exception == "false" && class.class_side.is_empty() && class.instance_side.is_empty() {
            classes.remove(*name);
        }
    }
    classes
}

fn page(classes: &BTreeMap<String, Class>) -> String {
    let link = |name: &String| match classes.contains_key(name) {
        true => format!("[{name}](#{})", name.to_lowercase()),
        false => name.clone(),
    };
    let mut page =
        format!("# Library reference\n\n<!-- Generated from corelib/classes by: {REGENERATE} -->\n\n{INTRODUCTION}\n");
    page += "\n| Class | Summary |\n|---|---|\n";
    for (name, class) in classes {
        let summary = comments::summary(&class.description);
        page += &row(&link(name), summary.unwrap_or_else(|| panic!("no comment opens {name}.hrd")));
    }
    for (name, class) in classes {
        write!(page, "\n## {name}\n\n{}\n", class.description.join("\n\n")).unwrap();
        if !class.parents.is_empty() {
            let parents: Vec<_> = class.parents.iter().map(link).collect();
            write!(page, "\nInherits from {}.\n", parents.join(" and ")).unwrap();
        }
        let rows = class.class_side.concat() + &class.instance_side.concat();
        if !rows.is_empty() {
            write!(page, "\n| Message | Meaning |\n|---|---|\n{rows}").unwrap();
        }
    }
    page
}

#[test]
fn the_page_matches_the_comments() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let (path, fresh) = (root.join("docs/library.md"), page(&classes(&root.join("corelib/classes"))));
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, &fresh).unwrap();
    }
    let is_current = fs::read_to_string(&path).is_ok_and(|stored| stored == fresh);
    assert!(is_current, "docs/library.md is stale. Regenerate it with: {REGENERATE}");
}
