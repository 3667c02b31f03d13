//! The warnings of `harding check`. Where the text leaves something open, they give it the benefit of the doubt.

use harding_frontend::ast::{Expr, ExprKind, Literal, MethodBody};
use harding_frontend::diagnostic::Diagnostic;
use harding_frontend::source::Span;
use harding_frontend::suggest;
use rustc_hash::{FxHashMap, FxHashSet};

use super::File;
use super::index::Index;
use super::usage::{Referent, Role, Usage, usages};

/// A comment that starts so silences the warnings on its line.
const SILENCER: &str = "check: ignore";

/// Looking for near names is slow, so only this many different mistakes in a file get them.
const MAX_SUGGESTED: usize = 12;

const HOW_TO_CONTINUE: &str = "join the lines, or put the whole expression in parentheses";

/// The kinds of finding. All but the first are warnings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rule {
    /// The file cannot run.
    Syntax,
    /// Nothing declares or assigns a name.
    UnknownName,
    /// No class has a method for a message.
    UnknownSelector,
    /// Nothing reads a temporary.
    UnusedTemporary,
    /// A statement follows `^`.
    UnreachableCode,
    /// A string stands where a comment would.
    StringComment,
    /// What looks like a literal starts a comment.
    AccidentalComment,
    /// A line is a statement, and was probably meant to continue one.
    DetachedLine,
    /// `load:` names no file.
    MissingFile,
}

impl Rule {
    /// The name that reports show.
    pub fn name(self) -> &'static str {
        match self {
            Rule::Syntax => "syntax",
            Rule::UnknownName => "unknown-name",
            Rule::UnknownSelector => "unknown-selector",
            Rule::UnusedTemporary => "unused-temporary",
            Rule::UnreachableCode => "unreachable-code",
            Rule::StringComment => "string-comment",
            Rule::AccidentalComment => "accidental-comment",
            Rule::DetachedLine => "detached-line",
            Rule::MissingFile => "missing-file",
        }
    }
}

/// A syntax error or a warning.
#[derive(Debug, Clone)]
pub struct Finding {
    /// Its kind.
    pub rule: Rule,
    /// Its place and words.
    pub diagnostic: Diagnostic,
}

pub(super) fn findings(file: &File, index: &Index<'_>) -> Vec<Finding> {
    // A statement that does not parse may define or use anything, which would make warnings guesses.
    if !file.parsed.diagnostics.is_empty() {
        return file
            .parsed
            .diagnostics
            .iter()
            .map(|it| Finding { rule: Rule::Syntax, diagnostic: it.clone() })
            .collect();
    }
    let own_files = || index.files.iter().filter(|file| !file.is_core);
    let misses_file = |file: &File| file.loads.iter().any(|(_, path)| path.is_none());
    let usages = usages(file, index);
    let mut linter = Linter {
        file,
        index,
        usages: &usages,
        has_unknown_code: own_files().any(|file| file.outline.runs_unknown_code || misses_file(file)),
        computes_members: own_files().any(|file| file.outline.computes_members),
        slots: own_files().flat_map(|it| &it.outline.classes).flat_map(|it| &it.slots).map(|it| &*it.text).collect(),
        suggestions: FxHashMap::default(),
        findings: Vec::new(),
    };
    linter.statements(&file.parsed.script.body.statements, true);
    linter.names();
    linter.selectors();
    linter.temporaries();
    linter.comments();
    linter.loads();
    linter.finish()
}

struct Linter<'a> {
    file: &'a File,
    index: &'a Index<'a>,
    usages: &'a [Usage<'a>],
    has_unknown_code: bool,
    computes_members: bool,
    /// Those of all the program's classes.
    slots: FxHashSet<&'a str>,
    suggestions: FxHashMap<(&'a str, &'static str), Option<String>>,
    findings: Vec<Finding>,
}

impl<'a> Linter<'a> {
    fn warn(&mut self, rule: Rule, span: Span, message: impl Into<String>, help: Option<&str>) {
        let diagnostic = Diagnostic { span, message: message.into(), help: help.map(String::from) };
        self.findings.push(Finding { rule, diagnostic });
    }

    /// Of two findings at one place, the first is kept.
    fn finish(mut self) -> Vec<Finding> {
        let source = &self.file.source;
        let is_silencer = |span: &&Span| source.slice(**span).trim_start_matches(['#', ' ']).starts_with(SILENCER);
        let silencers = self.file.parsed.script.comments.iter().filter(is_silencer);
        let lines: FxHashSet<u32> = silencers.map(|span| source.position(span.start).line).collect();
        self.findings.retain(|it| lines.is_empty() || !lines.contains(&source.position(it.diagnostic.span.start).line));
        self.findings.sort_by_key(|finding| finding.diagnostic.span.start);
        self.findings.dedup_by_key(|finding| finding.diagnostic.span.start);
        self.findings
    }

    fn suggest(&mut self, rule: Rule, name: &'a str, candidates: impl Iterator<Item = &'a str>) -> Option<String> {
        if self.suggestions.len() < MAX_SUGGESTED {
            self.suggestions.entry((name, rule.name())).or_insert_with(|| {
                let public = candidates.filter(|it| !it.starts_with('_') || name.starts_with('_'));
                let near = suggest::nearest(name, public.collect::<FxHashSet<_>>());
                (!near.is_empty()).then(|| format!("did you mean `{}`?", near.join("` or `")))
            });
        }
        self.suggestions.get(&(name, rule.name()))?.clone()
    }

    fn may_be_slot(&self, usage: &Usage<'_>) -> bool {
        usage.setting.has_unknown_slots
            && (self.has_unknown_code || self.computes_members || self.slots.contains(usage.name.text.as_str()))
    }

    fn is_unknown(&self, usage: &Usage<'_>) -> bool {
        usage.referent == Referent::Global
            && !self.index.globals.contains_key(usage.name.text.as_str())
            && !if usage.name.is_capitalised() { self.has_unknown_code } else { self.may_be_slot(usage) }
    }

    fn names(&mut self) {
        let index = self.index;
        let usages = self.usages;
        for usage in usages {
            if self.is_unknown(usage) {
                let is_near = |other: &&Usage<'_>| other.setting.method == usage.setting.method;
                let locals = usages.iter().filter(is_near).filter(|other| other.referent != Referent::Global);
                let slots = usage.setting.owner.into_iter().flat_map(|owner| index.slots(owner)).map(|(_, slot)| slot);
                let names = locals.map(|other| other.name).chain(slots).map(|name| name.text.as_str());
                let name = &usage.name.text;
                let help = self.suggest(Rule::UnknownName, name, names.chain(index.globals.keys().copied()));
                self.warn(Rule::UnknownName, usage.name.span, format!("unknown name `{name}`"), help.as_deref());
            }
        }
    }

    fn selectors(&mut self) {
        if self.has_unknown_code || self.computes_members {
            return;
        }
        let file = self.file;
        let index = self.index;
        let is_tested = |selector: &str| file.source.text().contains(&format!("respondsTo: #{selector}"));
        let mut verdicts = FxHashMap::default();
        for mention in file.outline.mentions.iter().filter(|mention| mention.is_sent) {
            let selector = mention.selector.as_str();
            if index.methods.contains_key(selector) || *verdicts.entry(selector).or_insert_with(|| is_tested(selector))
            {
                continue;
            }
            let help = match self.slots.contains(selector.trim_end_matches(':')) {
                true => Some("a slot has no accessors unless its class is made with `deriveWithAccessors:`".into()),
                false => self.suggest(Rule::UnknownSelector, selector, index.methods.keys().copied()),
            };
            self.warn(
                Rule::UnknownSelector,
                mention.parts[0],
                format!("nothing implements `{selector}`"),
                help.as_deref(),
            );
        }
    }

    fn temporaries(&mut self) {
        let with_role = |role| {
            let locals = self.usages.iter().filter(move |usage| usage.role == role);
            locals.filter_map(|usage| if let Referent::Local(at) = usage.referent { Some(at) } else { None })
        };
        let read: FxHashSet<Span> = with_role(Role::Read).collect();
        let assigned: FxHashSet<Span> = with_role(Role::Assignment).collect();
        for usage in self.usages {
            let name = &usage.name.text;
            let span = usage.name.span;
            if usage.referent != Referent::Local(span) || read.contains(&span) || name.starts_with('_') {
                continue;
            }
            let (fault, help) = match usage.role {
                Role::Temporary if assigned.contains(&span) => ("is assigned but never read", None),
                Role::Temporary => ("is never used", None),
                Role::Assignment if usage.setting.method.is_some() && !self.may_be_slot(usage) => {
                    ("is assigned but never read", Some("the class has no slot of this name, so it is a new local"))
                }
                _ => continue,
            };
            self.warn(Rule::UnusedTemporary, span, format!("the temporary `{name}` {fault}"), help);
        }
    }

    fn comments(&mut self) {
        let file = self.file;
        for &comment in &file.parsed.script.comments {
            match file.source.slice(comment).strip_prefix('#') {
                Some(text) => self.accidental_comment(comment, text),
                None => self.string_comment(comment),
            }
        }
    }

    /// After `x := #[1 2]` or `perform: #-`, the next line silently becomes the missing operand.
    fn accidental_comment(&mut self, span: Span, text: &str) {
        let line_so_far = self.file.source.text()[..span.start as usize].rsplit('\n').next().unwrap_or_default();
        let operator = &text[..text.len() - text.trim_start_matches(['=', '-', '*', '/']).len()];
        let help = match operator.len() {
            _ if line_so_far.trim().is_empty() => return,
            0 if text.starts_with('[') => "an Array is written `#( )`".into(),
            1 | 2 => format!("the symbol is written `#\"{operator}\"`"),
            _ => return,
        };
        self.warn(Rule::AccidentalComment, span, "this starts a comment, not a literal", Some(&help));
    }

    fn loads(&mut self) {
        let file = self.file;
        for &(span, _) in file.loads.iter().filter(|(_, path)| path.is_none()) {
            let message =
                format!("there is no file {} beside this one or in the working folder", file.source.slice(span));
            self.warn(Rule::MissingFile, span, message, None);
        }
    }

    fn string_comment(&mut self, span: Span) {
        self.warn(Rule::StringComment, span, "this string is used as a comment", Some("a comment starts with `# `"));
    }

    /// `has_value` is whether the last statement's value is used.
    fn statements(&mut self, statements: &[Expr], has_value: bool) {
        if let Some(at) = statements.iter().position(|statement| matches!(statement.kind, ExprKind::Return(_)))
            && let [first, ..] = &statements[at + 1..]
        {
            let is_bare = matches!(statements[at].kind, ExprKind::Return(None));
            let help = is_bare.then_some("a bare `^` ends at its line; start the value on that line");
            let span = first.span.to(statements[statements.len() - 1].span);
            self.warn(Rule::UnreachableCode, span, "this code never runs, since it follows `^`", help);
        }
        for [before, statement] in statements.array_windows() {
            self.detached_line(before, statement);
        }
        for (position, statement) in (1..).zip(statements) {
            if matches!(statement.kind, ExprKind::Literal(Literal::String(_)))
                && !(has_value && position == statements.len())
            {
                self.string_comment(statement.span);
            }
            self.bodies_in(statement);
        }
    }

    fn bodies_in(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Block(block) => self.statements(&block.body.statements, true),
            ExprKind::Sequence(statements) => self.statements(statements, true),
            ExprKind::Define(target, _, method) => {
                self.bodies_in(target);
                if let MethodBody::Statements(body) = &method.body {
                    self.statements(&body.statements, false);
                }
            }
            _ => expr.for_each_child(|child| self.bodies_in(child)),
        }
    }

    /// Warns of a statement that starts with what reads better as a unary selector or a minus.
    fn detached_line(&mut self, before: &Expr, statement: &Expr) {
        let source = &self.file.source;
        let between = source.slice(Span { start: before.span.end, end: statement.span.start });
        if !between.contains('\n') || between.starts_with('.') {
            return;
        }
        let mut first = statement;
        while let ExprKind::Send(receiver, _) | ExprKind::Cascade(receiver, _) = &first.kind {
            first = receiver;
        }
        let is_further_in = || source.position(statement.span.start).column > source.position(before.span.start).column;
        let is_detached = match &first.kind {
            _ if first.span.start != statement.span.start => false,
            ExprKind::Variable(name) if self.index.methods.contains_key(name.text.as_str()) => {
                let usage = self.usages.binary_search_by_key(&name.span.start, |usage| usage.name.span.start);
                usage.is_ok_and(|at| self.is_unknown(&self.usages[at])) || (first == statement && is_further_in())
            }
            ExprKind::Literal(_) => source.slice(first.span).starts_with('-') && is_further_in(),
            _ => false,
        };
        if is_detached {
            let message = "this line is a statement of its own, but was probably meant to continue the one before";
            self.warn(Rule::DetachedLine, first.span, message, Some(HOW_TO_CONTINUE));
        }
    }
}
