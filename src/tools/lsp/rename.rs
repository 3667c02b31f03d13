//! The requests to rename what the cursor is on.

use serde_json::{Value, json};

use super::core_files::is_copy;
use super::navigation::Target;
use super::protocol::range;
use super::workspace::Cursor;
use crate::tools::analysis::rename::{Refusal, Renamed, Renaming};

/// The range of the name at the cursor, and what to offer in its place. For a keyword that is the whole selector.
pub fn prepare(cursor: &Cursor<'_>) -> Result<Value, Refusal> {
    let Some((span, target)) = cursor.target() else { return Ok(Value::Null) };
    let name = renaming(cursor)?.prepare(renamed(&target)?)?;
    Ok(json!({ "range": range(&cursor.file.source, span), "placeholder": name }))
}

pub fn rename(cursor: &Cursor<'_>, name: &str) -> Result<Value, Refusal> {
    let (_, target) = cursor.target().ok_or("there is nothing here to rename")?;
    let changes = renaming(cursor)?.edits(renamed(&target)?, name)?;
    Ok(cursor.workspace.edit_of(changes.iter().map(|(file, edits)| (*file, &edits[..]))))
}

fn renaming<'a>(cursor: &'a Cursor<'_>) -> Result<Renaming<'a>, Refusal> {
    if is_copy(&cursor.file.path) {
        return Err("this file is a copy of part of the core library".into());
    }
    Ok(Renaming::new(&cursor.workspace.project, cursor.file, &cursor.index))
}

fn renamed<'a>(target: &'a Target<'_>) -> Result<Renamed<'a>, Refusal> {
    Ok(match target {
        Target::Local(declaration) => Renamed::Local(*declaration),
        Target::Slot(slot) => Renamed::Slot(*slot),
        Target::Global(_, Some(global)) => Renamed::Global(*global),
        Target::Global(name, None) => return Err(format!("nothing that this file sees defines `{name}`")),
        Target::Selector(selector, methods) => {
            // A generated accessor has its name from its slot.
            let slot =
                methods.first().filter(|(_, it)| it.is_accessor && methods.len() == 1).and_then(|&(file, accessor)| {
                    let class = file
                        .outline
                        .classes
                        .iter()
                        .find(|it| it.span.range().contains(&(accessor.span.start as usize)))?;
                    Some((file, class.slots.iter().find(|slot| slot.text == selector.trim_end_matches(':'))?))
                });
            slot.map_or(Renamed::Selector(selector), Renamed::Slot)
        }
        Target::File(_) => return Err("a file is renamed in the editor's list of files".into()),
    })
}
