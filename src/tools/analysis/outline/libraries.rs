//! Reads the messages that run other files, or bind and read the names of a library.

use harding_frontend::ast::{Expr, Message, Name};
use harding_frontend::source::has_source_extension;

use super::designator::{is_harding, member_name};
use super::reader::OutlineReader;
use super::{Dependency, DependencyKind, Designator, GapKind, Member, literal_name, variable};

impl OutlineReader<'_> {
    /// Takes note of a message if it is one of a library's, and answers whether the receiver is known to be one. `to`
    /// is the name that its answer is assigned to.
    pub(super) fn library_message(&mut self, receiver: &Expr, message: &Message, to: Option<&Name>) -> bool {
        let named = variable(receiver);
        let is_library = named.is_some_and(|name| self.libraries.contains(&name.text));
        let is_source = |path| literal_name(path).is_some_and(|path| has_source_extension(path.text.as_ref()));
        match (message.selector.as_str(), &message.arguments[..]) {
            ("new", []) if named.is_some_and(|name| name.text == "Library") => {
                self.outline.made_libraries.extend(to.map(|name| name.text.clone()));
                self.libraries.extend(to.map(|name| name.text.clone()));
            }
            (selector @ ("require:" | "use:"), [path]) if is_harding(receiver) => {
                self.libraries.extend(to.map(|name| name.text.clone()));
                let kind = if selector == "use:" { DependencyKind::Use } else { DependencyKind::Require };
                self.dependency(kind, message, path);
            }
            ("load:", [path]) if is_harding(receiver) => self.dependency(DependencyKind::Load, message, path),
            ("load:", [path]) if is_library || is_source(path) => {
                self.dependency(DependencyKind::LoadIntoLibrary, message, path);
            }
            ("eval:", [text]) if is_library => {
                self.outline.evaluates = true;
                let runs_more = |code: Name| ["load:", "require:", "use:"].iter().any(|it| code.text.contains(it));
                if literal_name(text).is_none_or(runs_more) {
                    self.gap(GapKind::Text, message.selector_span);
                }
            }
            ("at:put:" | "at:ifAbsentPut:", [key, _]) if is_library => {
                if let (Some(name), Some(library)) = (literal_name(key), Designator::of(receiver)) {
                    self.outline.bound_in.insert(name.span.start, library);
                    self.outline.globals.push(name);
                }
            }
            _ => {}
        }
        is_library
    }

    /// `receiver` is `None` for the answer of an earlier message of a cascade.
    pub(super) fn member(&mut self, receiver: Option<&Expr>, message: &Message) {
        if let Some(name) = member_name(message) {
            let library = receiver.and_then(Designator::of);
            self.outline.members.push(Member { library, name, is_sent: message.arguments.is_empty() });
        }
    }

    fn dependency(&mut self, kind: DependencyKind, message: &Message, path: &Expr) {
        let selector = message.selector_span;
        match literal_name(path) {
            Some(path) => {
                self.outline.dependencies.push(Dependency { kind, path, selector, is_top_level: self.is_top_level });
            }
            None if kind == DependencyKind::Use && Designator::of(path).is_some() => {
                self.outline.used.extend(Designator::of(path));
            }
            None => self.gap(GapKind::Path(kind), selector),
        }
    }
}
