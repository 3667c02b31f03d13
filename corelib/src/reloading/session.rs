//! One reload of one file in one library. Classes are redefined as the file runs. Nothing is removed until it has run to its end.

use std::cell::{Cell, RefCell};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use harding_frontend::ast::{Body, Side};
use harding_runtime::heap::{Gc, Rooted};
use harding_runtime::model::Origin;
use harding_runtime::model::class::{AddedParent, Class, Method};
use harding_runtime::model::object::Symbol;
use harding_runtime::processes::ProcessId;
use harding_runtime::{Answer, Fault, Value, Vm};
use rustc_hash::{FxHashMap, FxHashSet};

use super::Extent;
use super::definitions::{Reader, keep_properties};
use super::files::{Files, History};
use super::leftovers::{Coverage, Leftovers};
use super::outline::Outline;
use super::rewriting::rewrite;
use crate::granite::Baseline;
use crate::primitives::{expect, loading};

pub(super) struct Session {
    pub(super) file: PathBuf,
    pub(super) extent: Extent,
    pub(super) earlier: Leftovers,
    process: ProcessId,
    origin: Origin,
    outline: Rc<Outline>,
    redefined: RefCell<FxHashSet<Gc<Class>>>,
    /// The slots that each class has lost so far. Its instances still have their values.
    lost_slots: RefCell<FxHashMap<Gc<Class>, Vec<Symbol>>>,
    roots: Rooted,
}

#[derive(Default)]
struct Sessions {
    /// Outermost first.
    open: RefCell<Vec<Rc<Session>>>,
    class_generation: Cell<usize>,
}

/// How often reloading has changed the slots or parents of a class.
pub(super) fn class_generation(vm: &Vm) -> usize {
    vm.extension::<Sessions>().class_generation.get()
}

/// Answers the class that a name has, made like the new one. Any other value is answered as it is.
pub(super) fn redefine(vm: &Vm, operands: &[Value]) -> Answer {
    let name = expect::name(vm, operands[1])?;
    let draft = vm.classes().as_class(operands[2]).filter(|class| class.name().is_none());
    if let Some((session, draft)) = Session::of_sender(vm).zip(draft)
        && let Some(class) = session.redefinable(vm, name).filter(|&class| !draft.inherits(class))
    {
        return session.merge(vm, class, draft).map(|()| class.value());
    }
    Ok(operands[2])
}

/// Answers the parent whose name a class has taken over, if the class is still to be redefined, and otherwise the value itself.
pub(super) fn hidden_by(vm: &Vm, operands: &[Value]) -> Answer {
    let hidden = || {
        let name = vm.classes().as_class(operands[1])?.name()?;
        let class = Session::of_sender(vm)?.redefinable(vm, name).filter(|class| class.value() == operands[1])?;
        class.parents().into_iter().find(|parent| parent.name() == Some(name))
    };
    Ok(hidden().map_or(operands[1], Gc::value))
}

impl Session {
    pub(super) fn of_process(vm: &Vm) -> Vec<Rc<Self>> {
        let sessions = vm.extension::<Sessions>();
        sessions.open.borrow().iter().filter(|it| it.process == vm.scheduler().running()).cloned().collect()
    }

    pub(super) fn current(vm: &Vm) -> Option<Rc<Self>> {
        Self::of_process(vm).pop()
    }

    /// A block of the file may outlast its reload, and then assigns as any other code does.
    fn of_sender(vm: &Vm) -> Option<Rc<Self>> {
        let session = Self::current(vm)?;
        Rc::ptr_eq(&vm.backtraces().calling_origin()?.source, &session.origin.source).then_some(session)
    }

    pub(super) fn files_in_progress(vm: &Vm) -> Vec<PathBuf> {
        vm.extension::<Sessions>().open.borrow().iter().map(|session| session.file.clone()).collect()
    }

    /// Answers which new definition could not be run, if any.
    pub(super) fn run(
        vm: &Vm,
        file: &Path,
        origin: Origin,
        extent: Extent,
        history: Option<History>,
        is_running: bool,
    ) -> Result<Option<String>, Fault> {
        let is_known = history.is_some();
        let history =
            history.unwrap_or_else(|| History { names: vec![origin.source.name().into()], outline: Rc::default() });
        let (script, outline, (mut coverage, omission)) = loading::with_tree(vm, &origin.source, |mut body| {
            let outline = Rc::new(Outline::of(&origin.source, &body).following(&history.outline));
            let choice = match extent {
                Extent::WholeFile => (cover_all(&body), None),
                Extent::Definitions => keep_definitions(vm, &origin, &mut body, &history.outline, is_running),
            };
            for statement in &mut body.statements {
                rewrite(statement);
            }
            (vm.compile_script(&body, &origin), outline, choice)
        })?;
        if !is_known {
            Files::of(vm).note(vm, &origin, outline.clone());
        }
        let session = Rc::new(Self {
            file: file.into(),
            extent,
            earlier: Leftovers::gather(vm, &history.names, origin.library),
            process: vm.scheduler().running(),
            origin,
            outline,
            redefined: RefCell::default(),
            lost_slots: RefCell::default(),
            roots: vm.heap().root(Vec::new()),
        });

        let sessions = vm.extension::<Sessions>();
        sessions.open.borrow_mut().push(session.clone());
        let outcome = loading::run(vm, script);
        sessions.open.borrow_mut().retain(|other| !Rc::ptr_eq(other, &session));

        let outcome = outcome.and_then(|_| session.remove_parents(vm, &mut coverage));
        if outcome.is_ok() {
            session.earlier.remove_methods(vm, &mut coverage);
            Files::of(vm).note(vm, &session.origin, session.outline.clone());
        } else {
            session.restore_slots(vm);
        }
        for (class, names) in session.lost_slots.take() {
            vm.objects().remove_slots(class, &names);
        }
        outcome.map(|()| omission)
    }

    /// The class that an assignment of this name redefines. It is not one that the name is only an alias for.
    fn redefinable(&self, vm: &Vm, name: Symbol) -> Option<Gc<Class>> {
        let class = vm.classes().as_class(self.origin.library.get(name)?)?;
        let is_own = class.name() == Some(name) && self.is_at_home(class) && !Baseline::has_class(vm, class);
        (is_own && !self.redefined.borrow().contains(&class)).then_some(class)
    }

    fn is_at_home(&self, class: Gc<Class>) -> bool {
        class.home().is_none_or(|home| home == self.origin.library)
    }

    /// A class of this file that is still to be redefined, or has left it, has no claim on a slot that moves to its parent.
    fn yields_slots(&self, class: Gc<Class>) -> bool {
        let is_of_file = |name: Symbol| self.is_at_home(class) && self.outline.assigns(name.as_str());
        class.name().is_none_or(is_of_file) && !self.redefined.borrow().contains(&class)
    }

    fn merge(&self, vm: &Vm, class: Gc<Class>, draft: Gc<Class>) -> Result<(), Fault> {
        let declared = draft.declared_parents();
        let slots = draft.own_slots();
        let mut added = class.added_parents();
        added.retain(|it| !draft.parents().contains(&it.parent));
        added.extend(draft.added_parents());
        // The parents that the file has added stay, since it is likely to add them again, unless they are in the way.
        self.restructure(vm, class, &declared, &added, &slots).or_else(|_| {
            added.retain(|it| !self.earlier.has_parent(class, it));
            self.restructure(vm, class, &declared, &added, &slots)
        })?;
        self.roots.push(class.value());
        self.redefined.borrow_mut().insert(class);

        for side in [Side::Instance, Side::Class] {
            for method in vm.classes().own_methods(draft, side) {
                let copy = Method::new(vm.heap(), method.selector(), method.kind().clone());
                copy.set_home(method.home());
                if let Some(installer) = method.installer() {
                    copy.take_installer(installer.clone());
                }
                vm.linker().define_method(class, side, copy);
            }
        }
        for (name, value) in vm.objects().properties(draft.value()) {
            if self.extent == Extent::WholeFile || vm.objects().property_cell(class.value(), name).is_none() {
                vm.objects().set_named(class.value(), name, value)?;
            }
        }
        vm.classes().dispose_of_draft(draft, class)
    }

    fn restructure(
        &self,
        vm: &Vm,
        class: Gc<Class>,
        declared: &[Gc<Class>],
        added: &[AddedParent],
        slots: &[Symbol],
    ) -> Result<(), Fault> {
        let before: Vec<_> = vm.classes().family(class).into_iter().map(|member| (member, member.layout())).collect();
        if !vm.classes().redefine(class, declared, added, slots, &|member| self.yields_slots(member))? {
            return Ok(());
        }
        vm.extension::<Sessions>().class_generation.update(|count| count + 1);
        let mut lost_slots = self.lost_slots.borrow_mut();
        for (member, layout) in before {
            for &slot in layout.slots().iter().filter(|&&slot| member.layout().slot_index(slot).is_none()) {
                self.roots.push(member.value());
                self.roots.push(slot.value());
                let lost = lost_slots.entry(member).or_default();
                if !lost.contains(&slot) {
                    lost.push(slot);
                }
            }
        }
        Ok(())
    }

    /// Runs `add`, if need be without the parents that an earlier text has added to the class.
    pub(super) fn add_parent(
        &self,
        vm: &Vm,
        class: Gc<Class>,
        parent: Gc<Class>,
        add: impl Fn() -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        if !class.parents().contains(&parent) {
            vm.extension::<Sessions>().class_generation.update(|count| count + 1);
        }
        let Err(fault) = add() else { return Ok(()) };
        let all = class.added_parents();
        let others: Vec<_> = all.iter().filter(|it| !self.earlier.has_parent(class, it)).cloned().collect();
        let set_added = |added| self.restructure(vm, class, &class.declared_parents(), added, &class.own_slots());
        if others.len() == all.len() || set_added(&others).is_err() {
            return Err(fault);
        }
        add().or_else(|fault| set_added(&all).and(Err(fault)))
    }

    /// Takes away the parents that the file no longer adds, and puts the others in the order of its text.
    fn remove_parents(&self, vm: &Vm, coverage: &mut Coverage) -> Result<(), Fault> {
        let is_new = |it: &AddedParent| Rc::ptr_eq(&it.installer.origin.source, &self.origin.source);
        for class in self.earlier.children() {
            let mut added = class.added_parents();
            added.retain(|it| !(self.earlier.has_parent(class, it) && coverage.covers(vm, &it.installer)));
            let mut in_order: Vec<_> = added.iter().filter(|it| is_new(it)).cloned().collect();
            in_order.sort_by_key(|it| it.installer.offset);
            for (place, next) in added.iter_mut().filter(|it| is_new(it)).zip(in_order) {
                *place = next;
            }
            self.restructure(vm, class, &class.declared_parents(), &added, &class.own_slots())?;
        }
        Ok(())
    }

    /// Gives each class the slots that it has lost, which the methods that have not been replaced still use.
    fn restore_slots(&self, vm: &Vm) {
        let mut losers: Vec<_> = self.lost_slots.borrow().clone().into_iter().collect();
        losers.sort_by_key(|(class, _)| class.ancestry().len());
        for (class, lost) in losers {
            let missing = lost.into_iter().filter(|&slot| class.layout().slot_index(slot).is_none());
            let slots: Vec<_> = class.own_slots().iter().copied().chain(missing).collect();
            // A slot that a new parent of some descendant also has cannot come back. The reload's own error is the one to tell.
            _ = vm.classes().redefine(class, &class.declared_parents(), &class.added_parents(), &slots, &|_| true);
        }
    }
}

fn cover_all(body: &Body) -> Coverage {
    let mut coverage = Coverage::default();
    for statement in &body.statements {
        coverage.note(statement, true);
    }
    coverage
}

/// Drops the statements that are not to run. With the coverage comes the new definition that is among those, if any.
fn keep_definitions(
    vm: &Vm,
    origin: &Origin,
    body: &mut Body,
    earlier: &Outline,
    is_running: bool,
) -> (Coverage, Option<String>) {
    let selection = Reader::new(vm, origin, body).select(earlier, is_running);
    let mut coverage = Coverage::of_definitions(selection.omission.is_some());
    for (mut statement, is_chosen) in std::mem::take(&mut body.statements).into_iter().zip(selection.is_chosen) {
        coverage.note(&statement, is_chosen);
        if is_chosen {
            keep_properties(vm, origin.library, &mut statement);
            body.statements.push(statement);
        }
    }
    (coverage, selection.omission)
}
