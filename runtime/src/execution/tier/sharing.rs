//! Sharing machine code among the classes that inherit one method.
//!
//! Each layout has its own code for a method, so one that hundreds of classes inherit would be compiled hundreds of times.
//! Once it has been compiled for [`MAX_UNSHARED`] of them, the compiler is asked for code that does not depend on which
//! of them `self` is. Another layout may then *borrow* that code, if it has the same slots and every assumption about the
//! lender's layout holds of it too. A side exit rebuilds its frames with the code of the layout that `self` really has.
//!
//! Shared code looks up what the classes override, which is slower. A layout gets code of its own once that has cost it as
//! much as a compilation. Where the classes differ so much that borrowed code keeps failing, all of them do.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::unit::CompileUnit;
use super::{Assumption, Compiled, Tier};
use crate::bytecode::Code;
use crate::heap::{Gc, Heap};
use crate::model::class::{Format, Layout, Method, Side, SlotKind};

/// For so many layouts, a method gets the best code for each.
const MAX_UNSHARED: usize = 16;
/// How many compilations of one method are on offer at a time.
const MAX_LENDERS: usize = 8;
/// How often sharing may fail for a method before it is given up.
const MAX_SETBACKS: u32 = 3;

/// The compilations of one method. The references are weak.
#[derive(Default)]
struct Family {
    /// The latest layouts that it has been compiled for.
    layouts: Vec<Gc<Layout>>,
    lenders: Vec<Gc<Compiled>>,
    setbacks: u32,
}

impl Family {
    fn is_shared(&self) -> bool {
        self.layouts.len() >= MAX_UNSHARED && self.setbacks < MAX_SETBACKS
    }
}

#[derive(Default)]
pub(super) struct Families(RefCell<FxHashMap<Gc<Method>, Family>>);

impl Families {
    pub(super) fn prune(&self, heap: &Heap) {
        self.0.borrow_mut().retain(|method, family| {
            family.layouts.retain(|layout| heap.is_marked(layout.value()));
            family.lenders.retain(|lender| heap.is_marked(lender.value()));
            heap.is_marked(method.value())
        });
    }

    fn with<R>(&self, unit: CompileUnit, work: impl FnOnce(&mut Family) -> R) -> Option<R> {
        let layout = unit.code.layout();
        let is_whole_method =
            unit.loop_index.is_none() && unit.code.parent().is_none() && unit.code.bytecode().block.is_none();
        let has_siblings = layout.side() == Side::Instance && layout.format() == Format::Slots;
        let method = unit.code.bytecode().context().method.filter(|_| is_whole_method && has_siblings)?;
        Some(work(self.0.borrow_mut().entry(method).or_default()))
    }
}

/// Whether code for `lender` reads and writes the slots of `layout` rightly.
fn has_same_slots(layout: &Layout, lender: &Layout) -> bool {
    // The lender's code stores only what its own kind of slot admits, which the borrower's must admit too.
    let agrees = |slot| match lender.kind(slot) {
        SlotKind::Unset => layout.kind(slot) != SlotKind::Float,
        SlotKind::Float => layout.kind(slot) == SlotKind::Float,
        kind => [kind, SlotKind::Tagged].contains(&layout.kind(slot)),
    };
    layout.slots() == lender.slots() && !layout.is_converting() && (0..layout.slots().len()).all(agrees)
}

impl Tier<'_> {
    /// Stops tracking the classes in the slots of a layout that is likely to share code, since its siblings may hold others.
    /// That can invalidate code, so it is not done at a poll.
    pub(super) fn prepare_to_share(self, unit: CompileUnit) {
        let is_likely = self.state().families.with(unit, |family| family.is_shared());
        if is_likely == Some(true) && !unit.code.has_outgrown_sharing.get() {
            self.executor.objects().forget_classes_in_slots(unit.code.layout());
        }
    }

    /// Notes that `unit` is about to be compiled. Answers the other layouts that the code should also suit, if any.
    pub(super) fn siblings_for(self, unit: CompileUnit) -> Vec<Gc<Layout>> {
        let layout = unit.code.layout();
        let siblings = self.state().families.with(unit, |family| {
            family.layouts.retain(|&other| other != layout);
            let is_shared = family.is_shared() && !unit.code.has_outgrown_sharing.get();
            let siblings =
                family.layouts.iter().copied().filter(|it| is_shared && it.slots() == layout.slots()).collect();
            family.layouts.push(layout);
            family.layouts.drain(..family.layouts.len().saturating_sub(2 * MAX_UNSHARED));
            siblings
        });
        siblings.unwrap_or_default()
    }

    /// Offers installed code to other layouts, if the compiler was asked to make that possible and could.
    pub(super) fn offer(self, compiled: Gc<Compiled>) {
        if !compiled.is_for_siblings.get() {
            return;
        }
        self.state().families.with(compiled.unit, |family| {
            if compiled.machine().is_some_and(|machine| machine.excluded_layouts.is_some()) {
                family.lenders.push(compiled);
                family.lenders.drain(..family.lenders.len().saturating_sub(MAX_LENDERS));
            } else {
                family.setbacks += 1;
            }
        });
    }

    /// Links another layout's machine code to `unit`, and answers whether there was any that suits.
    pub(super) fn borrow_code(self, unit: CompileUnit) -> bool {
        if unit.heat().compiled().is_some() || unit.heat().is_compiling.get() || unit.code.has_outgrown_sharing.get() {
            return false;
        }
        let lenders = self.state().families.with(unit, |family| family.lenders.clone()).unwrap_or_default();
        let mut offers = lenders.into_iter().rev().filter(|lender| lender.is_valid.get());
        let Some((lender, assumptions)) = offers.find_map(|it| Some((it, self.assumptions_to_borrow(it, unit.code)?)))
        else {
            return false;
        };
        let loan = self.executor.heap().opaque(Compiled::borrowing(lender, unit, assumptions));
        lender.loans.borrow_mut().push(loan);
        self.keep_in_layout(loan);
        self.register(loan);
        self.link(loan, lender.machine().expect("a lender is installed").range.start);
        true
    }

    /// A loan's assumptions have to be watched for as long as an instance of its layout can be `self` in the lender's code.
    /// One for a method that has been replaced since is retired, so that those do not pile up.
    fn keep_in_layout(self, loan: Gc<Compiled>) {
        let layout = loan.code().layout();
        let method = |loan: Gc<Compiled>| loan.code().bytecode().context().method;
        let name = |loan| method(loan).map(|method| (method.selector(), method.owner().map(|(class, _)| class)));
        for earlier in layout.loans.take().into_iter().map(Compiled::of_dependent) {
            if name(earlier) == name(loan) && method(earlier) != method(loan) {
                self.retire(earlier);
            } else if earlier.is_valid.get() {
                layout.loans.borrow_mut().push(earlier.value());
            }
        }
        layout.loans.borrow_mut().push(loan.value());
    }

    /// What has to stay true for `code` to use the machine code of `lender`, unless some of that is false already.
    fn assumptions_to_borrow(self, lender: Gc<Compiled>, code: Gc<Code>) -> Option<Vec<Assumption>> {
        let (layout, lent) = (code.layout(), lender.code().layout());
        if lender.machine()?.excluded_layouts.as_ref()?.contains(&layout.id()) || !has_same_slots(&layout, &lent) {
            return None;
        }
        let mut assumptions = vec![Assumption::RawSlots { layout, slots: layout.raw_slots() }];
        for &assumption in lender.assumptions.borrow().iter() {
            if let Assumption::Lookup { search, selector, found: lent_code } = assumption
                && lent_code.layout() == lent
            {
                let found = self.executor.linker().lookup(layout, search, selector);
                let method = found.bytecode().context().method?;
                if lent_code.bytecode().context().method != Some(method) {
                    return None;
                }
                assumptions.push(Assumption::Lookup { search, selector, found });
            }
        }
        Some(assumptions)
    }

    /// Asks for a function's own compilation if its allowance has run out. The shared code serves until that is ready.
    pub(super) fn check_sharing_allowance(self, code: Gc<Code>) {
        if code.sharing_allowance.get() < 0 {
            code.sharing_allowance.set(Code::SHARING_ALLOWANCE);
            code.has_outgrown_sharing.set(true);
            self.sample_hotness(CompileUnit::function(code), &[]);
        }
    }

    /// Takes back code whose guards keep failing from those that have borrowed it.
    pub(super) fn recall_loans(self, lender: Gc<Compiled>) {
        // The loans stay on record, since an activation may still be running on the assumptions of one.
        let loans = lender.loans.borrow().clone();
        self.state().families.with(lender.unit, |family| {
            let was_on_offer = family.lenders.contains(&lender);
            family.lenders.retain(|&other| other != lender);
            family.setbacks += u32::from(was_on_offer && !loans.is_empty());
        });
        for loan in loans {
            self.unlink(loan);
        }
    }
}
