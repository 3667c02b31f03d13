//! Gives the script and each process a fiber, and keeps those of ended processes for the next.

use std::rc::Rc;

use super::Scheduler;
use super::tasks::TaskId;
use crate::execution::InterruptMask;
use crate::execution::fiber::Fiber;
use crate::heap::fault::Fault;

/// How many fibers are kept for the next processes once their own have ended.
const MAX_SPARE: usize = 256;

impl Scheduler<'_> {
    /// Runs `script` on a fiber of its own, and others as they are switched to, until `script` returns.
    pub(crate) fn run<R>(self, script: impl FnOnce() -> R) -> Result<R, Fault> {
        let fibers = self.executor.fibers();
        assert!(fibers.running().is_none(), "Vm::run cannot be nested");
        let fiber = fibers.new_script_fiber()?;
        self.executor.interrupt_mask.set(InterruptMask::Masked);
        self.set_script_fiber(Some(fiber.clone()));
        let result = fibers.run_on(&fiber, script);
        self.set_script_fiber(None);
        Ok(result)
    }

    /// Makes `fiber` the script's, or takes the script's fiber away.
    fn set_script_fiber(self, fiber: Option<Rc<Fiber>>) {
        let state = &mut *self.state();
        state.running = fiber.is_some().then_some(TaskId::SCRIPT);
        state.tasks[TaskId::SCRIPT].fiber = fiber;
        state.tasks.touch(TaskId::SCRIPT);
    }

    /// Ensures that [`Self::take_spare_fiber`] has a fiber to give.
    #[inline]
    pub(super) fn ensure_spare_fiber(self) -> Result<(), Fault> {
        let is_lacking = self.processes.spare_fibers.borrow().is_empty();
        if is_lacking { self.make_spare_fiber() } else { Ok(()) }
    }

    #[cold]
    fn make_spare_fiber(self) -> Result<(), Fault> {
        // SAFETY: the body borrows only the VM, which owns the fiber.
        let fiber = unsafe { self.executor.fibers().new_fiber(move || self.serve_processes())? };
        self.processes.spare_fibers.borrow_mut().push(fiber);
        Ok(())
    }

    /// A fiber that, once switched to, starts the scheduler's running process.
    #[inline]
    pub(super) fn take_spare_fiber(self) -> Rc<Fiber> {
        self.processes.spare_fibers.borrow_mut().pop().expect("a spare fiber is ensured before a switch")
    }

    fn serve_processes(self) {
        loop {
            let (own, successor) = self.run_processes();
            self.set_aside(own);
            // SAFETY: the successor is parked, and its task holds it. This fiber has just been given a holder.
            unsafe { self.executor.fibers().switch_to(successor) };
        }
    }

    /// Keeps the running fiber for a later process, or else only until another is set aside.
    fn set_aside(self, fiber: Rc<Fiber>) {
        let spare = &mut *self.processes.spare_fibers.borrow_mut();
        if spare.len() < MAX_SPARE && !fiber.frames.has_grown() {
            return spare.push(fiber);
        }
        fiber.frames.trim();
        self.processes.retired_fiber.set(Some(fiber));
    }
}
