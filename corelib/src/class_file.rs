//! A file of the core library, loaded from its index so that start-up parses none of its methods.

use std::ops::Range;
use std::rc::Rc;

use harding_frontend::NewlineStyle;
use harding_frontend::source::{Source, Span};
use harding_runtime::model::Origin;
use harding_runtime::model::class::{Definition, Method, MethodKind, Side};
use harding_runtime::{Script, Vm};

use crate::primitives::expect;

/// An embedded file, which the build script has found free of syntax errors.
pub(crate) struct ClassFile {
    pub(crate) name: &'static str,
    pub(crate) text: &'static str,
    pub(crate) steps: &'static [LoadStep],
}

/// Consecutive statements of a file. The ranges are of bytes.
pub(crate) enum LoadStep {
    /// Definitions for one class of `Standard`, each with its selector. A range includes the method's comment.
    Define { class: &'static str, is_class_side: bool, methods: &'static [(&'static str, Range<u32>)] },
    /// Anything else.
    Run(Range<u32>),
}

fn span(range: &Range<u32>) -> Span {
    Span { start: range.start, end: range.end }
}

impl ClassFile {
    /// Does what running the file would, and hands the statements that are not definitions to `run`.
    pub(crate) fn load(&self, vm: &Vm, run: impl Fn(Script) -> Result<(), String>) -> Result<(), String> {
        let source = Rc::new(Source::from_static(self.name, self.text));
        let origin = Origin { source, library: vm.names().standard(), is_core: true };
        for step in self.steps {
            match *step {
                LoadStep::Define { class, is_class_side, methods } => {
                    let unknown = |_| format!("{} defines methods for {class}, which is not a class yet", self.name);
                    let class = expect::standard_class(vm, class).map_err(unknown)?;
                    let side = if is_class_side { Side::Class } else { Side::Instance };
                    for (selector, range) in methods {
                        let kind = MethodKind::Source(Definition::deferred(span(range), origin.clone()));
                        vm.linker().define_method(class, side, Method::new(vm.heap(), vm.symbol(selector), kind));
                    }
                }
                LoadStep::Run(ref range) => {
                    let parsed = harding_frontend::parse_part(&origin.source, span(range), NewlineStyle::default());
                    run(vm.compile_script(&parsed.script.body, &origin))?;
                }
            }
        }
        Ok(())
    }
}
