//! The interpreter's loop. A send from interpreted code to interpreted code pushes a frame and does not recurse.
//!
//! The loop trusts the bytecode compiler: every register, site, capture and jump that an instruction names exists, and
//! a register that is used as a cell, a token or the receiver holds one.
//!
//! It saves its position in the frame before a send, a poll or a failure, and for the profiler before it may allocate or
//! change a representation.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::ops::ControlFlow::{self, Break, Continue};

use harding_frontend::MAX_PARAMETERS;

use super::frame::{Frame, FrameStack};
use super::quicken::quicken_slot_access;
use crate::bytecode::{CaptureSource, Instruction, Quick, Register, Shortcut, Site};
use crate::execution::Executor;
use crate::execution::debugging::Arrival;
use crate::heap::LayoutId;
use crate::heap::format::closure::FIRST_CAPTURE_WORD;
use crate::heap::value::Value;
use crate::model::class::SlotKind;
use crate::model::object::{Array, Closure, Instance, Record};

/// Runs from the saved position of `frame` until an entry frame returns, and answers its result or the sentinel.
///
/// # Safety
/// `frame` must be the top frame of the running process, and an entry frame or a callee of one.
#[allow(unsafe_op_in_unsafe_fn, reason = "every line relies on what the module's description says")]
pub(crate) unsafe fn run(executor: &Executor, mut frame: *mut Frame) -> Value {
    let fiber = executor.fibers().current();
    let mut pc: *const Cell<Instruction> = (*frame).pc;
    let mut operand_buffer = [MaybeUninit::<Value>::uninit(); MAX_PARAMETERS + 1];

    macro_rules! register {
        ($register:expr) => {
            *Frame::registers(frame).add($register.index())
        };
    }
    macro_rules! code {
        () => {
            (*frame).code()
        };
    }
    macro_rules! site {
        ($index:expr) => {
            &*code!().sites().as_ptr().add($index as usize)
        };
    }
    macro_rules! object {
        ($register:expr) => {
            register!($register).assume_object()
        };
    }
    // Copies a site's operands out of their registers.
    macro_rules! operands {
        ($site:expr) => {{
            let (registers, buffer) = (&$site.call.operands, operand_buffer.as_mut_ptr().cast::<Value>());
            registers.iter().enumerate().for_each(|(index, &operand)| *buffer.add(index) = register!(operand));
            std::slice::from_raw_parts(buffer, registers.len())
        }};
    }

    'next: loop {
        macro_rules! advance {
            () => {{
                pc = pc.add(1);
                continue 'next;
            }};
            ($to:expr, $value:expr) => {{
                register!($to) = $value;
                advance!()
            }};
        }
        macro_rules! jump {
            ($target:expr) => {{
                pc = code!().instructions.as_ptr().add($target as usize);
                continue 'next;
            }};
        }
        macro_rules! unquicken {
            () => {{
                let code = code!();
                (*pc).set(code.bytecode().instructions[pc.offset_from_unsigned(code.instructions.as_ptr())]);
                continue 'next;
            }};
        }
        macro_rules! branch {
            ($jumps:expr, $target:expr, $branch:expr) => {{
                let counts = &*code!().branches().as_ptr().add($branch as usize);
                if $jumps {
                    counts.bump(true);
                    jump!($target)
                }
                counts.bump(false);
                advance!()
            }};
        }

        // The block answers what the frame returns, or the sentinel if an instruction starts or passes on unwinding.
        let outcome: Value = 'leave: {
            macro_rules! fail {
                ($fault:expr) => {{
                    (*frame).pc = pc;
                    break 'leave executor.unwinder().raise($fault);
                }};
            }
            macro_rules! finish_call {
                ($to:expr, $call:expr) => {{
                    let result = $call;
                    if result == Value::UNWINDING {
                        break 'leave result;
                    }
                    advance!($to, result)
                }};
            }

            let (to, receiver, site): (Register, Register, &Site) = 'send: {
                // Each quickened send tries its one case, and otherwise makes the send that it stands for.
                macro_rules! quick {
                    ($quick:expr, $view:ident, |$left:ident, $right:ident| $result:expr) => {{
                        let Quick { to, left, right, site } = $quick;
                        if let (Some($left), Some($right)) = (register!(left).$view(), register!(right).$view())
                            && let Some(result) = $result
                        {
                            advance!(to, result)
                        }
                        break 'send (to, left, site!(site));
                    }};
                }
                // A comparison also carries out the branch that usually follows it.
                macro_rules! compare {
                    ($quick:expr, $view:ident, $relation:tt) => {{
                        let Quick { to, left, right, site } = $quick;
                        let (Some(first), Some(second)) = (register!(left).$view(), register!(right).$view()) else {
                            break 'send (to, left, site!(site));
                        };
                        let holds = first $relation second;
                        register!(to) = holds.into();
                        pc = pc.add(1);
                        match *(*pc).as_ptr() {
                            Instruction::Branch { condition, on, target, branch } if condition == to => {
                                branch!(holds == on, target, branch)
                            }
                            _ => continue 'next,
                        }
                    }};
                }

                let mut instruction: *const Instruction = (*pc).as_ptr();
                loop {
                    match *instruction {
                        Instruction::Trap => {
                            (*frame).pc = pc;
                            if !executor.debugging().serve_trap() {
                                break 'leave Value::UNWINDING;
                            }
                            instruction = replaced_instruction(frame);
                        }
                        Instruction::Move { to, from } => advance!(to, register!(from)),
                        Instruction::Constant { to, value } => advance!(to, value),
                        Instruction::GetSlot { to, object, slot } => {
                            let layout = code!().layout;
                            if !matches!(layout.kind(slot.into()), SlotKind::Unset | SlotKind::Float) {
                                quicken_slot_access(&*pc, &layout);
                            }
                            advance!(to, Instance::assume(register!(object), layout).get(executor.heap(), slot.into()))
                        }
                        Instruction::SetSlot { object, slot, from } => {
                            (*frame).pc = pc;
                            let layout = code!().layout;
                            Instance::assume(register!(object), layout).set(
                                executor.objects(),
                                slot.into(),
                                register!(from),
                            );
                            if !matches!(layout.kind(slot.into()), SlotKind::Unset | SlotKind::Float) {
                                quicken_slot_access(&*pc, &layout);
                            }
                            advance!()
                        }
                        Instruction::GetCapture { to, index } => {
                            advance!(to, object!(Register(0)).value(FIRST_CAPTURE_WORD + usize::from(index)))
                        }
                        Instruction::MakeCell { to, from } => {
                            (*frame).pc = pc;
                            advance!(to, Record::cell(executor.heap(), register!(from)).into())
                        }
                        Instruction::GetCell { to, cell } => advance!(to, Record::assume(register!(cell)).get()),
                        Instruction::SetCell { cell, from } => {
                            Record::assume(register!(cell)).set(executor.heap(), register!(from));
                            advance!()
                        }
                        Instruction::GetGlobal { to, name } => match executor.linker().binding_for(&code!(), name) {
                            Some(cell) => {
                                if !matches!((*pc).get(), Instruction::Trap) {
                                    (*pc).set(Instruction::GetBinding { to, epoch: executor.names().epoch(), cell });
                                }
                                advance!(to, cell.get())
                            }
                            None => fail!(executor.interpreter().unknown_name(name)),
                        },
                        Instruction::MakeArray { to, first, count } => {
                            (*frame).pc = pc;
                            match Array::from_values(
                                executor.heap(),
                                std::slice::from_raw_parts(&register!(first), count.into()),
                            ) {
                                Ok(array) => advance!(to, array.into()),
                                Err(fault) => fail!(fault),
                            }
                        }
                        Instruction::MakeClosure { to, block } => {
                            (*frame).pc = pc;
                            let sources = code!().bytecode().blocks[block as usize].sources.as_ptr();
                            let closure =
                                Closure::new(executor.heap(), code!().block(executor.linker(), block), |index| {
                                    match *sources.add(index) {
                                        CaptureSource::Register(register) => register!(register),
                                        CaptureSource::Capture(index) => {
                                            object!(Register(0)).value(FIRST_CAPTURE_WORD + usize::from(index))
                                        }
                                    }
                                });
                            advance!(to, closure.into())
                        }
                        Instruction::MakeHome { to } => {
                            (*frame).pc = pc;
                            advance!(to, Record::home(executor.heap(), executor.context.get()).into())
                        }
                        Instruction::Send { to, receiver, site } => break 'send (to, receiver, site!(site)),
                        Instruction::Jump { target } => jump!(target),
                        Instruction::Branch { condition, on, target, branch } => {
                            match register!(condition).as_boolean() {
                                Some(truth) => branch!(truth == on, target, branch),
                                None => fail!(executor.interpreter().not_a_boolean(register!(condition))),
                            }
                        }
                        Instruction::BranchNil { subject, on, target, branch } => {
                            branch!(register!(subject).is_nil() == on, target, branch)
                        }
                        Instruction::Loop { target, index } => {
                            let heat = &*code!().loops().as_ptr().add(index as usize);
                            if !heat.is_hot() && !executor.poll.is_tripped() {
                                heat.bump();
                                jump!(target)
                            }
                            (*frame).pc = pc;
                            if !executor.safepoints().serve_poll(&[]) {
                                break 'leave Value::UNWINDING;
                            }
                            let Some(result) = executor.tier().hot_loop(frame, index) else {
                                heat.bump();
                                jump!(target)
                            };
                            // Deoptimisation pushes the frames of the inlined activations on top of this one.
                            frame = fiber.frames.top.get();
                            pc = (*frame).pc;
                            if result == Value::RESUMING {
                                continue 'next;
                            }
                            break 'leave result;
                        }
                        Instruction::Return { from } => {
                            if let Some(home) = code!().home {
                                Record::assume(register!(home)).set(executor.heap(), Value::FALSE);
                            }
                            break 'leave register!(from);
                        }
                        Instruction::ReturnHome { home, from } => {
                            let context = Record::assume(register!(home)).get();
                            if context != executor.context.get() {
                                fail!(executor.interpreter().cannot_return(context))
                            }
                            break 'leave executor.unwinding.start(register!(home), register!(from));
                        }
                        Instruction::Catch { home, to } => {
                            (register!(home), register!(to)) = executor.unwinding.take();
                            advance!()
                        }
                        Instruction::Unwind { home, from } => {
                            break 'leave executor.unwinding.start(register!(home), register!(from));
                        }
                        Instruction::GetWord { to, object, word } => advance!(to, object!(object).value(word.into())),
                        Instruction::SetWord { object, word, from } => {
                            executor.heap().store(object!(object), object!(object).word(word.into()), register!(from));
                            advance!()
                        }
                        Instruction::GetBinding { to, epoch, cell } => {
                            if epoch == executor.names().epoch() {
                                advance!(to, cell.get())
                            }
                            unquicken!()
                        }
                        Instruction::GetInteger { to, object, word, kind } => {
                            if kind.get() == SlotKind::Integer {
                                advance!(to, object!(object).value(word.into()))
                            }
                            unquicken!()
                        }
                        Instruction::SetInteger { object, word, from, kind } => {
                            let value = register!(from);
                            if kind.get() == SlotKind::Integer && (value.as_integer().is_some() || value.is_nil()) {
                                *object!(object).word(word.into()) = value.bits();
                                advance!()
                            }
                            unquicken!()
                        }
                        Instruction::SetChecked { object, word, from, kind } => {
                            if kind.get().admits_tagged(register!(from)) {
                                executor.heap().store(
                                    object!(object),
                                    object!(object).word(word.into()),
                                    register!(from),
                                );
                                advance!()
                            }
                            unquicken!()
                        }
                        Instruction::AddIntegers(quick) => {
                            quick!(quick, as_shifted, |a, b| a.checked_add(b).map(|it| shifted(it)))
                        }
                        Instruction::SubtractIntegers(quick) => {
                            quick!(quick, as_shifted, |a, b| a.checked_sub(b).map(|it| shifted(it)))
                        }
                        Instruction::MultiplyIntegers(quick) => {
                            quick!(quick, as_shifted, |a, b| a.checked_mul(b >> 1).map(|it| shifted(it)))
                        }
                        Instruction::DivideIntegers(quick) => {
                            quick!(quick, as_shifted, |a, b| (b > 0).then(|| shifted(a.div_euclid(b) << 1)))
                        }
                        Instruction::ModuloIntegers(quick) => {
                            quick!(quick, as_shifted, |a, b| (b > 0).then(|| shifted(a.rem_euclid(b))))
                        }
                        Instruction::BitAndIntegers(quick) => quick!(quick, as_shifted, |a, b| Some(shifted(a & b))),
                        Instruction::BitXorIntegers(quick) => quick!(quick, as_shifted, |a, b| Some(shifted(a ^ b))),
                        Instruction::AbsInteger(quick) => {
                            quick!(quick, as_shifted, |a, _same| a.checked_abs().map(|it| shifted(it)))
                        }
                        Instruction::LessIntegers(quick) => compare!(quick, as_shifted, <),
                        Instruction::LessOrEqualIntegers(quick) => compare!(quick, as_shifted, <=),
                        Instruction::GreaterIntegers(quick) => compare!(quick, as_shifted, >),
                        Instruction::GreaterOrEqualIntegers(quick) => compare!(quick, as_shifted, >=),
                        Instruction::EqualIntegers(quick) => compare!(quick, as_shifted, ==),
                        Instruction::NotEqualIntegers(quick) => compare!(quick, as_shifted, !=),
                        Instruction::AddFloats(quick) => {
                            quick!(quick, as_self_tagged, |a, b| Value::self_tagged(a + b))
                        }
                        Instruction::SubtractFloats(quick) => {
                            quick!(quick, as_self_tagged, |a, b| Value::self_tagged(a - b))
                        }
                        Instruction::MultiplyFloats(quick) => {
                            quick!(quick, as_self_tagged, |a, b| Value::self_tagged(a * b))
                        }
                        Instruction::DivideFloats(quick) => {
                            quick!(quick, as_self_tagged, |a, b| Value::self_tagged(a / b).filter(|_| b != 0.0))
                        }
                        Instruction::LessFloats(quick) => compare!(quick, as_self_tagged, <),
                        Instruction::LessOrEqualFloats(quick) => compare!(quick, as_self_tagged, <=),
                        Instruction::GreaterFloats(quick) => compare!(quick, as_self_tagged, >),
                        Instruction::GreaterOrEqualFloats(quick) => compare!(quick, as_self_tagged, >=),
                        Instruction::ArraySize(Quick { to, left, site, .. }) => {
                            match register!(left).as_plain_array() {
                                Some(array) => advance!(to, Value::count(array.size())),
                                None => break 'send (to, left, site!(site)),
                            }
                        }
                        // A change of representation goes by way of the site's cache, which records it.
                        Instruction::ArrayAt(Quick { to, left, right, site }) => {
                            let site = site!(site);
                            if site.key.get() == register!(left).cache_key()
                                && let (Some(array), Some(index)) =
                                    (register!(left).as_plain_array(), register!(right).as_integer())
                                && let Some(element) = array.get(executor.heap(), (index - 1) as usize)
                            {
                                advance!(to, element)
                            }
                            break 'send (to, left, site);
                        }
                        Instruction::ArrayAtPut { to, array, index, from, site } => {
                            (*frame).pc = pc;
                            let (site, element) = (site!(site), register!(from));
                            if site.key.get() == register!(array).cache_key()
                                && let (Some(array), Some(index)) =
                                    (register!(array).as_plain_array(), register!(index).as_integer())
                                && array.set(executor.heap(), (index - 1) as usize, element)
                            {
                                site.record_last_argument(element);
                                advance!(to, element)
                            }
                            break 'send (to, array, site);
                        }
                    }
                }
            };

            (*frame).pc = pc;
            site.count.set(site.count.get().saturating_add(1));
            let (registers, receiver) = (&site.call.operands, register!(receiver));
            let is_cached = site.key.get() == receiver.cache_key() && site.epoch.get() == executor.linker().epoch();
            if !is_cached && let Err(fault) = executor.interpreter().refill_cache(code!(), site, operands!(site)) {
                fail!(fault)
            }
            let callee = match site.shortcut.get() {
                Shortcut::None => site.target.get().unwrap_unchecked(),
                Shortcut::Constant(value) => advance!(to, value),
                Shortcut::Receiver => advance!(to, receiver),
                Shortcut::Word(word) => advance!(to, receiver.assume_object().value(word.into())),
                Shortcut::Getter(layout, slot) if layout.kind(slot.into()) == SlotKind::Integer => {
                    advance!(to, receiver.assume_object().value(layout.word_of(slot.into())))
                }
                Shortcut::Getter(layout, slot) => {
                    if layout.kind(slot.into()).stays_tagged() {
                        site.shortcut.set(Shortcut::Word(layout.word_of(slot.into()) as u16));
                    }
                    advance!(to, Instance::assume(receiver, layout).get(executor.heap(), slot.into()))
                }
                Shortcut::Setter(layout, slot) => {
                    Instance::assume(receiver, layout).set(
                        executor.objects(),
                        slot.into(),
                        register!(*registers.get_unchecked(1)),
                    );
                    advance!(to, receiver)
                }
                Shortcut::Primitive(primitive) => {
                    finish_call!(to, executor.interpreter().run_primitive(&*pc, site, primitive, operands!(site)))
                }
                Shortcut::Identical(primitive) => {
                    let other = register!(*registers.get_unchecked(1));
                    if receiver.layout_id() > *LayoutId::COMPARED_BY_VALUE.end() {
                        advance!(to, (receiver == other).into())
                    }
                    finish_call!(to, executor.interpreter().run_primitive(&*pc, site, primitive, operands!(site)))
                }
                Shortcut::CallBlock(primitive) => match receiver.as_closure().map(Closure::code) {
                    Some(block) if site.last_block.get() == Some(block) || site.record_block(block) => block,
                    _ => finish_call!(to, executor.interpreter().run_primitive(&*pc, site, primitive, operands!(site))),
                },
            };
            if callee.heat.is_hot() || executor.poll.is_tripped() || (*frame).depth >= fiber.depth_limit {
                finish_call!(to, executor.interpreter().enter(callee, operands!(site)))
            }
            callee.heat.bump();
            let inner = fiber.frames.push(frame, callee, to, false);
            *Frame::registers(inner) = receiver;
            for index in 1..registers.len() {
                // A volatile write keeps this a short loop; unrolled, it is slower for the usual few arguments.
                Frame::registers(inner).add(index).write_volatile(register!(registers[index]));
            }
            (frame, pc) = (inner, callee.instructions.as_ptr());
            continue 'next;
        };

        if outcome != Value::UNWINDING {
            let Frame { caller, result, is_entry, .. } = *frame;
            fiber.frames.top.set(caller);
            if is_entry {
                return outcome;
            }
            (frame, pc) = (caller, (*caller).pc);
            advance!(result, outcome)
        }
        match find_landing(executor, &fiber.frames, frame, pc) {
            Continue(place) => (frame, pc) = place,
            Break(answer) => return answer,
        }
    }
}

/// The instruction that a frame is at, as it was compiled.
#[cold]
#[allow(unsafe_op_in_unsafe_fn, reason = "every line relies on what the module's description says")]
unsafe fn replaced_instruction(frame: *mut Frame) -> *const Instruction {
    let code = (*frame).code();
    &raw const code.bytecode().instructions[(*frame).pc.offset_from_unsigned(code.instructions.as_ptr())]
}

/// Like [`run`], for a frame whose present send has answered the sentinel.
///
/// # Safety
/// As for [`run`].
pub(crate) unsafe fn unwind(executor: &Executor, frame: *mut Frame) -> Value {
    // SAFETY: the caller vouches for the frame, and `find_landing` answers the one that is then on top.
    unsafe {
        match find_landing(executor, &executor.fibers().current().frames, frame, (*frame).pc) {
            Continue((frame, pc)) => {
                (*frame).pc = pc;
                run(executor, frame)
            }
            Break(answer) => answer,
        }
    }
}

/// Unwinds from the top frame, which is at `pc`. Answers where to go on, or else what an entry frame has answered.
///
/// Inlining this function slows [`run`] down by several percent.
#[inline(never)]
#[allow(unsafe_op_in_unsafe_fn, reason = "every line relies on what the module's description says")]
unsafe fn find_landing(
    executor: &Executor,
    frames: &FrameStack,
    mut frame: *mut Frame,
    mut pc: *const Cell<Instruction>,
) -> ControlFlow<Value, (*mut Frame, *const Cell<Instruction>)> {
    loop {
        let mut outcome = Value::UNWINDING;
        let mut restart = None;
        // A compiled loop has already handled the landings and the token of the frame that it replaced.
        if !(*frame).is_replaced {
            let code = (*frame).code();
            let first = code.instructions.as_ptr();
            if let Some(landing) = code.bytecode().landing(pc.offset_from_unsigned(first) as u32) {
                return Continue((frame, first.add(landing as usize)));
            }
            match executor.debugging().arrive(frame) {
                None => {}
                Some(Arrival::Return(value)) => outcome = value,
                Some(Arrival::Call(code, operands)) => restart = Some((code, operands)),
                Some(Arrival::Jump(target, store)) => {
                    if let Some((register, value)) = store {
                        *Frame::registers(frame).add(register.index()) = value;
                    }
                    return Continue((frame, first.add(target as usize)));
                }
            }
            if let Some(home) = code.home.map(|register| *Frame::registers(frame).add(register.index())) {
                Record::assume(home).set(executor.heap(), Value::FALSE);
                if outcome == Value::UNWINDING {
                    outcome = executor.unwinding.arrive(home);
                }
            }
        }
        let Frame { caller, result, is_entry, .. } = *frame;
        frames.top.set(caller);
        if let Some((code, operands)) = restart {
            outcome = executor.interpreter().enter(code, &operands);
        }
        if is_entry {
            return Break(outcome);
        }
        (frame, pc) = (caller, (*caller).pc);
        if outcome != Value::UNWINDING {
            *Frame::registers(frame).add(result.index()) = outcome;
            return Continue((frame, pc.add(1)));
        }
    }
}

impl Value {
    /// A small integer as it is stored: doubled.
    #[inline(always)]
    fn as_shifted(self) -> Option<i64> {
        (self.bits() & 1 == 0).then_some(self.bits() as i64)
    }
}

/// # Safety
/// `doubled` must be even.
#[inline(always)]
unsafe fn shifted(doubled: i64) -> Value {
    // SAFETY: an even word is an integer.
    unsafe { Value::from_bits(doubled as u64) }
}
