//! A program can name any primitive with any operands, and gets an answer or an ordinary error.

use harding_runtime::{Options, Vm};

use crate::run::script;

/// Makes operands of every kind, and a method that tries each combination of a receiver and two of them.
const DRIVER: &str = r#"
Samples := [ #(nil true 0 1 -1 2.5 "" "text" name at:put: #() #(1 name) #{1 -> 2} [ 1 ] [:a | a ]
  (Object new) (Error new) (Object derive) (Array derive) (Library new) (True methodNamed: #not)) ]
Object class>>attempt: selector arity: arity [
  Samples value do: [:receiver |
    (arity < 1 ifTrue: [ #(nil) ] ifFalse: [ Samples value ]) do: [:first |
      (arity < 2 ifTrue: [ #(nil) ] ifFalse: [ Samples value ]) do: [:other | | operands |
        operands := Array new: arity withAll: other
        arity > 0 ifTrue: [ operands at: 1 put: first ]
        [ receiver perform: selector withArguments: operands ] on: Error do: [:e |
          (e message startsWith: "internal error") ifTrue: [ Stderr writeline: e message. System exit: 1 ]
        ]
      ]
    ]
  ]
]
"#;

fn names() -> Vec<&'static str> {
    let vm = Vm::new(Options::default(), None);
    vm.run(|| harding_corelib::boot(&vm)).unwrap().unwrap();
    let mut names = vm.primitives.names();
    names.sort_unstable();
    names
}

/// Statements that declare a method for the primitive and try it.
fn attempt(name: &str) -> String {
    let keywords = name.split_inclusive(':').enumerate();
    let parts =
        keywords.map(|(index, word)| if word.ends_with(':') { format!("{word} a{index} ") } else { word.into() });
    let (message, arity) = (parts.collect::<String>(), name.matches(':').count());
    format!("Object>>{message} <primitive {message}>\nObject attempt: #{name} arity: {arity}\n")
}

#[test]
fn no_operands_make_a_primitive_panic() {
    let attempts: String = names().into_iter().map(attempt).collect();
    assert!(script(format!("{DRIVER}{attempts}\"survived\" println")).success().ends_with("survived\n"));
}
