//! The classes that the runtime itself makes instances of. The core library gives them their methods.

use super::{Class, Format, Layout, Side};
use crate::heap::format::PackedKind;
use crate::heap::{Gc, Heap, LayoutId};
use crate::model::object::Symbols;

/// Each class's name, its parent's name, its format, and the fixed layouts of its instances. Parents come first.
const BUILTIN: &[(&str, &str, Format, &[LayoutId])] = &[
    ("Object", "", Format::Slots, &[]),
    ("Class", "Object", Format::Sealed, &[]),
    ("UndefinedObject", "Object", Format::Sealed, &[LayoutId::NIL]),
    ("Boolean", "Object", Format::Sealed, &[]),
    ("True", "Boolean", Format::Sealed, &[LayoutId::TRUE]),
    ("False", "Boolean", Format::Sealed, &[LayoutId::FALSE]),
    ("Comparable", "Object", Format::Slots, &[]),
    ("Number", "Comparable", Format::Slots, &[]),
    ("Integer", "Number", Format::Sealed, &[LayoutId::SMALL_INTEGER, LayoutId::BIG_INTEGER]),
    ("Float", "Number", Format::Sealed, &[LayoutId::FLOAT]),
    ("Iterable", "Object", Format::Slots, &[]),
    ("Collection", "Iterable", Format::Slots, &[]),
    ("SequenceableCollection", "Collection", Format::Slots, &[]),
    ("Array", "SequenceableCollection", Format::Array, &[LayoutId::ARRAY]),
    ("PackedArray", "SequenceableCollection", Format::Slots, &[]),
    ("ByteArray", "PackedArray", Format::Packed(PackedKind::Byte), &[]),
    ("Int32Array", "PackedArray", Format::Packed(PackedKind::Int32), &[]),
    ("Float64Array", "PackedArray", Format::Packed(PackedKind::Float64), &[]),
    ("String", "SequenceableCollection", Format::Sealed, &[LayoutId::STRING]),
    ("Symbol", "Comparable", Format::Sealed, &[LayoutId::SYMBOL]),
    ("Block", "Object", Format::Sealed, &[LayoutId::BLOCK]),
    ("Method", "Object", Format::Sealed, &[LayoutId::METHOD]),
    ("Library", "Object", Format::Sealed, &[LayoutId::LIBRARY]),
    ("Handle", "Object", Format::Sealed, &[LayoutId::OPAQUE, LayoutId::EPHEMERON]),
];

/// The name of each built-in class, and that of its parent.
pub fn builtin_hierarchy() -> impl Iterator<Item = (&'static str, Option<&'static str>)> {
    BUILTIN.iter().map(|&(name, parent, ..)| (name, Some(parent).filter(|parent| !parent.is_empty())))
}

/// Makes the built-in classes. The first is Object and the second is Class.
pub(crate) fn create_builtin_classes(heap: &Heap, symbols: &Symbols) -> Vec<Gc<Class>> {
    let mut classes: Vec<Gc<Class>> = Vec::new();
    for &(name, parent, format, ids) in BUILTIN {
        let parent = BUILTIN.iter().position(|entry| entry.0 == parent).map(|index| classes[index]);
        let layout = |id| Layout::new(heap, id, Side::Instance, format, &[]);
        let class = Class::new(heap, parent.as_slice(), &[], layout(ids.first().copied()));
        for other in ids.iter().skip(1).map(|&id| layout(Some(id))) {
            other.adopt(class);
            class.other_layouts.borrow_mut().push(other);
        }
        class.take_name(symbols.intern(heap, name));
        classes.push(class);
    }
    classes
}
