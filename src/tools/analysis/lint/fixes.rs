//! The edits that the fixes of several warnings have in common.

use harding_frontend::ast::{Block, Body};
use harding_frontend::source::{Source, Span};

use super::subject::Subject;
use crate::tools::analysis::edit::Edit;

const BLANKS: [char; 2] = [' ', '\t'];

/// The span of a statement with the parentheses around it, which the tree leaves out.
pub fn with_parentheses(source: &Source, mut span: Span) -> Span {
    let text = source.text();
    while let Some(before) = text[..span.start as usize].trim_end().strip_suffix('(')
        && let Some(after) = text[span.end as usize..].trim_start().strip_prefix(')')
    {
        span = Span { start: before.len() as u32, end: (text.len() - after.len()) as u32 };
    }
    span
}

/// Deletes some statements with the period after them, and their lines if nothing else is on those.
pub fn delete_statements(source: &Source, span: Span) -> Edit {
    let text = source.text();
    let span = with_parentheses(source, span);
    let after = text[span.end as usize..].trim_start_matches(BLANKS);
    let after = after.strip_prefix('.').unwrap_or(after).trim_start_matches(BLANKS);
    delete_with_line(source, Span { start: span.start, end: (text.len() - after.len()) as u32 })
}

/// Deletes a span, and its line if nothing else is on that.
fn delete_with_line(source: &Source, span: Span) -> Edit {
    let text = source.text();
    let before = text[..span.start as usize].trim_end_matches(BLANKS);
    if !text[span.end as usize..].starts_with('\n') {
        return Edit::delete(span);
    }
    let is_alone = before.is_empty() || before.ends_with('\n');
    Edit::delete(Span { start: before.len() as u32, end: span.end + u32::from(is_alone) })
}

/// Takes a temporary out of its declaration, and the bars too if it is the only one.
pub fn delete_temporary(source: &Source, name: Span) -> Edit {
    let text = source.text();
    let after = text[name.end as usize..].trim_start_matches(BLANKS);
    let before = text[..name.start as usize].trim_end_matches(BLANKS);
    let offset_of = |rest: &str| (text.len() - rest.len()) as u32;
    let (Some(head), Some(rest)) = (before.strip_suffix('|'), after.strip_prefix('|')) else {
        return Edit::delete(Span { start: name.start, end: offset_of(after) });
    };
    // In `[:a | t | … ]` the first bar also ends the parameters.
    let line = head.rsplit(['\n', '[']).next().unwrap_or_default();
    let ends_parameters = line.trim_start().starts_with(':') && !line.contains('|');
    let start = if ends_parameters { name.start } else { head.len() as u32 };
    delete_with_line(source, Span { start, end: offset_of(rest.trim_start_matches(BLANKS)) })
}

/// Makes a name a temporary of a block.
pub fn declare_in_block(source: &Source, block: &Block, name: &str) -> Edit {
    let Some(parameter) = block.parameters.last().filter(|_| block.body.temporaries.is_empty()) else {
        return declare(&block.body, name);
    };
    let bar = source.text()[parameter.span.end as usize..].find('|').unwrap_or_default();
    Edit::insert(parameter.span.end + bar as u32 + 1, format!(" | {name} |"))
}

/// Makes a name a temporary of a method, or of a block without parameters.
pub fn declare(body: &Body, name: &str) -> Edit {
    match body.temporaries.last() {
        Some(last) => Edit::insert(last.span.end, format!(" {name}")),
        None => Edit::insert(body.span.start + 1, format!(" | {name} |")),
    }
}

/// Gives a variable another name wherever it stands.
pub fn rename_variable(subject: &Subject<'_>, declaration: Span, name: &str) -> Vec<Edit> {
    subject.usages_of(declaration).map(|usage| Edit::replace(usage.name.span, name)).collect()
}

/// What to call a variable that hides a slot: `aName` for `name`, if nothing in `scope` is called that.
pub fn name_beside_slot(subject: &Subject<'_>, slot: &str, scope: Span) -> String {
    let mut letters = slot.chars();
    let initial: String = letters.next().into_iter().flat_map(char::to_uppercase).collect();
    let article = if initial.starts_with(['A', 'E', 'I', 'O']) { "an" } else { "a" };
    let wish = format!("{article}{initial}{}", letters.as_str());
    if subject.usages_in(scope).iter().any(|usage| usage.name.text == wish) { subject.fresh_name(&wish) } else { wish }
}
