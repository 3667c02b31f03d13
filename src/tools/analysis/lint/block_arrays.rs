//! `[a, b]` or `[]`, which is a Block, where an Array is meant.

use harding_frontend::ast::{Expr, ExprKind, Literal, Name};
use harding_frontend::selector::{Precedence, precedence};
use harding_frontend::source::Span;
use rustc_hash::FxHashMap;

use super::subject::{Part, Site, Subject, contains};
use super::{Finding, Fix, Rule};
use crate::tools::analysis::index::{Behavior, Global};
use crate::tools::analysis::usage::Referent;

/// What follows one of these keywords is a collection.
const TAKE_COLLECTIONS: [&str; 11] = [
    "format:",
    "addAll:",
    "removeAll:",
    "withAll:",
    "withArguments:",
    "valueWithArguments:",
    "includesAll:",
    "union:",
    "intersection:",
    "difference:",
    "stringify:",
];

/// Any object understands these, but nobody sends them to a literal block.
const INSPECTING: [&str; 7] = ["at:", "at:put:", "print", "println", "printString", "=", "~="];

/// What the use of a value says of it, from the weakest sign to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    None,
    /// It is handed to something that may want a block.
    Passed,
    Inspected,
    Array,
    Block,
}

/// Where a value is kept, or what answers it.
#[derive(PartialEq, Eq, Hash)]
enum Holder<'a> {
    Variable(Span),
    Slot(Option<Behavior<'a>>, &'a str),
    Global(&'a str),
    Method(&'a str),
}

pub fn check(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    let of_arrays = subject.index.lineage(Global::standard("Array"));
    let mut uses = None;
    let mut reported_until = 0;
    for site in subject.sites() {
        let Some(commas) = commas_of(site.expr) else { continue };
        let holder = match (site.assigned_to(), site.method()) {
            (Some(name), _) => holder_named(subject, name),
            (_, Some(method)) if site.is_returned() => Some(Holder::Method(&method.selector)),
            _ => None,
        };
        let evidence = match &holder {
            Some(holder) => {
                let uses = uses.get_or_insert_with(|| uses_in(subject, &of_arrays));
                uses.get(holder).copied().unwrap_or(Evidence::None)
            }
            None => evidence_at(subject, &of_arrays, site),
        };
        let is_mistaken = match evidence {
            _ if starts_with_number(site.expr, &commas) => true,
            Evidence::Block | Evidence::Passed => false,
            Evidence::Array => true,
            Evidence::Inspected => !commas.is_empty(),
            Evidence::None => looks_like_list(subject, site.expr, &commas),
        };
        if is_mistaken && site.expr.span.start >= reported_until {
            reported_until = site.expr.span.end;
            let finding =
                Finding::new(Rule::BlockAsArray, site.expr.span, "this is a Block, but it is used as an Array");
            let help = "square brackets make an Array only of two or more number literals";
            findings
                .push(finding.with_help(help).with_fixes([Fix::write(site.expr.span, in_braces(subject, site.expr))]));
        }
    }
}

/// The one statement of a block that has no head, or `Some(None)` if it is empty.
fn sole_statement(expr: &Expr) -> Option<Option<&Expr>> {
    let ExprKind::Block(block) = &expr.kind else { return None };
    let is_bare = block.parameters.is_empty() && block.body.temporaries.is_empty() && block.body.statements.len() < 2;
    is_bare.then(|| block.body.statements.first())
}

/// The commas of a block that reads as a list, in order. `[]` and `[a]` have none.
fn commas_of(block: &Expr) -> Option<Vec<Span>> {
    let Some(statement) = sole_statement(block)? else { return Some(Vec::new()) };
    let commas = commas_in(statement);
    let is_element = matches!(statement.kind, ExprKind::Literal(_) | ExprKind::Variable(_) | ExprKind::Array(_));
    (is_element || !commas.is_empty()).then_some(commas)
}

/// The commas among a statement's outermost binary messages, in order.
pub fn commas_in(statement: &Expr) -> Vec<Span> {
    let mut commas = Vec::new();
    let mut operand = statement;
    while let ExprKind::Send(receiver, message) = &operand.kind
        && precedence(&message.selector) == Precedence::Binary
        && operand.span.start == statement.span.start
    {
        commas.extend((message.selector == ",").then_some(message.selector_span));
        operand = receiver;
    }
    commas.reverse();
    commas
}

/// A number does not understand `,`, so such a block could only fail.
fn starts_with_number(block: &Expr, commas: &[Span]) -> bool {
    let (Some(Some(mut operand)), Some(&first)) = (sole_statement(block), commas.first()) else { return false };
    while let ExprKind::Send(receiver, message) = &operand.kind {
        if message.selector_span == first {
            return matches!(receiver.kind, ExprKind::Literal(Literal::Integer(_) | Literal::Float(_)));
        }
        operand = receiver;
    }
    false
}

/// Whether it is spaced as other languages space a list, and joins no text.
fn looks_like_list(subject: &Subject<'_>, block: &Expr, commas: &[Span]) -> bool {
    let text = subject.file.source.text();
    let mut is_text = |expr: &Expr| {
        matches!(expr.kind, ExprKind::Literal(Literal::String(_)))
            || expr.messages().any(|it| it.selector.ends_with("String"))
    };
    !commas.is_empty()
        && !text[block.span.start as usize + 1..].starts_with(' ')
        && commas.iter().all(|comma| !text[..comma.start as usize].ends_with(' '))
        && !contains(block, &mut is_text)
}

fn holder_named<'a>(subject: &Subject<'a>, name: &'a Name) -> Option<Holder<'a>> {
    let usage = subject.usage(name)?;
    Some(match usage.referent {
        Referent::Local(declaration) => Holder::Variable(declaration),
        Referent::Slot => Holder::Slot(usage.setting.owner, &name.text),
        Referent::Global => Holder::Global(&name.text),
    })
}

/// The strongest evidence about each holder in the file.
fn uses_in<'a>(subject: &'a Subject<'a>, of_arrays: &[Global<'_>]) -> FxHashMap<Holder<'a>, Evidence> {
    let mut uses = FxHashMap::default();
    for site in subject.sites() {
        let holder = match &site.expr.kind {
            ExprKind::Variable(name) => holder_named(subject, name),
            ExprKind::Send(_, message) => Some(Holder::Method(&message.selector)),
            _ => None,
        };
        if let Some(holder) = holder {
            let strongest = uses.entry(holder).or_insert(Evidence::None);
            *strongest = evidence_at(subject, of_arrays, site).max(*strongest);
        }
    }
    uses
}

/// `of_arrays` is Array and its ancestors.
fn evidence_at(subject: &Subject<'_>, of_arrays: &[Global<'_>], site: Site<'_>) -> Evidence {
    let implementors = |selector| subject.index.implementors(selector).iter().filter_map(|(_, it)| it.owner.as_ref());
    let is_of = |class: &str, selector| implementors(selector).any(|owner| owner.class.name().text == class);
    match site.part() {
        Some(Part::Argument { keyword, .. }) if TAKE_COLLECTIONS.contains(&keyword) => Evidence::Array,
        Some(Part::Argument { keyword: "=" | "~=" | "equals:", .. }) => Evidence::Inspected,
        Some(Part::Argument { keyword: "add:" | "addFirst:" | "addLast:" | "nextPut:" | "->", .. }) => Evidence::None,
        Some(Part::Argument { .. }) => Evidence::Passed,
        Some(Part::Receiver(message)) => match message.selector.as_str() {
            selector if INSPECTING.contains(&selector) => Evidence::Inspected,
            selector if is_of("Block", selector) => Evidence::Block,
            selector if is_of("Object", selector) => Evidence::None,
            selector if of_arrays.iter().any(|class| is_of(class.name, selector)) => Evidence::Array,
            _ => Evidence::None,
        },
        _ => Evidence::None,
    }
}

/// The list as a brace array, and so each list directly inside it.
fn in_braces(subject: &Subject<'_>, block: &Expr) -> String {
    let Some(Some(statement)) = sole_statement(block) else { return "{}".into() };
    let commas = commas_of(block).unwrap_or_default();
    let mut operands = Vec::new();
    let mut operand = statement;
    while let ExprKind::Send(receiver, message) = &operand.kind
        && commas.binary_search_by_key(&message.selector_span.start, |comma| comma.start).is_ok()
    {
        operands.extend(&message.arguments);
        operand = receiver;
    }
    operands.push(operand);
    let lists = operands.into_iter().filter(|it| commas_of(it).is_some_and(|commas| !commas.is_empty()));
    let lists: FxHashMap<&str, &Expr> = lists.map(|list| (subject.text(list.span), list)).collect();
    let starts = [block.span.start + 1].into_iter().chain(commas.iter().map(|comma| comma.end));
    let ends = commas.iter().map(|comma| comma.start).chain([block.span.end - 1]);
    let elements = starts.zip(ends).map(|(start, end)| {
        let element = subject.text(Span { start, end }).trim_matches(' ');
        lists.get(element).map_or_else(|| element.into(), |list| in_braces(subject, list))
    });
    format!("{{ {} }}", elements.collect::<Vec<String>>().join(". "))
}
