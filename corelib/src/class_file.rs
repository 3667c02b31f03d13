//! A file of the core library, loaded from its index so that start-up parses next to none of it, and makes none of its methods.

use std::rc::Rc;

use harding_frontend::NewlineStyle;
use harding_frontend::source::{Source, Span};
use harding_runtime::model::Origin;
use harding_runtime::model::class::{IndexEntry, Side};
use harding_runtime::{Fault, Vm};

use crate::primitives::classes::add_accessors;
use crate::primitives::expect;

/// An embedded file, which the build script has found free of syntax errors.
pub(crate) struct ClassFile {
    pub(crate) name: &'static str,
    pub(crate) text: &'static str,
    pub(crate) steps: &'static [LoadStep],
}

type Names = &'static [&'static str];

/// Consecutive statements of a file.
pub(crate) enum LoadStep {
    /// Definitions for one class of `Standard`, sorted by selector. A span includes the method's comment.
    Define { class: &'static str, is_class_side: bool, methods: &'static [IndexEntry] },
    /// A new class of `Standard`, and the slots that get accessors.
    Derive { name: &'static str, parents: Names, slots: Names, getters: Names, setters: Names },
    /// Anything else.
    Run(Span),
}

impl ClassFile {
    /// Does what running the file would.
    pub(crate) fn load(&self, vm: &Vm) -> Result<(), Fault> {
        let source = Rc::new(Source::from_static(self.name, self.text));
        let origin = Origin { source, library: vm.names().standard(), is_core: true };
        for step in self.steps {
            match *step {
                LoadStep::Define { class, is_class_side, methods } => {
                    let unknown = |_| {
                        Fault::error(format_args!(
                            "{} defines methods for {class}, which is not a class yet",
                            self.name
                        ))
                    };
                    let class = expect::standard_class(vm, class).map_err(unknown)?;
                    let side = if is_class_side { Side::Class } else { Side::Instance };
                    vm.linker().define_deferred(class, side, origin.clone(), methods);
                }
                LoadStep::Derive { name, parents, slots, getters, setters } => {
                    let symbols = |names: Names| names.iter().map(|name| vm.symbol(name)).collect::<Vec<_>>();
                    let parents: Result<Vec<_>, _> = parents.iter().map(|it| expect::standard_class(vm, it)).collect();
                    let class = vm.classes().derive(&parents?, &symbols(slots))?;
                    add_accessors(vm, class, &symbols(getters), &symbols(setters), None, None)?;
                    vm.names().bind(origin.library, vm.symbol(name), class.value())?;
                }
                LoadStep::Run(span) => {
                    let parsed = harding_frontend::parse_part(&origin.source, span, NewlineStyle::default());
                    vm.compile_script(&parsed.script.body, &origin).run(vm)?;
                }
            }
        }
        Ok(())
    }
}
