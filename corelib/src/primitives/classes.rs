//! Making classes and instances, and looking at the hierarchy.

use harding_frontend::selector;
use harding_runtime::bytecode::primitive::{Intrinsic, Primitive};
use harding_runtime::heap::Gc;
use harding_runtime::model::class::{Class, Installer, Method, MethodKind, Side};
use harding_runtime::model::names::Library;
use harding_runtime::model::object::Symbol;
use harding_runtime::{Answer, Fault, Value, Vm};
use rustc_hash::FxHashSet;

use super::answers::array_of;
use super::expect;
use crate::reloading;

/// No method could read a slot with one of these names.
const RESERVED_WORDS: [&str; 5] = ["self", "super", "nil", "true", "false"];

pub(super) static PRIMITIVES: &[Primitive] = &[
    Primitive::pure("primitiveBasicNew", |vm, operands| {
        vm.objects().instantiate(expect::class(vm, operands[0])?.layout())
    })
    .intrinsic(Intrinsic::BasicNew),
    Primitive::general("primitiveDerive:parents:", derive),
    Primitive::general("primitiveDefineGetters:setters:", define_accessors),
    Primitive::general("primitiveAddParent:", |vm, operands| {
        reloading::add_parent(vm, expect::class(vm, operands[0])?, parent(vm, operands[1])?)?;
        Ok(operands[0])
    }),
    Primitive::pure("primitiveParents", |vm, operands| array_of(vm, expect::class(vm, operands[0])?.parents())),
    Primitive::pure("primitiveAncestors", |vm, operands| {
        array_of(vm, expect::class(vm, operands[0])?.ancestry()[1..].iter().copied())
    }),
    Primitive::pure("primitiveOwnSlots", |vm, operands| {
        array_of(vm, expect::class(vm, operands[0])?.own_slots().iter().copied())
    }),
    Primitive::pure("primitiveAllSlots", |vm, operands| {
        array_of(vm, expect::class(vm, operands[0])?.layout().slots().iter().copied())
    }),
    Primitive::general("primitiveAllClasses", |vm, operands| named_classes(vm, operands, |_| true)),
    Primitive::general("primitiveAllSubclasses", |vm, operands| {
        let ancestor = expect::class(vm, operands[0])?;
        named_classes(vm, operands, |class| class != ancestor && class.inherits(ancestor))
    }),
];

fn slot_names(vm: &Vm, names: Value) -> Result<Vec<Symbol>, Fault> {
    let checked = |value| match expect::name(vm, value) {
        Ok(name) if selector::is_identifier(name.as_str()) && !RESERVED_WORDS.contains(&name.as_str()) => Ok(name),
        _ => Err(Fault::error(format_args!("{} cannot be the name of a slot", vm.objects().describe(value)))),
    };
    expect::elements(vm, "an Array of slot names", names)?.into_iter().map(checked).collect()
}

/// A class, or its name as the program's code would see it.
fn parent(vm: &Vm, value: Value) -> Result<Gc<Class>, Fault> {
    let Ok(name) = expect::name(vm, value) else { return expect::class(vm, value) };
    let home = vm.backtraces().calling_origin().map_or(vm.names().standard(), |origin| origin.library);
    let class = vm.names().resolve(home, name).and_then(|binding| vm.classes().as_class(binding.cell().get()));
    class.ok_or_else(|| Fault::error(format_args!("there is no class named {name} to be a parent")))
}

fn derive(vm: &Vm, operands: &[Value]) -> Answer {
    let mut parents = vec![expect::class(vm, operands[0])?];
    for other in expect::elements(vm, "an Array of parents", operands[2])? {
        parents.push(parent(vm, other)?);
    }
    let is_excused = |one, other| reloading::excuses_conflict(vm, one, other);
    Ok(vm.classes().derive_excusing(&parents, &slot_names(vm, operands[1])?, &is_excused)?.value())
}

fn define_accessors(vm: &Vm, operands: &[Value]) -> Answer {
    let class = expect::class(vm, operands[0])?;
    let readable = slot_names(vm, operands[1])?;
    let writable = slot_names(vm, operands[2])?;
    let home = vm.backtraces().calling_origin().map(|origin| origin.library);
    add_accessors(vm, class, &readable, &writable, home, reloading::installer(vm).as_ref()).map(|()| operands[0])
}

/// `home` is the library of the code that asks for them, unless that is the core library.
pub(crate) fn add_accessors(
    vm: &Vm,
    class: Gc<Class>,
    readable: &[Symbol],
    writable: &[Symbol],
    home: Option<Gc<Library>>,
    installer: Option<&Installer>,
) -> Result<(), Fault> {
    if let Some(stray) = readable.iter().chain(writable).find(|&&name| class.layout().slot_index(name).is_none()) {
        return Err(Fault::error(format_args!("there is no slot named {stray} to make an accessor for")));
    }
    let getters = readable.iter().map(|&slot| (slot, MethodKind::Getter(slot)));
    let setters = writable.iter().map(|&slot| (vm.symbol(&format!("{slot}:")), MethodKind::Setter(slot)));
    for (selector, kind) in getters.chain(setters) {
        let method = Method::new(vm.heap(), selector, kind);
        method.set_home(home);
        if let Some(installer) = installer {
            method.take_installer(installer.clone());
        }
        vm.linker().define_method(class, Side::Instance, method);
    }
    Ok(())
}

/// The named classes that are wanted, oldest first. The answer must not depend on when the collector last ran, so
/// this collects first if any of them may be garbage.
fn named_classes(vm: &Vm, operands: &[Value], is_wanted: impl Fn(Gc<Class>) -> bool) -> Answer {
    let candidates = || {
        let classes = vm.heap().every::<Class>().into_iter();
        classes.filter(|&class| class.name().is_some() && is_wanted(class))
    };
    let bound = bound_classes(vm);
    if !candidates().all(|class| bound.contains(&class)) {
        // The search has left the doubtful classes on the native stack, where they must not count as roots.
        vm.keeping_only(operands, || vm.collect());
    }
    array_of(vm, candidates())
}

/// Classes that are surely reachable: those in the [`bound_libraries`], and their ancestors.
fn bound_classes(vm: &Vm) -> FxHashSet<Gc<Class>> {
    let mut classes = FxHashSet::default();
    for library in bound_libraries(vm) {
        for class in library.names().into_iter().filter_map(|name| vm.classes().as_class(library.get(name)?)) {
            classes.extend(class.ancestry().iter().copied());
        }
    }
    classes
}

/// Libraries that are surely reachable: the modules, those that all code sees, and any within those.
pub(crate) fn bound_libraries(vm: &Vm) -> FxHashSet<Gc<Library>> {
    let mut pending = vm.names().search_order(vm.names().globals());
    pending.extend(super::modules::libraries(vm));
    let mut libraries: FxHashSet<_> = pending.iter().copied().collect();
    while let Some(library) = pending.pop() {
        let inner = library.names().into_iter().filter_map(|name| vm.heap().downcast::<Library>(library.get(name)?));
        pending.extend(inner.filter(|&inner| libraries.insert(inner)));
    }
    libraries
}
