//! A script with the files that it loads, which are found by reading it and not by running it.

use std::fs;
use std::path::{Component, Path, PathBuf};

use harding_frontend::NewlineStyle;
use harding_frontend::ast::{Expr, ExprKind, Literal};
use harding_frontend::diagnostic::render_all;
use harding_frontend::source::{Source, has_source_extension};
use harding_runtime::Vm;
use serde::{Deserialize, Serialize};

use super::image::SavedSource;
use crate::primitives::io::is_same_file;
use crate::primitives::loading::{self, CarriedFiles};

/// Source files under the paths that they had. The first is the script.
#[derive(Serialize, Deserialize)]
pub struct Bundle {
    pub(super) files: Vec<SavedSource>,
}

/// A send of `load:`.
struct Load {
    offset: u32,
    /// Its argument, if that is a literal.
    name: Option<String>,
    is_to_harding: bool,
}

impl Bundle {
    /// Reads the script, the `included` files, and all that they load by a literal name. The second part of the answer
    /// has the place of each `load:` whose name is computed, and the error is a whole report.
    pub fn gather(script: Source, included: &[PathBuf], style: NewlineStyle) -> Result<(Self, Vec<String>), String> {
        let mut bundle = Self { files: Vec::new() };
        let mut computed = Vec::new();
        let mut waiting = vec![bundle.add(script, style)?];
        for path in included {
            waiting.push(bundle.add(read(path).map_err(|cause| format!("error: {cause}"))?, style)?);
        }
        while let Some((source, loads)) = waiting.pop() {
            for Load { offset, name, is_to_harding } in loads {
                let position = source.position(offset);
                let place = format!("{}:{}:{}", source.name(), position.line, position.column);
                let Some(name) = name else {
                    computed.push(place);
                    continue;
                };
                let path = loading::locate(Some(&source), &name, Path::exists);
                // After a link to a folder, `..` leads elsewhere than it seems to.
                let is_carried = bundle
                    .find(&path)
                    .is_some_and(|file| Path::new(&file.name) == path || is_same_file(Path::new(&file.name), &path));
                if is_carried || loading::built_in_stem(&name).is_some() && !path.exists() {
                    continue;
                }
                match read(&path)
                    .map_err(|cause| format!("error: {place}: {cause}"))
                    .and_then(|it| bundle.add(it, style))
                {
                    Ok(added) => waiting.push(added),
                    Err(report) if is_to_harding || has_source_extension(&path) => {
                        return Err(report);
                    }
                    // Any class may have a `load:` of its own, for files of another kind.
                    Err(_) => {}
                }
            }
        }
        Ok((bundle, computed))
    }

    fn add(&mut self, source: Source, style: NewlineStyle) -> Result<(Source, Vec<Load>), String> {
        let parsed = harding_frontend::parse(&source, style);
        if !parsed.diagnostics.is_empty() {
            return Err(render_all(&parsed.diagnostics, &source));
        }
        let mut loads = Vec::new();
        for statement in &parsed.script.body.statements {
            find_loads(statement, &mut loads);
        }
        self.files.push(SavedSource { name: source.name().into(), text: source.text().into() });
        Ok((source, loads))
    }

    fn find(&self, path: &Path) -> Option<&SavedSource> {
        let wanted = tidied(path);
        let exact = self.files.iter().find(|file| Path::new(&file.name) == path);
        exact.or_else(|| self.files.iter().find(|file| tidied(Path::new(&file.name)) == wanted))
    }

    /// The script.
    pub fn script(&self) -> Source {
        self.files[0].to_source()
    }

    /// Has `load:` find these files before any on the disk.
    pub fn mount(self, vm: &Vm) {
        loading::mount(vm, Box::new(self));
    }
}

impl CarriedFiles for Bundle {
    fn source_at(&self, path: &Path) -> Option<Source> {
        self.find(path).map(SavedSource::to_source)
    }
}

fn read(path: &Path) -> Result<Source, String> {
    let bytes = fs::read(path).map_err(|cause| format!("cannot load {}: {cause}", path.display()))?;
    Source::decode(path.to_string_lossy(), &bytes).map_err(|cause| cause.to_string())
}

fn find_loads(expr: &Expr, loads: &mut Vec<Load>) {
    let is_to_harding = matches!(&expr.kind, ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _)
        if matches!(&receiver.kind, ExprKind::Variable(name) if name.text == "Harding"));
    for message in expr.messages().filter(|message| message.selector == "load:") {
        let name = match &message.arguments[0].kind {
            ExprKind::Literal(Literal::String(name)) => Some(name.clone()),
            _ => None,
        };
        loads.push(Load { offset: message.selector_span.start, name, is_to_harding });
    }
    expr.for_each_child(|child| find_loads(child, loads));
}

/// The path without `.`, and without each `..` that undoes a name. The folders need not exist where this runs.
fn tidied(path: &Path) -> PathBuf {
    let mut tidy = PathBuf::new();
    for part in path.components() {
        match part {
            Component::CurDir => {}
            Component::ParentDir if tidy.file_name().is_some() => {
                tidy.pop();
            }
            _ => tidy.push(part),
        }
    }
    tidy
}
