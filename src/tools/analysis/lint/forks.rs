//! Processes that use one outer variable as if each had its own.
//!
//! Sharing is usually the point of an outer variable, so only scratch use counts: the block assigns the variable
//! before it reads it, more than one process does so, and nothing else reads what they leave there.

use harding_frontend::ast::{Block, ExprKind};
use harding_frontend::source::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::fixes::{declare_in_block, delete_temporary};
use super::subject::{Part, Site, Subject, encloses};
use super::{Finding, Fix, Rule};
use crate::tools::analysis::outline::variable;
use crate::tools::analysis::usage::{Referent, Role};

/// These run their block in a process for each client.
const SERVING: [&str; 5] = ["serve:", "get:do:", "post:do:", "put:do:", "delete:do:"];

/// Whether the value of an expression is run in another process.
pub fn is_forked(site: Site<'_>) -> bool {
    match site.part() {
        Some(Part::Receiver(message)) => matches!(message.selector.as_str(), "fork" | "forkNamed:"),
        Some(Part::Argument { keyword, .. }) => keyword == "fork:" || is_served(site),
        None => false,
    }
}

fn is_served(site: Site<'_>) -> bool {
    matches!(site.part(), Some(Part::Argument { message, .. }) if message.selector == "serve:")
}

/// Whether it is forked, and the script does not wait for it then and there.
fn is_concurrent(site: Site<'_>) -> bool {
    let is_joined = |fork: Site<'_>| matches!(fork.part(), Some(Part::Receiver(message)) if message.selector == "join");
    is_handler(site) || (is_forked(site) && !site.parent().is_some_and(is_joined))
}

fn is_handler(site: Site<'_>) -> bool {
    matches!(site.part(), Some(Part::Argument { message, .. }) if SERVING.contains(&message.selector.as_str()))
}

/// A block that other processes run.
struct Forked<'a> {
    block: &'a Block,
    /// Each expression that starts a process which runs it.
    starts: Vec<Site<'a>>,
}

/// A forked block's first assignment to an outer variable.
struct Scratch<'a> {
    block: &'a Block,
    assignment: Span,
    /// Whether this block alone is run by several processes that share the variable.
    is_repeated: bool,
}

pub fn check(subject: &Subject<'_>, findings: &mut Vec<Finding>) {
    let forked = forked_blocks(subject);
    if forked.is_empty() {
        return;
    }
    let assignments = subject.sites().filter(|site| matches!(site.expr.kind, ExprKind::Assign(..)));
    let assignments: FxHashMap<u32, Site<'_>> = assignments.map(|site| (site.expr.span.start, site)).collect();
    let mut scratches: FxHashMap<Span, Vec<Scratch<'_>>> = FxHashMap::default();
    for forked in &forked {
        for (declaration, scratch) in scratch_variables(subject, forked, &assignments) {
            scratches.entry(declaration).or_default().push(scratch);
        }
    }
    for (declaration, mut scratches) in scratches {
        scratches.sort_by_key(|scratch| scratch.block.body.span.start);
        // Of two forks around one assignment, the inner is the one that needs the temporary.
        scratches.reverse();
        scratches.dedup_by_key(|scratch| scratch.assignment);
        scratches.reverse();
        if scratches.len() > 1 || scratches[0].is_repeated {
            findings.extend(shared_variable(subject, declaration, &scratches));
        }
    }
}

/// The literal blocks that are forked, and those in variables that are forked or that a forked block runs.
fn forked_blocks<'a>(subject: &'a Subject<'a>) -> Vec<Forked<'a>> {
    let mut forked = Vec::new();
    let mut held = FxHashMap::default();
    for site in subject.sites() {
        let ExprKind::Block(block) = &site.expr.kind else { continue };
        if is_concurrent(site) {
            forked.push(Forked { block, starts: vec![site] });
        } else if let Some(holder) = site.assigned_to().and_then(|name| subject.declaration_of(name)) {
            held.insert(holder, Forked { block, starts: Vec::new() });
        }
    }
    for site in subject.sites() {
        let Some(name) = variable(site.expr).filter(|_| !held.is_empty()) else { continue };
        let Some(holder) = subject.declaration_of(name).and_then(|it| held.get_mut(&it)) else { continue };
        holder.starts.extend([site].into_iter().chain(site.ancestors()).find(|&it| is_concurrent(it)));
    }
    forked.extend(held.into_values().filter(|held| !held.starts.is_empty()));
    forked
}

/// The outer variables that a block assigns and then reads, by their declarations.
fn scratch_variables<'a>(
    subject: &Subject<'_>,
    forked: &Forked<'a>,
    assignments: &FxHashMap<u32, Site<'_>>,
) -> Vec<(Span, Scratch<'a>)> {
    let body = forked.block.body.span;
    let usages = subject.usages_in(body);
    let mut last_reads = FxHashMap::default();
    for usage in usages.iter().filter(|usage| usage.role == Role::Read) {
        if let Referent::Local(declaration) = usage.referent {
            last_reads.insert(declaration, usage.name.span);
        }
    }
    let mut seen = FxHashSet::default();
    let scratches = usages.iter().filter_map(|first| {
        let Referent::Local(declaration) = first.referent else { return None };
        if encloses(body, declaration) || !seen.insert(declaration) || first.role != Role::Assignment {
            return None;
        }
        let site = assignments.get(&first.name.span.start)?;
        let last_read = *last_reads.get(&declaration)?;
        let is_update = subject.usages_in(site.expr.span).iter().skip(1).any(|it| it.referent == first.referent);
        let is_deliberate = site.ancestors().take_while(|it| it.expr.span != body).any(|around| {
            let is_locked = matches!(around.part(), Some(Part::Argument { keyword: "critical:", .. }));
            let is_optional = matches!(around.expr.kind, ExprKind::Block(_))
                && !encloses(around.expr.span, last_read)
                && !matches!(around.part(), Some(Part::Receiver(_)));
            is_locked || is_optional
        });
        let repeats = |start: &Site<'_>| {
            let mut around = start.ancestors().take_while(|it| !encloses(it.expr.span, declaration));
            is_handler(*start) || around.any(may_repeat)
        };
        let is_repeated = forked.starts.len() > 1 || forked.starts.iter().any(repeats);
        let scratch = Scratch { block: forked.block, assignment: first.name.span, is_repeated };
        (!is_update && !is_deliberate).then_some((declaration, scratch))
    });
    scratches.collect()
}

/// Whether an expression is a block that may run more than once.
fn may_repeat(site: Site<'_>) -> bool {
    let runs_once = match site.part() {
        Some(Part::Receiver(message)) => {
            !message.selector.starts_with("while") && !message.selector.starts_with("repeat")
        }
        Some(Part::Argument { keyword, .. }) => {
            site.is_branch() || matches!(keyword, "fork:" | "critical:" | "ensure:" | "should:")
        }
        None => false,
    };
    matches!(site.expr.kind, ExprKind::Block(_)) && !runs_once
}

fn shared_variable(subject: &Subject<'_>, declaration: Span, scratches: &[Scratch<'_>]) -> Option<Finding> {
    let is_inside = |span: Span| {
        let after = scratches.partition_point(|scratch| scratch.block.body.span.start < span.start);
        scratches[..after].last().is_some_and(|scratch| encloses(scratch.block.body.span, span))
    };
    let outside: Vec<_> = subject.usages_of(declaration).filter(|usage| !is_inside(usage.name.span)).collect();
    let first = scratches.first()?;
    let next = outside.iter().find(|usage| usage.name.span.start > first.assignment.start);
    if next.is_some_and(|usage| usage.role == Role::Read) {
        return None;
    }
    let source = &subject.file.source;
    let name = subject.text(declaration);
    let mut edits: Vec<_> = scratches.iter().map(|scratch| declare_in_block(source, scratch.block, name)).collect();
    if matches!(outside[..], [only] if only.role == Role::Temporary) {
        edits.push(delete_temporary(source, declaration));
    }
    let message = format!("several processes assign this one `{name}`, and may read each other's values");
    let help = format!("it is the variable from line {}, outside the forked block", subject.line_of(declaration));
    let fix = Fix::new(format!("give each process its own, with `| {name} |`"), edits);
    Some(Finding::new(Rule::SharedVariable, first.assignment, message).with_help(help).with_fixes([fix]))
}
