//! Why a name or selector that nothing defines in the text may be defined when the program runs.

use harding_frontend::source::Span;

use super::subject::Subject;
use crate::tools::analysis::File;
use crate::tools::analysis::index::Library;
use crate::tools::analysis::outline::{DependencyKind, Gap, GapKind};

#[derive(Clone, Copy)]
pub enum Excuse<'a> {
    /// There is a good reason to think so, or a missing file that is reported already.
    Sound,
    /// Something that is computed might define it, as it might define anything.
    Computed(&'a File, Gap),
}

/// What the program leaves open, for one file's selectors or for the names of one library.
pub struct Excuses<'a> {
    file: &'a File,
    /// Whether a file that might define them is missing or has not been fetched.
    lacks_file: bool,
    /// The first gap that might define them in another file, and in this one.
    elsewhere: Option<(&'a File, Gap)>,
    here: Option<Gap>,
    /// The files whose Strings and Symbols may become definitions.
    quoting: Vec<&'a File>,
}

impl<'a> Excuses<'a> {
    pub fn for_selectors(subject: &Subject<'a>) -> Self {
        Self::new(subject, |_, _| true)
    }

    /// Any library that is loaded into or evaluated in may be imported by the program, but no module sees that.
    pub fn for_names(subject: &Subject<'a>, library: Library) -> Self {
        let index = subject.index;
        let mut excuses = Self::new(subject, |file, kind| match kind {
            GapKind::Path(DependencyKind::Use) => index.library_of(file) == library,
            GapKind::Path(DependencyKind::Require) | GapKind::Selector | GapKind::Slots => false,
            GapKind::Path(_) | GapKind::Text => library == Library::PROGRAM,
        });
        excuses.lacks_file |= index.uses_unknown_module(library);
        excuses
    }

    fn new(subject: &Subject<'a>, is_relevant: impl Fn(&File, GapKind) -> bool) -> Self {
        let files = subject.index.own_files();
        let first_gap = |file: &File| file.outline.gaps.iter().copied().find(|gap| is_relevant(file, gap.kind));
        let mut others = files.clone().filter(|file| !std::ptr::eq(*file, subject.file));
        let is_open =
            files.clone().any(|it| first_gap(it).is_some() || (it.outline.evaluates && is_relevant(it, GapKind::Text)));
        Self {
            file: subject.file,
            lacks_file: files.clone().any(|file| file.absent().any(|it| is_relevant(file, GapKind::Path(it.kind)))),
            elsewhere: others.find_map(|file| Some((file, first_gap(file)?))),
            here: first_gap(subject.file),
            quoting: files.filter(|_| is_open).collect(),
        }
    }

    /// The excuse for a name or selector at a span. What the file's own statements reach before any gap has none.
    pub fn of(&self, word: &str, span: Span, is_top_level: bool) -> Option<Excuse<'a>> {
        let is_quoted = |part: &str| self.quoting.iter().any(|file| file.quotes(part));
        if self.lacks_file || word.split_terminator(':').all(is_quoted) {
            return Some(Excuse::Sound);
        }
        let here = self.here.filter(|gap| !is_top_level || gap.span.start < span.start);
        let (file, gap) = here.map(|gap| (self.file, gap)).or(self.elsewhere)?;
        Some(Excuse::Computed(file, gap))
    }
}

/// What happens at a gap, to follow "since".
pub fn describe(file: &File, gap: Gap) -> String {
    let name = file.name();
    let deed = match gap.kind {
        GapKind::Text => "evaluates a text",
        GapKind::Path(_) => "runs a file from a path",
        GapKind::Selector => "defines a method under a name",
        GapKind::Slots => "makes a class from a list",
    };
    format!("{name}:{} {deed} that it computes", file.source.position(gap.span.start).line)
}
