//! Deoptimisation: turning one compiled frame into the interpreter frames of all the activations inlined in it.

use super::{Compiled, Event, abi};
use crate::bytecode::{CodeRef, Instruction, Register};
use crate::class::LayoutId;
use crate::heap::Gc;
use crate::interpreter::{self, Frame};
use crate::object::{Array, Closure, Instance, Record};
use crate::primitive::Arithmetic;
use crate::value::Value;
use crate::vm::Vm;

/// Why compiled code leaves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum ExitReason {
    /// It has reached code that had never run.
    Unreached,
    /// A value is of another class than the profile showed.
    Class,
    /// Another block is being called.
    Block,
    /// Arithmetic has left the small integers, or a divisor is zero.
    Arithmetic,
    /// An index is out of bounds.
    Bounds,
    /// An array, string or slot is stored in another way, or holds something else, than expected.
    Representation,
    /// A primitive or an instruction is about to signal an error.
    Error,
    /// A check that was moved out of a loop, or made on entry to one, has failed.
    Hoisted,
    /// An assumption has broken during a call.
    Invalidated,
    /// A poll has to run Harding code.
    Interrupted,
    /// A loop that was compiled on its own has ended.
    LoopEnd,
    /// `--stress=deopt` has made a guard fail.
    Stress,
}

impl ExitReason {
    /// Whether it means that the code speculated wrongly.
    pub fn is_failure(self) -> bool {
        self < Self::Invalidated
    }
}

/// Where an exit finds a value. Words are counted among those that the machine code passes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Source {
    /// It is known.
    Constant(Value),
    /// A word is the value.
    Tagged(u32),
    /// A word is a raw float, or the raw form of nil.
    Float(u32),
    /// A word is one or zero.
    Boolean(u32),
    /// It is one of the exit's objects.
    Object(u32),
}

/// What the compiler has put off making.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ObjectKind {
    /// An object with one field for each slot.
    Instance(LayoutId),
    /// An Array with one field for each element.
    Array,
    /// A variable's cell.
    Cell,
    /// An activation's token.
    Home,
    /// A closure with one field for each capture.
    Closure(CodeRef),
    /// The Integer that is the sum, difference or product of two fields, which are earlier objects if any.
    Integer(Arithmetic),
}

/// An object that an exit has to make.
#[derive(Debug, Clone)]
pub struct ExitObject {
    /// What it is.
    pub kind: ObjectKind,
    /// What it holds.
    pub fields: Vec<Source>,
}

/// An activation that an exit rebuilds.
#[derive(Debug, Clone)]
pub struct ExitFrame {
    /// Its code.
    pub code: CodeRef,
    /// The send in progress, or in the innermost one the instruction to run next, unless the exit has an answer.
    pub pc: u32,
    /// Its live registers.
    pub registers: Vec<(Register, Source)>,
}

/// One way out of compiled code.
#[derive(Debug, Clone)]
pub struct Exit {
    /// Why it is taken.
    pub reason: ExitReason,
    /// The activations, outermost first.
    pub frames: Vec<ExitFrame>,
    /// What the innermost activation's send has answered, if it has been made already. That may be the sentinel.
    pub answer: Option<Source>,
    /// The objects that they refer to.
    pub objects: Vec<ExitObject>,
}

impl Exit {
    /// The constants that it puts in frames and objects.
    pub(super) fn constants(&self) -> impl Iterator<Item = Value> {
        let registers = self.frames.iter().flat_map(|frame| &frame.registers).map(|(_, source)| source);
        let fields = self.objects.iter().flat_map(|object| &object.fields);
        registers
            .chain(fields)
            .filter_map(|&source| if let Source::Constant(value) = source { Some(value) } else { None })
    }
}

/// The values of one exit as it is taken.
struct Rebuilder<'a> {
    vm: &'a Vm,
    words: *const u64,
    objects: Vec<Value>,
}

#[allow(unsafe_op_in_unsafe_fn, reason = "every line relies on the exit describing the words truly")]
impl Rebuilder<'_> {
    unsafe fn value(&self, source: Source) -> Value {
        match source {
            Source::Constant(value) => value,
            Source::Tagged(word) => Value::from_bits(*self.words.add(word as usize)),
            Source::Float(word) => self.vm.heap.decode_raw(*self.words.add(word as usize)),
            Source::Boolean(word) => (*self.words.add(word as usize) != 0).into(),
            Source::Object(index) => self.objects[index as usize],
        }
    }

    /// Objects can refer to each other in cycles, so all are made before any is filled in.
    unsafe fn make_objects(&mut self, objects: &[ExitObject]) {
        let (vm, heap) = (self.vm, &self.vm.heap);
        for object in objects {
            let made = match object.kind {
                ObjectKind::Instance(layout) => vm.instantiate(vm.layout(layout)),
                ObjectKind::Array => Array::with_room(heap, object.fields.len()).map(Value::from),
                ObjectKind::Cell => Ok(Record::cell(heap, Value::NIL).into()),
                ObjectKind::Home => Ok(Record::home(heap, Value::NIL).into()),
                ObjectKind::Closure(code) => Ok(Closure::new(heap, code.get(), |_| Value::NIL).into()),
                ObjectKind::Integer(operation) => {
                    Ok(abi::wide_integer(vm, operation, self.value(object.fields[0]), self.value(object.fields[1])))
                }
            };
            self.objects.push(made.expect("only small objects are put off"));
        }
        for (object, &made) in objects.iter().zip(&self.objects) {
            for (index, value) in object.fields.iter().map(|&source| self.value(source)).enumerate() {
                match object.kind {
                    ObjectKind::Instance(layout) => Instance::assume(made, vm.layout(layout)).set(vm, index, value),
                    ObjectKind::Array => drop(made.as_array(heap).map(|array| array.push(heap, value))),
                    ObjectKind::Cell | ObjectKind::Home => Record::assume(made).set(heap, value),
                    ObjectKind::Closure(_) => {
                        *made.assume_object().word(Closure::FIRST_CAPTURE_WORD + index) = value.bits();
                    }
                    ObjectKind::Integer(_) => {}
                }
            }
        }
    }

    /// Pushes the frames, and answers the innermost and whether it is to be unwound. A loop's outermost frame is the one
    /// that entered it.
    unsafe fn push_frames(&self, exit: &Exit, is_loop: bool) -> (*mut Frame, bool) {
        let stack = &self.vm.fiber().frames;
        let mut result = None;
        for (level, ExitFrame { code, pc, registers }) in exit.frames.iter().enumerate() {
            let (code, top) = (code.get(), stack.top.get());
            let frame = if is_loop && level == 0 {
                top
            } else {
                stack.push(top, code, result.unwrap_or(Register(0)), level == 0)
            };
            (*frame).is_replaced = false;
            (*frame).pc = code.instructions.as_ptr().add(*pc as usize);
            for &(register, source) in registers {
                *Frame::registers(frame).add(register.index()) = self.value(source);
            }
            result = Instruction::result(code.bytecode().instructions[*pc as usize]);
        }
        let (innermost, answer) = (stack.top.get(), exit.answer.map(|source| self.value(source)));
        if let Some((to, value)) = result.zip(answer).filter(|&(_, value)| value != Value::UNWINDING) {
            *Frame::registers(innermost).add(to.index()) = value;
            (*innermost).pc = (*innermost).pc.add(1);
        }
        (innermost, answer == Some(Value::UNWINDING))
    }
}

impl Vm {
    /// Finishes in the interpreter what compiled code has begun. For a function that answers its result. A loop's frames
    /// are left to the interpreter that entered it, which is told whether to resume the innermost or to unwind from it.
    ///
    /// # Safety
    /// `words` must be what the exit with this number describes.
    pub(super) unsafe fn take_exit(&self, compiled: Gc<Compiled>, number: u32, words: *const u64) -> Value {
        let exit = &compiled.machine.get().expect("running code is installed").exits[number as usize];
        let mut rebuilder = Rebuilder { vm: self, words, objects: Vec::new() };
        // SAFETY: the caller vouches for the words.
        let (innermost, is_unwinding) = unsafe {
            rebuilder.make_objects(&exit.objects);
            rebuilder.push_frames(exit, compiled.loop_index().is_some())
        };
        drop(rebuilder);
        self.record_exit(compiled, number, exit);
        match (compiled.loop_index(), is_unwinding) {
            (Some(_), false) => Value::RESUMING,
            (Some(_), true) => Value::UNWINDING,
            // SAFETY: the frames have just been pushed, the outermost as an entry frame.
            (None, false) => unsafe { interpreter::run(self, innermost) },
            // SAFETY: as above.
            (None, true) => unsafe { interpreter::unwind(self, innermost) },
        }
    }

    fn record_exit(&self, compiled: Gc<Compiled>, number: u32, exit: &Exit) {
        let reason = if self.tier.restart_stress_countdown() { ExitReason::Stress } else { exit.reason };
        *self.tier.stats.borrow_mut().exits.entry(reason).or_default() += 1;
        if let Some(ExitFrame { code, pc, .. }) = exit.frames.last()
            && reason.is_failure()
            && !compiled.failed_exits.borrow().contains(&number)
        {
            self.tier.tell(&compiled, Event::Exited { code: code.get(), pc: *pc, reason });
            compiled.failed_exits.borrow_mut().push(number);
            code.get().record_failure(*pc, reason);
        }
        self.exit_taken(compiled, reason);
    }
}

impl super::Tier {
    /// If the countdown has made a guard fail, draws the next one and answers true. The gaps lengthen as the program
    /// goes on, so that a long one still ends.
    fn restart_stress_countdown(&self) -> bool {
        let has_run_out = self.stress_countdown.get() == 0;
        if has_run_out {
            let draws = self.stress_seed.replace(self.stress_seed.get() + 1);
            let random = draws.wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29).wrapping_mul(0xBF58_476D_1CE4_E5B9);
            self.stress_countdown.set(1 + (random >> 32) % (64 + draws / 16));
        }
        has_run_out
    }
}
