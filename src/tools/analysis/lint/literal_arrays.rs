//! A variable's bare name in `#( )`, which is a Symbol and not the variable's value.

use harding_frontend::ast::{Expr, ExprKind, Literal, Name};
use harding_frontend::selector::{is_identifier, is_plain_symbol};
use harding_frontend::source::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::subject::{Part, Site, Subject, contains, encloses};
use super::{Finding, Fix, Rule};
use crate::tools::analysis::File;
use crate::tools::analysis::edit::Edit;
use crate::tools::analysis::outline::{is_derivation, takes_selector, variable};
use crate::tools::analysis::usage::Usage;

/// A variable, selector or keyword that ends in one of these stands for a list of names.
const LISTS_OF_NAMES: [&str; 15] = [
    "names",
    "slots",
    "selectors",
    "symbols",
    "keys",
    "fields",
    "columns",
    "headers",
    "attributes",
    "properties",
    "getters",
    "setters",
    "accessors",
    "parents",
    "libraries",
];

/// What follows one of these keywords is a list of values.
const TAKE_VALUES: [&str; 3] = ["format:", "withArguments:", "valueWithArguments:"];

pub fn check(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    let mut context = None;
    for site in subject.sites() {
        let ExprKind::Array(elements) = &site.expr.kind else { continue };
        let names: Vec<_> =
            elements.iter().filter_map(|element| Some((bare_name(subject, element)?, element))).collect();
        if names.is_empty() || is_described_as_names(site) {
            continue;
        }
        let context = context.get_or_insert_with(|| Context::of(subject));
        let variables: Vec<_> =
            names.iter().copied().filter(|(name, _)| context.is_variable(subject, site, name)).collect();
        let Some(&(name, first)) = variables.first() else { continue };
        let wants_values =
            matches!(site.part(), Some(Part::Argument { keyword, .. }) if TAKE_VALUES.contains(&keyword));
        // A bare name that is no variable shows that the author knows them to be Symbols.
        if !wants_values && (variables.len() < names.len() || context.is_used_as_names(subject, site, &names)) {
            continue;
        }
        let spans: FxHashSet<Span> = variables.iter().map(|(_, element)| element.span).collect();
        let values = Fix::write(site.expr.span, brace_array(subject, site.expr, elements, &spans));
        let symbols = variables.iter().map(|(_, element)| Edit::insert(element.span.start, "#"));
        let symbols = Fix::new(format!("keep the Symbol, as `#{name}`"), symbols);
        let message = format!("in `#( )`, `{name}` is the Symbol `#{name}`, and not the value of the variable");
        let finding = Finding::new(Rule::VariableAsSymbol, first.span, message);
        findings.push(finding.with_help("a brace array evaluates its elements").with_fixes([values, symbols]));
    }
}

fn bare_name<'a>(subject: &Subject<'a>, element: &Expr) -> Option<&'a str> {
    let text = subject.text(element.span);
    (matches!(element.kind, ExprKind::Literal(Literal::Symbol(_))) && is_identifier(text)).then_some(text)
}

fn means_names(word: &str) -> bool {
    let word = word.trim_end_matches(':').to_lowercase();
    LISTS_OF_NAMES.iter().any(|ending| word.ends_with(ending))
}

/// Whether an expression says by its name, or by that of a message in it, that it is a list of names.
fn answers_names(mut expr: &Expr) -> bool {
    while let ExprKind::Send(receiver, message) = &expr.kind {
        if means_names(&message.selector) {
            return true;
        }
        expr = receiver;
    }
    variable(expr).is_some_and(|name| means_names(&name.text))
}

/// Whether the words around an array call it a list of slots or the like.
fn is_described_as_names(site: Site<'_>) -> bool {
    match site.part() {
        Some(Part::Argument { keyword, .. }) if TAKE_VALUES.contains(&keyword) => false,
        Some(Part::Argument { receiver, message, keyword }) => {
            let is_comparison = matches!(keyword, "=" | "~=" | "," | "equals:");
            is_derivation(&message.selector)
                || means_names(keyword)
                || (is_comparison && (answers_names(receiver) || message.arguments.iter().any(answers_names)))
        }
        Some(Part::Receiver(message)) if matches!(message.selector.as_str(), "=" | "~=" | ",") => {
            message.arguments.iter().any(answers_names) || site.parent().is_some_and(is_described_as_names)
        }
        _ if site.is_returned() => site.method().is_some_and(|method| means_names(&method.selector)),
        _ => site.assigned_to().is_some_and(|name| means_names(&name.text)),
    }
}

/// What the whole file says about its arrays.
struct Context<'s, 'a> {
    /// The variables of each name, by the start of their method.
    declarations: FxHashMap<(Option<u32>, &'a str), Vec<&'s Usage<'a>>>,
    /// Those that are written with a `#`.
    symbols: FxHashSet<&'a str>,
    /// The variables that are used as lists of names.
    lists: FxHashSet<&'s str>,
}

impl<'s, 'a> Context<'s, 'a> {
    fn of(subject: &'s Subject<'a>) -> Self {
        let mut declarations: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for usage in subject.usages.iter().filter(|usage| usage.is_declaration()) {
            declarations.entry((usage.setting.method, usage.name.text.as_str())).or_default().push(usage);
        }
        let symbols = subject.file.outline.mentions.iter().filter(|mention| !mention.is_sent);
        let symbols = symbols.filter_map(|mention| subject.text(mention.parts[0]).strip_prefix('#')).collect();
        let is_list = |site: &Site<'_>| matches!(site.part(), Some(Part::Argument { message, .. }) if is_derivation(&message.selector));
        let variables = subject.sites().filter(|site| variable(site.expr).is_some());
        let lists = variables.filter(|site| is_list(site) || is_enumerated_as_names(*site));
        Self {
            declarations,
            symbols,
            lists: lists.filter_map(|site| Some(variable(site.expr)?.text.as_str())).collect(),
        }
    }

    fn is_variable(&self, subject: &Subject<'a>, array: Site<'_>, name: &'a str) -> bool {
        let span = array.expr.span;
        let is_being_made = |declaration: Span| {
            let mut around = array.ancestors();
            around.any(|it| matches!(&it.expr.kind, ExprKind::Assign(target, _) if target.span == declaration))
        };
        let method = array.method();
        let namesakes = self.declarations.get(&(method.map(|method| method.span.start), name));
        let namesakes = namesakes.map_or(&[][..], Vec::as_slice);
        let earlier = &namesakes[..namesakes.partition_point(|usage| usage.name.span.start < span.start)];
        let owner = method.and_then(|method| subject.owner_of(method));
        let global = subject.index.find(subject.file, name);
        let is_yet_to_come = |(home, assigned): &(&File, &Name)| {
            std::ptr::eq(*home, subject.file) && (assigned.span.start > span.start || is_being_made(assigned.span))
        };
        earlier.iter().rev().any(|usage| encloses(usage.body, span) && !is_being_made(usage.name.span))
            || owner.is_some_and(|owner| subject.index.slot(owner, name).is_some())
            || global.is_some_and(|it| {
                method.is_some() || !subject.index.definitions(it).first().is_some_and(is_yet_to_come)
            })
    }

    fn is_used_as_names(&self, subject: &Subject<'a>, array: Site<'_>, names: &[(&str, &Expr)]) -> bool {
        let is_symbol = |(name, _): &(&str, &Expr)| self.symbols.contains(name);
        let is_searched = matches!(array.part(), Some(Part::Receiver(it)) if matches!(it.selector.as_str(), "includes:" | "indexOf:"));
        let seeks_name = |expr: &Expr| {
            let text = subject.text(expr.span).to_lowercase();
            text.starts_with('#') || ["name", "slot", "selector", "symbol", "key"].iter().any(|it| text.ends_with(it))
        };
        let seeks_name = matches!(array.part(), Some(Part::Receiver(it)) if it.arguments.iter().any(seeks_name));
        names.iter().all(is_symbol)
            || (is_searched && (seeks_name || names.iter().any(is_symbol)))
            || is_enumerated_as_names(array)
            || array.assigned_to().is_some_and(|name| self.lists.contains(name.text.as_str()))
    }
}

/// Whether a list is enumerated by a block that takes each element as a key or a selector.
fn is_enumerated_as_names(list: Site<'_>) -> bool {
    let Some(Part::Receiver(message)) = list.part() else { return false };
    message.arguments.iter().any(|argument| {
        let ExprKind::Block(block) = &argument.kind else { return false };
        let is_parameter =
            |expr: &Expr| variable(expr).is_some_and(|it| block.parameters.iter().any(|own| own.text == it.text));
        let is_called_name = |parameter: &Name| means_names(&format!("{}s", parameter.text));
        block.parameters.iter().any(is_called_name)
            || contains(argument, &mut |expr| {
                expr.messages().any(|message| {
                    let keyword = message.selector.split_inclusive(':').next().unwrap_or_default();
                    let takes_name = takes_selector(keyword)
                        || matches!(keyword, "at:" | "includesKey:" | "instVarNamed:" | "selector:" | "hasProperty:");
                    takes_name && message.arguments.first().is_some_and(is_parameter)
                })
            })
    })
}

/// The same elements in braces, with `variables` evaluated. Line breaks and comments are kept.
fn brace_array(subject: &Subject<'_>, array: &Expr, elements: &[Expr], variables: &FxHashSet<Span>) -> String {
    let mut text = String::from("{");
    let mut done = array.span.start + 2;
    for (position, element) in elements.iter().enumerate() {
        text += if position > 0 { "." } else { "" };
        text += &separator(subject.text(Span { start: done, end: element.span.start }));
        let written = subject.text(element.span);
        text += &match &element.kind {
            ExprKind::Literal(Literal::Symbol(_)) if variables.contains(&element.span) => written.into(),
            ExprKind::Literal(Literal::Symbol(symbol)) if !written.starts_with('#') => match is_plain_symbol(symbol) {
                true => format!("#{symbol}"),
                false => format!("#{:?}", symbol.as_str()),
            },
            ExprKind::Send(..) | ExprKind::Cascade(..) | ExprKind::Assign(..) if written.contains('\n') => {
                format!("({written})")
            }
            _ => written.into(),
        };
        done = element.span.end;
    }
    text + &separator(subject.text(Span { start: done, end: array.span.end })) + "}"
}

/// What lies between two elements, without its parentheses and commas.
fn separator(gap: &str) -> String {
    if !gap.contains('\n') {
        return " ".into();
    }
    let lines = gap.split('\n').map(|line| {
        let (code, comment) = line.split_at(line.find('#').unwrap_or(line.len()));
        let blanks = code.replace(['(', ')', ','], "");
        if blanks.is_empty() && !comment.is_empty() { format!(" {comment}") } else { blanks + comment }
    });
    lines.collect::<Vec<_>>().join("\n")
}
