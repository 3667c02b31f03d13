//! Generates a whole program: classes with methods, and phases that first make those hot and then disturb them.

use fastrand::Rng;

use crate::body::{Body, EDGES};
use crate::tree::Tree;
use crate::{heap, helpers, slots};

/// Everything that happens is folded into `Trace`. `poke` runs the next of `Changes` every so often, and so changes
/// things under code that is running. `call:apart:` is a send that is never inlined. An error is
/// folded in with its message and backtrace.
///
/// Each link of `Chain` leads to all later ones. `probe` adds a heavy one and prints the live heap, which so shows whether
/// anything still holds any link.
const PRELUDE: &str = r#"Root := Object deriveWithAccessors: #(job)
First := Root deriveWithAccessors: #(a b link)
Second := First derive: #(c)
Third := Root deriveWithAccessors: #(link b a)
Stack := Array deriveWithAccessors: #(mark)
Proxy := Object deriveWithAccessors: #(target)
Link := Object deriveWithAccessors: #(next)
Root>>initialize [ job := Idle ]
First>>readingSlot [ ^ [ b ] ]
Object>>holding: value [ ^ [ value ] ]
Object>>counting [ | count | count := 0. ^ [ count := count + 1 ] ]
Proxy>>doesNotUnderstand: selector arguments: values [ ^ target perform: selector withArguments: values ]
Object>>call: selector apart: values <primitive primitivePerform: selector withArguments: values>
Object>>grow [ Chain := (Chain next: Link new) next ]
Object>>probe [
  Probing ifFalse: [ ^ self ]
  Probing := false
  Chain next: ("x" repeat: 4000000)
  Chain := Link new
  Memory collect
  ("live " , (Memory stats at: "liveBytes")) println
]
Root>>stepUntilLate [ | turns o |
  turns := 0. o := First a: 0 b: 0
  ^ [ [ turns := turns + 1. o := First a: turns b: 0.5 ] repeat ] timeout: 1 onTimeout: [ turns - o a <= 1 ]
]
Extra := Object deriveWithAccessors: #(spare)
Weight := Object deriveWithAccessors: #(grams)
Object class>>a: a b: b [ ^ self new a: a; b: b ]
Object>>rank [ ^ 1 ]
Second>>rank [ ^ super rank + 1 ]
Object>>first: p with: q [ ^ p ]
Object>>with: value do: block [ ^ block value: value ]
Object>>sum: p and: q and: r and: s and: t [ ^ p + q - r + s - t ]
First>>doesNotUnderstand: selector arguments: values [
  selector == #unknown: ifTrue: [ ^ values first ]
  ^ super doesNotUnderstand: selector arguments: values
]
Object>>tame [ ^ self ]
Integer>>tame [ ^ self abs > 1e22 ifTrue: [ self \\ 1000003 ] ifFalse: [ self ] ]
Object>>digest [ ^ self printString hash ]
Integer>>digest [ ^ self ]
Boolean>>digest [ ^ self ifTrue: [ 3 ] ifFalse: [ 4 ] ]
Exception>>digest [ ^ (self description , self stackTrace) hash ]
Object>>note: value [ Trace := Trace * 31 + value digest \\ 1000000007 ]
Object>>poke [
  Pokes := Pokes + 1
  (Pokes \\ 13 = 0 and: [ Changes notEmpty ]) ifTrue: [ Changes removeFirst value ]
  ^ 0
]
Object>>pokeAndSometimes: block [ self poke. Pokes \\ 4 = 0 ifFalse: [ block value ] ]
Object>>betweenPokes: block [
  self call: #pokeAndSometimes: apart: #([ ^ 1 ])
  block value
  self call: #pokeAndSometimes: apart: #([ ^ 2 ])
  ^ 3
]
Object>>try: block [ self note: (block on: Error do: [:e | e ]) ]
Trace := Pokes := Level := 1
Idle := [ 0 ]
Chain := Link new
Probing := false
Worker := First a: 5 b: 6
Start := (First a: 1 b: 2) link: #(1 2 3)
Pile := Stack new add: 4; add: 5; add: 6; yourself
Bytes := ByteArray fromHex: "01ff0380"
Long := ByteArray fromHex: "ff0180007fc3a5e1f00dbeef"
Words := Int32Array withAll: #(1 -2147483648 2147483647)
Doubles := Float64Array withAll: #(0.5 -0.0 1e300)
Mask := 16rFFFFFFFFFFFFFFFF
Bits := 16rDEADBEEFCAFEF00D
Integer>>rotatedBy: count [ ^ (self << count bitOr: self >> (64 - count)) bitAnd: Mask ]
Integer>>turnedBy: count [ ^ (self >> count bitOr: self << (32 - count)) bitAnd: 16rFFFFFFFF ]
Blank := #(0 0.5 2 1.5)
Counter := Object deriveWithAccessors: #(a)
Counter>>initialize [ a := 0 ]
Tally := Counter new
Numbers := Generator on: [:out | 1 to: 1e9 floor do: [:i | | held | held := First a: i b: 0.5. out yield: i. out yield: held b ] ]
Object>>choose: n [
  n = 0 ifTrue: [ ^ 3 ]. n = 1 ifTrue: [ ^ 1 ]. n = 2 ifTrue: [ ^ 4 ]. n = 3 ifTrue: [ ^ 1.5 ]. n = 4 ifTrue: [ ^ 9 ]
  n = 5 ifTrue: [ ^ 2 ]. n = -1 ifTrue: [ ^ 6 ]. n = 7 ifTrue: [ ^ 5 ]. n = 2 ifTrue: [ ^ 0 ]. n = 10 ifTrue: [ ^ 8 ]
  ^ 7
]
Queue := SharedQueue new
Subjects := #(#(1 2 3) 4 [ 5 ])
Kept := First a: 1 b: 2
Heavy := Weight new grams: 0.5
Later := [ 1 ]
Things := #((First a: 1 b: 2) (Second a: 3 b: 4) (First a: 5 b: 6))
Row := #(1.5 2.5 3.5)
Text := "a1b"
Integers := #(0 -1 4611686018427387903 -4611686018427387904 2147483648)
Floats := #(-0.0 1e300 (Float nan) (Float infinity) -2.5)
Shared := Table new
Fields := #{#x -> 1, "yy" -> 2}
First at: #count put: 0
Changes := Array new
"#;

#[rustfmt::skip]
const CHANGES: &[&str] = &[
    "Object>>rank [ ^ 2.5 ]", "First>>rank [ ^ 7 ]", "First>>a [ ^ a + 1 ]", "Second>>b [ ^ 4611686018427387903 ]",
    "Float>>abs [ ^ 3 ]", "Integer>>max: other [ ^ other ]", "Array>>last [ ^ self first ]", "Second>>isNil [ ^ true ]",
    "Object>>with: value do: block [ ^ (block value: value) + 1 ]", "First addParent: Extra", "Second addParent: Extra",
    "Things first a: 0.5", "Things last b: nil", "Kept a: 1e300", "Things at: 2 put: (Third a: 1.5 b: 2)",
    "Row at: 2 put: 7", "Row at: 1 put: nil", "Row := #(1 2 3 4)", "Text := \"Ж1é\"", "Level := 0.5", "Memory collect",
    "Jit disable. Jit enable", "First>>unknown: value [ ^ 9 ]", "Second removeSelector: #rank", "Kept link: Kept",
    "Fields := #{\"yy\" -> 0.5, #x -> 3}", "Fields removeKey: #x", "First removeProperty: #count",
    "Weight new grams: 1", "Heavy grams: #none", "Weight new grams: Text", "Integer addParent: Object derive. Integer>>abs [ ^ 3 ]",
    "Second>> = other [ ^ other isKindOf: Second ]. Second>>hash [ ^ 1 ]",
    "Pile at: 2 put: 0.5", "Stack>>at: index [ ^ 8 ]", "Bytes := #(1 2.5 3)", "Proxy>>a [ ^ 6 ]", "Idle := nil counting",
    "Bits := -5", "Bits := 3", "Mask := 16rFFFFFFFFFFFFFFFFF", "Integer>>bitXor: other [ ^ 6 ]", "Tally a: 1 << 50", "Counter new a: 0.5",
    "Counter new a: #none", "Row at: 3 put: 1 << 46", "Words := Doubles", "Long := Bytes", "Numbers reset", "Text := \"😀1Ж\"",
];

/// How much of a program there is. Nearly all of a run goes on compiling it, again after each change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Size {
    /// One selector, and one phase.
    Small,
    /// Up to four selectors that send each other, and three phases, in which compiled code is replaced many times.
    Large,
}

struct Generator {
    random: Rng,
    size: Size,
    costs: Vec<u32>,
}

impl Generator {
    fn pick(&mut self, choices: &[&'static str]) -> &'static str {
        choices[self.random.usize(..choices.len())]
    }

    /// Defines a method for a class. It can call those with lower numbers.
    fn method(&mut self, class: &str, number: usize) -> Tree {
        let depth = if self.size == Size::Large { 4 } else { 3 };
        let (body, cost) = Body::generate(&mut self.random, &self.costs[..number], depth);
        self.costs.resize(self.costs.len().max(number + 1), 0);
        self.costs[number] = self.costs[number].max(cost);
        Tree::new(format!("{class}>>step{number}: p with: q [ § ]"), [body.or("^ p")])
    }

    fn change(&mut self) -> Tree {
        let change = match self.random.u8(..4) {
            0 => self.method("First", 0),
            // Nearly all code has this one inlined, and shows at once which it runs.
            1 => Tree::leaf(format!("Integer>>digest [ ^ self + {} ]", self.random.u8(1..))),
            _ => Tree::leaf(self.pick(CHANGES)),
        };
        Tree::new("[ § ] on: Error do: [:e | nil note: e ]", [change])
    }

    fn calls(&mut self, turns: u32, is_wild: bool) -> Tree {
        let argument = |this: &mut Self| match this.random.u8(..8) {
            0..4 if is_wild => this.pick(EDGES),
            4 if is_wild => this.pick(&["nil", "\"text\"", "i + 4611686018427387901", "i * 1e17"]),
            _ => this.pick(&["i", "i", "i \\\\ 3 + 1", "5 - i", "i * 0.5", "2"]),
        };
        let (p, q, number) = (
            argument(self),
            argument(self),
            self.random.usize(..self.costs.len()).max(self.random.usize(..self.costs.len())),
        );
        let receiver = self.pick(&["Things first", "(Things at: i \\\\ 3 + 1)", "(First a: i b: 0.5)", "Kept"]);
        Tree::leaf(format!("1 to: {turns} do: [:i | nil try: [ {receiver} step{number}: {p} with: {q} ] ]"))
    }

    /// Makes a method hot with ordinary numbers, and then tries it on every pair of extreme ones of the same classes.
    /// Those pass its checks of class, and so reach the rest of its compiled code.
    fn extremes(&mut self) -> [Tree; 2] {
        let kinds = [("i", "Integers"), ("5 - i", "Integers"), ("i * 0.5", "Floats")];
        let [(p, edges_of_p), (q, edges_of_q)] = [(); 2].map(|()| kinds[self.random.usize(..kinds.len())]);
        let step = format!("Things first step{}:", self.costs.len() - 1);
        let pair = format!("({edges_of_p} at: i // 5 \\\\ 5 + 1) with: ({edges_of_q} at: i \\\\ 5 + 1)");
        let first = self.random.u8(..25);
        [
            format!("1 to: 25 do: [:i | nil try: [ {step} {p} with: {q} ] ]"),
            format!("{first} to: {first} + 24 do: [:i | nil try: [ {step} {pair} ] ]"),
        ]
        .map(Tree::leaf)
    }

    /// Runs a method on so many subclasses that they share its code, and disturbs some of them.
    fn siblings(&mut self) -> Tree {
        let step = format!("step{}: 1 with: 2", self.costs.len() - 1);
        let disturbance =
            self.pick(&["Kin last a: 0.5", "Kin last b: #none", "Kin last class selector: #rank put: [ 9 ]", "nil"]);
        Tree::leaf(format!(
            "Kin := (1 to: 21) collect: [:i | First derive a: i b: 2 ]. Changes add: [ {disturbance} ]. \
             4 timesRepeat: [ Kin do: [:each | nil try: [ each {step} ] ] ]"
        ))
    }

    fn phase(&mut self) -> Vec<Tree> {
        let mut lines = vec![Tree::new("Changes add: [ § ]", [self.change()])];
        let disturbances = if self.random.bool() {
            lines.extend(self.extremes());
            0..2
        } else {
            lines.push(self.calls(25, false));
            2..6
        };
        for _ in 0..self.random.usize(disturbances) {
            lines.push(match self.random.u8(..8) {
                0 => self.change(),
                1 | 2 => Tree::new("Changes add: [ § ]", [self.change()]),
                3 => Tree::new(
                    "other := Processor fork: [ § ]. §. other join",
                    [self.calls(6, false), self.calls(6, true)],
                ),
                _ => self.calls(3, true),
            });
        }
        if self.random.u8(..12) == 0 {
            lines.push(self.siblings());
        }
        if self.random.u8(..8) == 0 {
            lines.push(Tree::leaf("nil note: Worker stepUntilLate"));
        }
        lines.push(Tree::new("Probing := true. §", [self.calls(1, false)]));
        lines.extend(["nil try: Later", "nil try: [ Kept a ]", "Trace println"].map(Tree::leaf));
        lines
    }
}

pub fn generate(seed: u64, size: Size) -> Tree {
    let mut generator = Generator { random: Rng::with_seed(seed), size, costs: Vec::new() };
    let (selectors, phases) = if size == Size::Large { (generator.random.usize(1..=4), 3) } else { (1, 1) };
    let mut lines = vec![helpers::definitions(&mut generator.random)];
    for number in 0..selectors {
        lines.push(generator.method("First", number));
        let other = generator.pick(&["Second", "Third"]);
        lines.push(generator.method(other, number));
    }
    if generator.random.u8(..3) == 0 {
        lines.extend(slots::stages(&mut generator.random));
    }
    for _ in 0..phases {
        lines.extend(helpers::stages(&mut generator.random));
        lines.extend(generator.phase());
    }
    // The heap is churned first, while collections under stress are most frequent.
    let churn = heap::churn(&mut generator.random);
    lines.push(heap::audit());
    Tree::new(format!("{PRELUDE}§§Probing := true. nil probe\n\"finished\" println\n"), [churn, Tree::lines(lines)])
}
