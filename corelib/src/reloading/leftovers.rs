//! The methods and parents that earlier texts of a file have added, and which of them the new text has dropped.

use std::rc::Rc;

use harding_frontend::ast::{Expr, ExprKind, Side};
use harding_frontend::source::{Source, Span};
use harding_runtime::Vm;
use harding_runtime::heap::{Gc, Rooted};
use harding_runtime::model::Origin;
use harding_runtime::model::class::{AddedParent, Class, Installer, Method, MethodKind};
use harding_runtime::model::names::Library;
use rustc_hash::{FxHashMap, FxHashSet};

use super::definitions::{CONTROLLING, EXTENDING, Reader};
use crate::primitives::loading;

/// What a file had added to classes when its reload began.
pub(super) struct Leftovers {
    methods: Vec<(Gc<Class>, Side, Gc<Method>)>,
    method_set: FxHashSet<Gc<Method>>,
    parents: Vec<(Gc<Class>, AddedParent)>,
    _roots: Rooted,
}

impl Leftovers {
    /// `names` are those that the file's sources have had.
    pub(super) fn gather(vm: &Vm, names: &[String], library: Gc<Library>) -> Self {
        let is_of_file = |origin: &Origin| {
            !origin.is_core && origin.library == library && names.iter().any(|name| name == origin.source.name())
        };
        let mut methods = Vec::new();
        let mut parents = Vec::new();
        for class in vm.heap().every::<Class>().into_iter().filter(|&class| bears_its_name(class)) {
            for side in [Side::Instance, Side::Class] {
                let own = class.defined_methods(side).into_iter().filter(|it| it.provenance().is_some_and(is_of_file));
                methods.extend(own.map(|method| (class, side, method)));
            }
            let added = class.added_parents().into_iter().filter(|added| is_of_file(&added.installer.origin));
            parents.extend(added.map(|added| (class, added)));
        }
        let of_methods = methods.iter().flat_map(|&(class, _, method)| [class.value(), method.value()]);
        let of_parents = parents.iter().flat_map(|(class, added)| [class.value(), added.parent.value()]);
        let roots = vm.heap().root(of_methods.chain(of_parents).collect());
        Self { method_set: methods.iter().map(|&(.., method)| method).collect(), methods, parents, _roots: roots }
    }

    pub(super) fn has_method(&self, method: Gc<Method>) -> bool {
        self.method_set.contains(&method)
    }

    /// Whether a parent is one of them, and has not been added again since.
    pub(super) fn has_parent(&self, class: Gc<Class>, added: &AddedParent) -> bool {
        self.parents.iter().any(|(child, earlier)| {
            *child == class
                && earlier.parent == added.parent
                && Rc::ptr_eq(&earlier.installer.origin.source, &added.installer.origin.source)
        })
    }

    /// The classes that the file had added a parent to.
    pub(super) fn children(&self) -> impl Iterator<Item = Gc<Class>> {
        self.parents.iter().map(|&(class, _)| class).filter(|&class| bears_its_name(class))
    }

    /// Removes the methods that have left the file, and brings back those that they had displaced.
    pub(super) fn remove_methods(&self, vm: &Vm, coverage: &mut Coverage) {
        let is_current =
            |class, side, method: Gc<Method>| vm.classes().own_method(class, side, method.selector()) == Some(method);
        let mut gone = self.methods.clone();
        gone.retain(|&(class, side, method)| {
            let is_replaced = || !is_current(class, side, method) && !is_displaced(class, side, method);
            bears_its_name(class) && !is_replaced() && coverage.covers_method(vm, class, method)
        });
        let gone_set: FxHashSet<_> = gone.iter().map(|&(.., method)| method).collect();
        for (class, side, method) in gone {
            let selector = method.selector();
            let earlier = class.sift_displaced(side, selector, |it| !gone_set.contains(&it));
            if !is_current(class, side, method) {
                continue;
            }
            match earlier {
                Some(earlier) => {
                    earlier.forget_owner();
                    vm.linker().define_method(class, side, earlier);
                    class.sift_displaced(side, selector, |it| it != method);
                }
                None => _ = vm.linker().remove_method(class, side, selector),
            }
        }
    }
}

fn is_displaced(class: Gc<Class>, side: Side, method: Gc<Method>) -> bool {
    class.displaced_methods(side, method.selector()).contains(&method)
}

/// A class without a name, or whose name has gone to another, is not made again in place. Its instances keep their methods.
fn bears_its_name(class: Gc<Class>) -> bool {
    class.name().is_some_and(|name| class.home().is_none_or(|home| home.get(name) == Some(class.value())))
}

/// Says whether a reload would have added something again, were that still in the file.
#[derive(Default)]
pub(super) struct Coverage {
    /// The selectors of the `>>` definitions that the text has but does not run at once, each with the name of its target.
    dormant: FxHashMap<String, Vec<Option<String>>>,
    /// Unless the whole file runs, the definitions in each earlier source that has been asked about.
    definitions: Option<Vec<(Rc<Source>, Vec<Span>)>>,
    /// Whether a new definition has been left out, which may be what has become of an earlier one.
    has_omission: bool,
}

impl Coverage {
    pub(super) fn of_definitions(has_omission: bool) -> Self {
        Self { definitions: Some(Vec::new()), has_omission, ..Self::default() }
    }

    /// Takes note of a statement of the new text, which may be one that is not run.
    pub(super) fn note(&mut self, expr: &Expr, is_run: bool) {
        if let ExprKind::Define(target, _, tree) = &expr.kind {
            if !is_run {
                let name = match &target.kind {
                    ExprKind::Variable(name) if name.is_capitalised() => Some(name.text.to_string()),
                    _ => None,
                };
                self.dormant.entry(tree.selector.to_string()).or_default().push(name);
            }
            return expr.for_each_child(|child| self.note(child, false));
        }
        let runs_blocks =
            expr.messages().any(|it| EXTENDING.iter().chain(&CONTROLLING).any(|known| it.selector == *known));
        expr.for_each_child(|child| {
            self.note(child, is_run && (runs_blocks || !matches!(child.kind, ExprKind::Block(_))))
        });
    }

    fn covers_method(&mut self, vm: &Vm, class: Gc<Class>, method: Gc<Method>) -> bool {
        let may_be_class = |name: &Option<String>| name.as_ref().is_none_or(|name| *name == class.to_string());
        let targets = self.dormant.get(method.selector().as_str());
        let is_dormant = targets.is_some_and(|targets| targets.iter().any(may_be_class));
        !(is_dormant && matches!(method.kind(), MethodKind::Source(_)))
            && method.installer().is_none_or(|installer| self.covers(vm, installer))
    }

    pub(super) fn covers(&mut self, vm: &Vm, installer: &Installer) -> bool {
        let Some(definitions) = &mut self.definitions else { return true };
        let origin = &installer.origin;
        let known = definitions.iter().position(|(source, _)| Rc::ptr_eq(source, &origin.source));
        let index = known.unwrap_or_else(|| {
            let spans = loading::with_tree(vm, &origin.source, |body| Reader::new(vm, origin, &body).definitions());
            definitions.push((origin.source.clone(), spans.unwrap_or_default()));
            definitions.len() - 1
        });
        !self.has_omission && definitions[index].1.iter().any(|span| (span.start..span.end).contains(&installer.offset))
    }
}
