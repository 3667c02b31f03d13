//! Installs the methods that a program defines. Classes are shared by all modules, so one module can replace another's
//! method by accident, and that is signalled first.

use super::Vm;
use crate::heap::Gc;
use crate::heap::fault::Fault;
use crate::model::class::{Class, Method, MethodKind, Side};
use crate::model::contract;
use crate::model::names::Library;

impl Vm {
    /// Gives a class a method. If that replaces one of another module, a Warning is signalled, whose handler may prevent it.
    pub fn install_method(&self, class: Gc<Class>, side: Side, method: Gc<Method>) -> Result<(), Fault> {
        if let Some(old) = self.classes().own_method(class, side, method.selector())
            && is_of_another_module(old, method)
        {
            let side = if side == Side::Class { " class" } else { "" };
            let message = format!(
                "{class}{side}>>{} at {} replaces the method from {}",
                method.selector(),
                self.place_of(method),
                self.place_of(old)
            );
            if let Some(warning) = self.names().standard_class(contract::WARN.class) {
                self.send(warning.value(), self.strings().member(contract::WARN), &[self.string(&message)?.into()])?;
            }
        }
        self.linker().define_method(class, side, method);
        Ok(())
    }

    fn place_of(&self, method: Gc<Method>) -> String {
        let text = match method.kind() {
            MethodKind::Source(definition) => Some((definition.origin().clone(), definition.tree(self.stacks()).span)),
            MethodKind::Block(closure) => {
                let code = closure.code();
                let span = code.bytecode().block.as_ref().map(|block| block.tree.body.span);
                code.bytecode().context().origin.clone().zip(span)
            }
            MethodKind::Getter(_) | MethodKind::Setter(_) => None,
        };
        let Some((origin, span)) = text else {
            let module = method.home().and_then(|home| home.module().map(String::from));
            return format!("the accessors that {} generates", module.as_deref().unwrap_or("the program"));
        };
        format!("{}:{}", origin.source.name(), origin.source.position(span.start).line)
    }
}

/// The program counts as a module here. The core library does not, since any program may change that.
fn is_of_another_module(old: Gc<Method>, new: Gc<Method>) -> bool {
    let module = |home: Gc<Library>| home.module().is_some().then_some(home);
    old.home().zip(new.home()).is_some_and(|(old, new)| module(old) != module(new))
}
