//! The contract between Rust and Harding: each method and slot of the core library that Rust code names.
//!
//! A crate declares its part once, with [`contract!`](crate::contract), and start-up checks every entry against the classes
//! as loaded. The runtime's part is here.

use super::class::{Class, Search};
use super::names::Names;
use super::object::{Strings, Symbol};
use crate::heap::Gc;

/// What kind of thing a [`Member`] is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MemberKind {
    /// A method that the class's instances answer.
    Method,
    /// A method that the class itself answers.
    ClassMethod,
    /// A slot of its instances.
    Slot,
}

/// A method or slot of a class in `Standard`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Member {
    /// The name of the class.
    pub class: &'static str,
    /// Whether it is a method or a slot.
    pub kind: MemberKind,
    /// The selector, or the name of the slot.
    pub name: &'static str,
}

/// Declares a constant for each [`Member`], and `ALL`, which lists them.
#[macro_export]
macro_rules! contract {
    ($($(#[$doc:meta])* $constant:ident = $kind:ident($class:literal, $name:literal);)*) => {
        $(
            $(#[$doc])*
            pub const $constant: $crate::model::contract::Member = $crate::model::contract::Member {
                class: $class,
                kind: $crate::model::contract::MemberKind::$kind,
                name: $name,
            };
        )*

        /// Every member that is declared here.
        pub const ALL: &[$crate::model::contract::Member] = &[$($constant),*];
    };
}

contract! {
    /// Signals an error of the receiver's class with this message.
    SIGNAL = ClassMethod("Error", "signal:");
    /// Signals an IOError with this message and reason.
    SIGNAL_WITH_REASON = ClassMethod("IOError", "signal:reason:");
    /// Signals a Warning with this message.
    WARN = ClassMethod("Warning", "signal:");
    /// Is sent instead of an unknown message.
    DOES_NOT_UNDERSTAND = Method("Object", "doesNotUnderstand:arguments:");
    /// Takes a `>>` definition whose target is not a class.
    ADD_METHOD = Method("ClassSide", "addMethod:");
    /// Answers the next value of a counting loop that may count in Floats.
    NEXT_STEP = Method("Object", "_stepBy:from:to:");
    /// Runs a new process, which ends when this returns.
    START_PROCESS = Method("Process", "_start");
    /// Runs a new coroutine, which ends when this returns.
    RUN_COROUTINE = Method("Generator", "_run");
    /// Acts on a pending kill request, time-out or signal.
    HANDLE_INTERRUPTS = Method("Process", "_interrupted");
    /// Receives the report of an error that exceptions could not deal with.
    PROCESS_ABANDONED = Method("Process", "_abandoned:");
    /// Runs a tool's task apart from the context's handlers. Answers an unhandled exception's description and report.
    ISOLATE = Method("HandlerContext", "_isolate:");
    /// Stands for `keys` before `first`.
    KEYS_FOR_FIRST = Method("Table", "_keysForFirst");
    /// Stands for `keys` before `last`.
    KEYS_FOR_LAST = Method("Table", "_keysForLast");
    /// Stands for `values` before `first`.
    VALUES_FOR_FIRST = Method("Table", "_valuesForFirst");
    /// Stands for `values` before `last`.
    VALUES_FOR_LAST = Method("Table", "_valuesForLast");
    /// Stands for `associations` before `first`.
    ASSOCIATIONS_FOR_FIRST = Method("Table", "_associationsForFirst");
    /// Stands for `associations` before `last`.
    ASSOCIATIONS_FOR_LAST = Method("Table", "_associationsForLast");
    /// Stands for `asArray` before `first`.
    ELEMENTS_FOR_FIRST = Method("Set", "_asArrayForFirst");
    /// Stands for `asArray` before `last`.
    ELEMENTS_FOR_LAST = Method("Set", "_asArrayForLast");
    /// The name that reports give a process.
    PROCESS_NAME = Slot("Process", "_name");
    /// The process that holds a lock.
    LOCK_OWNER = Slot("Monitor", "_owner");
}

impl Strings<'_> {
    /// The selector or name of a member.
    #[inline]
    pub fn member(self, member: Member) -> Symbol {
        self.symbol(member.name)
    }
}

impl Names<'_> {
    /// The class of this name in `Standard`, if a program has not removed or replaced it.
    pub fn standard_class(self, name: &str) -> Option<Gc<Class>> {
        self.model.classes().as_class(self.standard().get(self.model.strings().symbol(name))?)
    }

    /// Fails with the first of these members that the classes in `Standard` lack.
    pub fn check_contract(self, members: &[Member]) -> Result<(), String> {
        let Some(Member { class, kind, name }) = members.iter().find(|&&member| !self.has_member(member)) else {
            return Ok(());
        };
        Err(format!("the core library lacks the {kind:?} {name} of {class}, which Rust code relies on"))
    }

    fn has_member(self, member: Member) -> bool {
        let Some(class) = self.standard_class(member.class) else { return false };
        let classes = self.model.classes();
        let name = self.model.strings().member(member);
        let layout = match member.kind {
            MemberKind::Slot => return class.layout().slot_index(name).is_some(),
            MemberKind::Method => class.layout(),
            MemberKind::ClassMethod => classes.layout_of(class.value()),
        };
        classes.find_method(layout, Search::Receiver, name).is_some()
    }
}
