//! Files and modules that are missing, that require each other, or that are loaded where they cannot be seen.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use harding_frontend::source::has_source_extension;
use harding_frontend::suggest;

use super::subject::Subject;
use super::{Finding, Fix, Rule};
use crate::tools::analysis::File;
use crate::tools::analysis::file::Absence;
use crate::tools::analysis::outline::{Dependency, DependencyKind};

pub fn check(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    let Subject { file, index, .. } = *subject;
    let is_module = index.module_file(index.library_of(file)).is_some();
    for (dependency, link) in file.links() {
        if let Err(Absence::Failed(message)) = link {
            let rule = if dependency.kind.is_module() { Rule::MissingModule } else { Rule::MissingFile };
            findings.push(Finding::new(rule, dependency.path.span, message).with_fixes(near_file(file, dependency)));
        } else if is_module && dependency.kind == DependencyKind::Load && link.is_ok() {
            let message = "`load:` puts that file's names among the program's globals, which this module cannot see";
            let fix = Fix::write(dependency.selector, "use:");
            findings.push(Finding::new(Rule::LoadInModule, dependency.selector, message).with_fixes([fix]));
        }
    }
    cycles(subject, findings);
}

/// Offers the source in the folder that a path names whose name is nearest, or lacks only its extension.
fn near_file(file: &File, dependency: &Dependency) -> Option<Fix> {
    let written = Path::new(&dependency.path.text);
    let name = written.file_name()?.to_str()?;
    let entries = fs::read_dir(file.path.with_file_name(written).parent()?).ok()?.flatten().map(|entry| entry.path());
    let sources: Vec<_> = entries.filter(|path| has_source_extension(path) && *path != file.path).collect();
    let stem = |path: &Path| path.file_stem().and_then(|stem| stem.to_str()).map(String::from);
    let stems: BTreeMap<_, _> = sources.iter().filter_map(|path| Some((stem(path)?, path.file_name()?))).collect();
    let wanted = stem(name.as_ref())?;
    let near = suggest::nearest(&wanted, stems.keys().map(String::as_str));
    let found = stems.get(&wanted).or_else(|| stems.get(*near.first()?))?;
    let path = written.with_file_name(found);
    let path = path.to_str().filter(|path| *path != dependency.path.text && !path.contains(['"', '\\']))?;
    Some(Fix::write(dependency.path.span, format!("\"{path}\"")))
}

/// Reports each top-level `require:` or `use:` of a file that is sure to come back to this one.
fn cycles(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    let file = subject.file;
    let mut askers: BTreeMap<&Path, Vec<&Path>> = BTreeMap::new();
    for asker in subject.index.own_files() {
        for (_, path) in asker.linked().filter(|(dependency, _)| dependency.is_top_level) {
            askers.entry(path).or_default().push(&asker.path);
        }
    }
    // For each file that leads to this one, the next on the way.
    let mut ways = BTreeMap::from([(file.path.as_path(), None)]);
    let mut pending = vec![file.path.as_path()];
    while let Some(next) = pending.pop() {
        for &asker in askers.get(next).into_iter().flatten() {
            ways.entry(asker).or_insert_with(|| {
                pending.push(asker);
                Some(next)
            });
        }
    }
    let closing = file.linked().filter(|(it, path)| it.is_top_level && it.kind.is_module() && ways.contains_key(path));
    for (dependency, path) in closing {
        let way = std::iter::successors(Some(path), |step| ways.get(step).copied().flatten());
        let names =
            [file.path.as_path()].into_iter().chain(way).map(|it| it.file_name().unwrap_or_default().to_string_lossy());
        let message = format!("these files require each other: {}", names.collect::<Vec<_>>().join(" -> "));
        let help = "move what they share to another module, or require one of them in the method that needs it";
        findings.push(Finding::new(Rule::RequireCycle, dependency.path.span, message).with_help(help));
    }
}
