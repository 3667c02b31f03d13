//! The host's handle on a Harding object. The word inside is only ever read while its VM is known to be alive.

use std::fmt;
use std::rc::{Rc, Weak};

use harding_runtime::heap::Rooted;
use harding_runtime::{Value as Word, Vm as Runtime};

use super::machine::Machine;
use super::{Error, ErrorKind, FromValue, Result, ToValue, Vm};

/// About what a root takes until a collection forgets it.
const ROOT_BYTES: usize = 96;

/// A Harding object, which is kept from the collector for as long as this or a clone exists.
///
/// It does not keep its VM alive, so a primitive's closure may hold one. Once the VM is dropped, using it is an error.
#[derive(Clone)]
pub struct Value {
    machine: Weak<Machine>,
    word: Word,
    _root: Option<Rooted>,
}

impl Value {
    /// Sends a message, with one argument for each colon in the selector, or one for an operator.
    ///
    /// ```
    /// let vm = harding::Vm::new()?;
    /// let padded = vm.value("7")?.send("padLeft:", &[&3])?;
    /// assert_eq!(padded.send(",", &[&"%"])?.get::<String>()?, "  7%");
    /// # Ok::<(), harding::Error>(())
    /// ```
    pub fn send(&self, selector: &str, arguments: &[&dyn ToValue]) -> Result<Value> {
        let vm = self.vm()?;
        let arguments = arguments.iter().map(|argument| argument.to_value(&vm)).collect::<Result<Vec<_>>>()?;
        let words = arguments.iter().map(|argument| argument.within(&vm.0)).collect::<Result<Vec<_>>>()?;
        let receiver = self.word;
        let selector = selector.to_owned();
        vm.0.enter(move |runtime| runtime.send(receiver, runtime.symbol(&selector), &words))
    }

    /// Converts it to a Rust value.
    pub fn get<T: FromValue>(&self) -> Result<T> {
        T::from_value(self)
    }

    /// Whether it is nil.
    pub fn is_nil(&self) -> bool {
        self.word.is_nil()
    }

    pub(super) fn new(machine: &Rc<Machine>, word: Word) -> Self {
        let heap = &machine.runtime.heap();
        let root = word.is_object().then(|| heap.root(vec![word])).inspect(|_| heap.charge_external(ROOT_BYTES));
        Self { machine: Rc::downgrade(machine), word, _root: root }
    }

    pub(super) fn vm(&self) -> Result<Vm> {
        self.machine.upgrade().map(Vm).ok_or_else(|| Error::of(ErrorKind::Usage, "this value's VM has been dropped"))
    }

    /// The word, if it belongs to this machine.
    pub(super) fn within(&self, machine: &Rc<Machine>) -> Result<Word> {
        let is_own = self.machine.as_ptr() == Rc::as_ptr(machine);
        is_own.then_some(self.word).ok_or_else(|| Error::of(ErrorKind::Usage, "this value belongs to another VM"))
    }

    /// What `convert` makes of the word, or else an error that says what was `wanted`.
    pub(super) fn read<T>(&self, wanted: impl fmt::Display, convert: impl FnOnce(&Vm, Word) -> Option<T>) -> Result<T> {
        let vm = self.vm()?;
        vm.0.collect_if_over_budget();
        convert(&vm, self.word).ok_or_else(|| {
            let given = vm.0.runtime.objects().describe(self.word);
            Error::of(ErrorKind::Conversion, format_args!("expected {wanted}, but got {given}"))
        })
    }

    /// A new object.
    pub(super) fn make(vm: &Vm, make: impl FnOnce(&Runtime) -> harding_runtime::Answer) -> Result<Self> {
        vm.0.collect_if_over_budget();
        make(&vm.0.runtime).map(|word| Self::new(&vm.0, word)).map_err(Error::from_fault)
    }
}

/// Shows a literal or the class, without running any Harding code.
impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.machine.upgrade() {
            Some(machine) => out.write_str(&machine.runtime.objects().describe(self.word)),
            None => out.write_str("a value of a dropped VM"),
        }
    }
}
