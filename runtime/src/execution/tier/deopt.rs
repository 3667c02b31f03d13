//! Deoptimisation: turning one compiled frame into the interpreter frames of all the activations inlined in it.

use super::recovery::RecoveredFrame;
use super::{Compiled, Event, Tier, abi};
use crate::bytecode::primitive::Arithmetic;
use crate::bytecode::{Code, CodeRef, DeoptReason, Instruction, Register};
use crate::execution::Executor;
use crate::execution::interpreter::{self, Frame};
use crate::execution::profiler::Task;
use crate::heap::format::closure::FIRST_CAPTURE_WORD;
use crate::heap::value::Value;
use crate::heap::{Gc, LayoutId};
use crate::model::class::Format;
use crate::model::object::{Array, Closure, Instance, Record};

/// Where a side exit finds a value. A word is given by its index among those that the machine code passes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ValueLocation {
    /// The value is known at compile time.
    Constant(Value),
    /// A word is the value.
    Tagged(u32),
    /// A word is a value in its raw form.
    Float(u32),
    /// A word is an Integer of 64 bits without a sign.
    Unsigned(u32),
    /// A word is one or zero.
    Boolean(u32),
    /// The value is one of the exit's virtual objects.
    Object(u32),
}

/// The kind of a virtual object, which is one whose allocation the compiler has removed or delayed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum VirtualKind {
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
    /// The Integer that an operation makes of two fields, which can refer only to earlier virtual
    /// objects.
    Integer(Arithmetic),
}

/// A virtual object that an exit has to materialise.
#[derive(Debug, Clone)]
pub struct VirtualObject {
    /// The kind of object.
    pub kind: VirtualKind,
    /// Where the value of each field comes from.
    pub fields: Vec<ValueLocation>,
}

/// An activation that an exit rebuilds.
#[derive(Debug, Clone)]
pub struct DeoptFrame {
    /// The activation's code.
    pub code: CodeRef,
    /// The send in progress. In the innermost frame of an exit that has no answer, the instruction to run next.
    pub pc: u32,
    /// The activation's live registers.
    pub registers: Vec<(Register, ValueLocation)>,
}

/// A side exit: one way out of compiled code, with the state that deoptimisation rebuilds there.
#[derive(Debug, Clone)]
pub struct Exit {
    /// Why the exit is taken.
    pub reason: DeoptReason,
    /// The activations, outermost first.
    pub frames: Vec<DeoptFrame>,
    /// What the innermost activation's send has answered, if it has been made already. That may be the sentinel.
    pub answer: Option<ValueLocation>,
    /// The virtual objects that the frames and the answer refer to.
    pub objects: Vec<VirtualObject>,
}

/// A side exit that has been taken for the representation of an Array, or may have been.
#[derive(Clone, Copy)]
pub(super) struct TakenExit {
    compiled: Gc<Compiled>,
    number: u32,
    is_first: bool,
}

/// The values of one exit as it is taken.
pub(super) struct Rebuilder<'a> {
    executor: &'a Executor,
    words: *const u64,
    objects: Vec<Value>,
    is_shared: bool,
}

#[allow(unsafe_op_in_unsafe_fn, reason = "every line relies on the exit describing the words truly")]
impl<'a> Rebuilder<'a> {
    /// Materialises the exit's virtual objects.
    pub(super) unsafe fn new(executor: &'a Executor, compiled: &Compiled, exit: &Exit, words: *const u64) -> Self {
        let mut rebuilder = Self { executor, words, objects: Vec::new(), is_shared: compiled.is_for_siblings.get() };
        rebuilder.materialise(&exit.objects);
        rebuilder
    }

    /// The live registers of each activation, outermost first.
    pub(super) unsafe fn registers(&self, exit: &Exit) -> Vec<Vec<(Register, Value)>> {
        let live = |frame: &DeoptFrame| frame.registers.iter().map(|&(it, source)| (it, self.value(source))).collect();
        exit.frames.iter().map(live).collect()
    }

    unsafe fn value(&self, source: ValueLocation) -> Value {
        match source {
            ValueLocation::Constant(value) => value,
            ValueLocation::Tagged(word) => Value::from_bits(*self.words.add(word as usize)),
            ValueLocation::Float(word) => self.executor.heap().decode_raw(*self.words.add(word as usize)),
            ValueLocation::Unsigned(word) => self.executor.heap().wide_integer((*self.words.add(word as usize)).into()),
            ValueLocation::Boolean(word) => (*self.words.add(word as usize) != 0).into(),
            ValueLocation::Object(index) => self.objects[index as usize],
        }
    }

    /// `code`, or its counterpart if `self` turns out to have another layout, as it can in shared machine code.
    unsafe fn code_for(&self, code: Gc<Code>, receiver: Option<ValueLocation>) -> Gc<Code> {
        match receiver {
            Some(receiver @ ValueLocation::Tagged(_)) if self.is_shared && code.layout().format() == Format::Slots => {
                self.executor.linker().counterpart(code, self.executor.classes().layout_of(self.value(receiver)))
            }
            _ => code,
        }
    }

    /// A frame that no longer needs `self` can go on with any layout's code.
    unsafe fn code_for_frame(&self, code: Gc<Code>, registers: &[(Register, ValueLocation)]) -> Gc<Code> {
        let location = |wanted| registers.iter().find(|&&(register, _)| register == wanted).map(|&(_, it)| it);
        let closure = location(Register(0)).filter(|_| self.is_shared && code.bytecode().block.is_some());
        match closure.and_then(|closure| self.value(closure).as_closure()) {
            Some(closure) => closure.code(),
            None => self.code_for(code, location(code.bytecode().receiver)),
        }
    }

    /// Objects can refer to each other in cycles, so all are allocated before any is filled in.
    unsafe fn materialise(&mut self, objects: &[VirtualObject]) {
        let executor = self.executor;
        let heap = executor.heap();
        for object in objects {
            let made = match object.kind {
                VirtualKind::Instance(layout) => executor.objects().instantiate(executor.classes().layout(layout)),
                VirtualKind::Array => Array::with_room(heap, object.fields.len()).map(Value::from),
                VirtualKind::Cell => Ok(Record::cell(heap, Value::NIL).into()),
                VirtualKind::Home => Ok(Record::home(heap, Value::NIL).into()),
                VirtualKind::Closure(code) => {
                    let captures = code.get().bytecode().block.as_ref().and_then(|block| block.receiver_position());
                    let code = self.code_for(code.get(), captures.map(|position| object.fields[position]));
                    Ok(Closure::new(heap, code, |_| Value::NIL).into())
                }
                VirtualKind::Integer(operation) => Ok(abi::wide_integer(
                    executor,
                    operation,
                    self.value(object.fields[0]),
                    self.value(object.fields[1]),
                )),
            };
            self.objects.push(made.expect("virtual objects are small"));
        }
        for (object, &made) in objects.iter().zip(&self.objects) {
            for (index, value) in object.fields.iter().map(|&source| self.value(source)).enumerate() {
                match object.kind {
                    VirtualKind::Instance(layout) => {
                        Instance::assume(made, executor.classes().layout(layout)).set(executor.objects(), index, value)
                    }
                    VirtualKind::Array => {
                        if let Some(array) = made.as_array(heap) {
                            // The array was allocated with room for every field.
                            let _ = array.push(heap, value);
                        }
                    }
                    VirtualKind::Cell | VirtualKind::Home => Record::assume(made).set(heap, value),
                    VirtualKind::Closure(_) => {
                        *made.assume_object().word(FIRST_CAPTURE_WORD + index) = value.bits();
                    }
                    VirtualKind::Integer(_) => {}
                }
            }
        }
    }

    /// Pushes the frames, and answers the innermost and whether it is to be unwound. A loop's outermost frame is the
    /// one that entered it.
    unsafe fn push_frames(&self, exit: &Exit, is_loop: bool, recovered: Option<RecoveredFrame>) -> (*mut Frame, bool) {
        let stack = &self.executor.fibers().current().frames;
        let mut result = None;
        for (level, DeoptFrame { code, pc, registers }) in exit.frames.iter().enumerate() {
            let code = self.code_for_frame(code.get(), registers);
            let top = stack.top.get();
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
            if let Some(recovered) = &recovered {
                self.restore(frame, level, recovered);
            }
            result = Instruction::result(code.bytecode().instructions[*pc as usize]);
        }
        let innermost = stack.top.get();
        let answer = exit.answer.map(|source| self.value(source));
        if let Some((to, value)) = result.zip(answer).filter(|&(_, value)| value != Value::UNWINDING) {
            *Frame::registers(innermost).add(to.index()) = value;
            (*innermost).pc = (*innermost).pc.add(1);
        }
        (innermost, answer == Some(Value::UNWINDING))
    }

    /// Gives a new frame the registers that a debugger has seen.
    #[cold]
    unsafe fn restore(&self, frame: *mut Frame, level: usize, recovered: &RecoveredFrame) {
        for &(register, value) in &recovered.registers[level] {
            *Frame::registers(frame).add(register.index()) = value;
        }
        if let Some((token, _)) = recovered.target.filter(|&(_, target)| target == level) {
            token.set(self.executor.heap(), Frame::address(frame));
        }
    }
}

impl Tier<'_> {
    /// Deoptimises through a side exit. A function is finished in the interpreter, and its result is answered. A loop's
    /// frames are left to the interpreter that entered it, which is told whether to resume the innermost or to unwind
    /// from it.
    ///
    /// # Safety
    /// `words` must be what the exit with this number describes.
    pub(super) unsafe fn take_exit(
        self,
        compiled: Gc<Compiled>,
        number: u32,
        words: *const u64,
        frame_pointer: usize,
    ) -> Value {
        let exit = &compiled.machine.get().expect("running code is installed").exits[number as usize];
        let recovered = compiled.take_recovered(frame_pointer);
        // SAFETY: the caller vouches for the words.
        let rebuild = || unsafe {
            let rebuilder = Rebuilder::new(self.executor, &compiled, exit, words);
            rebuilder.push_frames(exit, compiled.loop_index().is_some(), recovered)
        };
        let (innermost, is_unwinding) = self.executor.profiler().doing(Task::Deoptimising, || {
            let rebuilt = rebuild();
            self.record_exit(compiled, number, exit);
            rebuilt
        });
        if self.executor.options.stress_debugger {
            self.recover_for_stress();
        }
        match (compiled.loop_index(), is_unwinding) {
            (Some(_), false) => Value::RESUMING,
            (Some(_), true) => Value::UNWINDING,
            // SAFETY: the frames have just been pushed, the outermost as an entry frame.
            (None, false) => unsafe { interpreter::run(self.executor, innermost) },
            // SAFETY: as above.
            (None, true) => unsafe { interpreter::unwind(self.executor, innermost) },
        }
    }

    fn record_exit(self, compiled: Gc<Compiled>, number: u32, exit: &Exit) {
        let reason = if self.restart_stress_countdown() { DeoptReason::Stress } else { exit.reason };
        *self.state().stats.borrow_mut().exits.entry(reason).or_default() += 1;
        let is_first = !compiled.failed_exits.borrow().contains(&number);
        let may_be_forgiven = matches!(reason, DeoptReason::Representation | DeoptReason::Hoisted);
        self.state().last_exit.set(may_be_forgiven.then_some(TakenExit { compiled, number, is_first }));
        if let Some(DeoptFrame { code, pc, .. }) = exit.frames.last().filter(|_| reason.is_failure()) {
            self.executor.profiler().note_exit(reason);
            if is_first {
                self.tell(&compiled, Event::Deoptimised { code: code.get(), pc: *pc, reason });
                compiled.failed_exits.borrow_mut().push(number);
                code.get().record_failure(*pc, reason);
            }
        }
        self.exit_taken(compiled, reason);
    }

    /// Stops counting the latest side exit as a failure, because its cause has just been removed.
    pub(crate) fn forgive_last_exit(self) {
        let Some(TakenExit { compiled, number, is_first }) = self.state().last_exit.take() else { return };
        compiled.failures.update(|failures| failures.saturating_sub(1));
        let frame = compiled.machine().and_then(|machine| machine.exits[number as usize].frames.last());
        if let Some(DeoptFrame { code, pc, .. }) = frame.filter(|_| is_first) {
            compiled.failed_exits.borrow_mut().retain(|&other| other != number);
            code.get().retract_failure(*pc);
        }
    }
}

impl Tier<'_> {
    /// If the stress countdown has made a guard fail, draws the next countdown and answers true. The gaps lengthen as
    /// the program goes on, so that a long one still ends.
    fn restart_stress_countdown(self) -> bool {
        let has_run_out = self.state().stress_countdown.get() == 0;
        if has_run_out {
            let draws = self.state().stress_seed.replace(self.state().stress_seed.get() + 1);
            let random = draws.wrapping_mul(0x9E37_79B9_7F4A_7C15).rotate_left(29).wrapping_mul(0xBF58_476D_1CE4_E5B9);
            self.state().stress_countdown.set(1 + (random >> 32) % (64 + draws / 16));
        }
        has_run_out
    }
}
