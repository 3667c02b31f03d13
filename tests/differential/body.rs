//! Generates the body of a method from a small grammar.
//!
//! Each variable has a kind, so that most of what runs is not an error. Every program ends soon: loops have a few turns,
//! a method calls only earlier ones and not too many, and numbers that could keep growing are sent `tame`.

use fastrand::Rng;

use crate::helpers;
use crate::tree::Tree;

/// Numbers at the edges of every representation.
#[rustfmt::skip]
pub const EDGES: &[&str] = &[
    "0", "-1", "255", "2147483647", "-2147483648", "4294967296", "9007199254740993", "2305843009213693952",
    "4611686018427387903", "4611686018427387902", "-4611686018427387904", "4611686018427387904", "-9223372036854775808",
    "70368744177663", "70368744177664", "-70368744177664", "18446744073709551615", "18446744073709551616",
    "0.0", "-0.0", "0.5", "-2.5", "1e18", "1e300", "1e-300", "(Float nan)", "(Float infinity)",
];

// After a backquote, N stands for a number, C for a condition, O for an object, R for an array, S for statements, V for
// a variable that holds a number, I for an index, K for a small constant, E for any constant, P for a loop's parameter,
// M for an earlier method, T for text, U for an Integer of up to 64 bits, W for a wider one, B for a packed array, and H for a call of a helper. `{` names a new parameter, and starts a part that is repeated, which `}` ends.
#[rustfmt::skip]
const NUMBERS: &[&str] = &[
    "(`N + `N)", "(`N + `N)", "(`N - `N)", "(`V - `V)", "(`N + `K)", "(`N - `K)", "(`N * `N) tame", "(`N * `K) tame", "(`N / `N)",
    "(`N // `N)", "(`N \\\\ `N)", "(`N // `K)", "(`N \\\\ `K)", "(`N quo: `K)", "(`N rem: `K)", "(`N rem: `N)",
    "(`N min: `N)", "(`N max: `N)", "`N abs", "`N negated", "`N floor", "`N rounded", "`N truncated", "`N asFloat",
    "`N abs sqrt", "(`N * 0.5)", "(`N + 0.25)", "(`N floor bitAnd: `N floor)", "(`N floor bitXor: `K)",
    "(`N floor bitOr: `K)", "(`N floor bitShift: `N floor \\\\ 140 - 70) tame", "(`N floor bitShift: `K - 9) tame",
    "(`N floor * 1099511628211 + `N floor bitAnd: 16rFFFFFFFFFFFF)", "(`N floor * 6364136223846793 + `K \\\\ 1000000007)",
    "(`C ifTrue: [ `N ] ifFalse: [ `N ])", "(`C ifTrue: [ `V ] ifFalse: [ `K ])", "(`R at: `I)", "(`R at: `I)", "(#(5 6 7) at: `I)", "`R size",
    "`R first", "`R last", "`O a", "`O b", "`O rank", "(`O link ifNil: [ `N ] ifNotNil: [:it | it a ])",
    "(`O `M: `N with: `N)", "(self `M: `N with: `N)", "(self `M: `N with: `N)", "(self with: `N do: [:`{ | `S `N `}])",
    "(`R inject: `N into: [:sum :`{ | (sum + `N) tame `}])", "(`R detect: [:`{ | `C `}] ifNone: [ `N ])",
    "(`R count: [:`{ | `C `}])", "([ `S `N ] on: Error do: [:e | `N ])", "([ `S `N ] ensure: [ `S ])",
    "([ (Warning signal: \"w\") + `N ] on: Warning do: [:e | e resume: `N ])", "(Text at: `I) codePoint",
    "(Shared at: `N floor \\\\ 12 ifAbsent: [ `N ])", "(`V := `N tame)", "(self poke + `N)",
    "(`O perform: #first:with: with: `N with: `N)", "(`O unknown: `N)", "(`O sum: `N and: `N and: `K and: `N and: `V)",
    "(Shared at: `O ifAbsentPut: [ `N tame ])", "(Text , `K) size", "(`O at: #a)", "(First at: #count)", "(Fields at: #x)",
    "(Fields at: \"yy\" ifAbsent: [ `N ])", "(`O perform: (`C ifTrue: [ #a ] ifFalse: [ #rank ]))", "`R sum tame", "`R max", "`N squared tame", "`N ceiling",
    "w grams", "Heavy grams", "(self betweenPokes: [ Heavy := w. `S ])", "(#(5 6 7) at: `V floor abs // 1000 \\\\ 4 + 1)",
    "([ `S `N ] ifCurtailed: [ `S ])", "([:s :v | (s := s + v) - `K ] value: `N value: `N)",
    "`T size", "(`T indexOf: `T)", "(`T at: `I) codePoint", "(Bytes at: `I)", "(Bytes unsignedAt: `I size: 2 bigEndian: `C)",
    "(Shared at: `T ifAbsent: [ `N ])", "(#{#k -> `N, `T -> `N} at: #k)", "((ReadStream on: `R) skip: `I; next)",
    "(Proxy new target: `O) a", "((Proxy new target: `R) at: `I)", "([ `S `N ] timeout: 600000)",
    "(Processor fork: [ [ `S `N ] on: Error do: [:e | nil note: e. 1 ] ]) join", "(Queue nextPut: `N; next)", "`H", "`H",
    "(`U \\\\ 1000)", "(`U >> 40)", "`U bitCount", "`U highBit", "(`W bitAnd: 16rFFFFFFFF)", "(`W \\\\ 1000003)", "(`N floor >> `K)",
    "(`N raisedTo: 2) tame", "(`N raisedTo: 3) tame", "(`N asFloat ** (`K - 3)) tame", "(`N quo: `N)", "(`N \\\\ 2.5)",
    "(`B at: `I)", "(`B at: `I)", "`B size", "(Bytes signedAt: `I size: 2 bigEndian: true)", "(Long signedAt: `I size: 4 bigEndian: false)",
    "(Long signedAt: `I size: 8 bigEndian: true) tame", "([:s :v | s - v ] valueWithArguments: #((`N) (`N)))",
    "[ | sum | sum := 0. 1 to: (`I min: 20) do: [:`{ | `C ifTrue: [ sum := (sum + `N) tame ] `}]. sum ] value", "Tally a", "Numbers next",
    "[ | last | 1 to: (`I min: 20) do: [:`{ | `C ifTrue: [ last := `N tame ] `}]. (last ifNil: [ 1 ]) + 1 ] value",
    "[ | last | 1 to: (`I min: 20) do: [:`{ | last := `P * 0.5 `}]. last + `N ] value",
    "((Generator on: [:out | `R do: [:`{ | `S out yield: `N `}] ]) detect: [:each | each > `K ] ifNone: [ 0 ])", "(self choose: `N)",
    "(`N floor turnedBy: 7)", "(`N floor * 31 + `N floor - (`N floor << 5) bitAnd: 16rFFFFFFFF)", "((Blank at: `I) + (Row at: `I) * (Blank at: 2))",
];
#[rustfmt::skip]
const UNSIGNED: &[&str] = &[
    "(`W bitAnd: Mask)", "(`W bitAnd: Mask)", "(`W \\\\ (1 << 64))", "(`W bitAnd: `U)", "(`U bitXor: `U)", "(`U bitOr: 1 << (`N floor \\\\ 64))",
    "(`U >> (`N floor \\\\ 65))", "(`U bitShift: -7)", "(`U * `U >> 64)", "(`U * `U \\\\ `U)", "(`U // `K)", "(`U rem: `U)",
    "(`U rotatedBy: `K)", "(`C ifTrue: [ `U ] ifFalse: [ `U ])", "(u := `U)", "(Long unsignedAt: `I size: 8 bigEndian: false)",
];
#[rustfmt::skip]
const WIDE: &[&str] = &[
    "(`W + `U)", "(`W - `U)", "(`U * `U)", "(`W * `K)", "(`W << 13)", "(`U << (`N floor \\\\ 65))", "(`W bitXor: `W)", "(`W bitOr: `U)",
    "(`W bitAnd: `W)", "`U bitInvert", "`W negated", "`N floor", "`U",
];
#[rustfmt::skip]
const CONDITIONS: &[&str] = &[
    "(`N < `N)", "(`N <= `N)", "(`N > `K)", "(`N >= `K)", "(`V < `V)", "(`V <= `V)", "(`N = `N)", "(`N ~= `N)", "(`N == `N)",
    "`N floor even", "(`C and: [ `C ])", "(`C or: [ `C ])", "`C not", "(`O == `O)", "`O link isNil", "(`O isKindOf: Second)",
    "(`R includes: `N)", "(Text at: `I) isDigit", "((Text at: `I) = (Text at: `I))", "(`N between: 0 and: `N)",
    "(`V <= r size)", "(`O class == First)", "((Text at: `I) < \"b\")", "(`R anySatisfy: [:`{ | `C `}])",
    "(`T = `T)", "(`T < `T)", "(Shared includesKey: `N)", "(`R class == Array)",
    "(`U < `U)", "(`U = `U)", "(`W > `U)", "`U even", "((`T at: `I) = \"у\")", "(`T at: `I) isLetter", "((`T at: `I) == `T)", "((`T at: `I) > \"é\")",
];
#[rustfmt::skip]
const OBJECTS: &[&str] = &[
    "o", "o", "o", "self", "(First a: `N b: `N)", "(Second a: `N b: `N)", "(`C ifTrue: [ `O ] ifFalse: [ `O ])",
    "(Things at: `I)", "(o link ifNil: [ o ])", "o clone",
];
#[rustfmt::skip]
const ARRAYS: &[&str] = &[
    "r", "r", "r", "r", "r", "Row", "Pile", "#((`N) (`N) (`N))", "(Array new: 3 withAll: `N)", "(`R collect: [:`{ | `N `}])",
    "(Array new: `I + 2 withAll: 0)", "(Array new: `N floor \\\\ 33 withAll: `N)", "(Array new: 3 withAll: 1)", "(Stack new add: `N; add: `N; add: `N; yourself)", "((WriteStream on: #()) nextPut: `N; nextPutAll: #(2 3); contents)",
];
#[rustfmt::skip]
const TEXTS: &[&str] = &[
    "Text", "Text", "\"x2é\"", "(`T , `K)", "(`T from: 1 to: `I)", "(`T at: `I)", "`T reversed", "`N printString",
    "((WriteStream on: \"\") << `T << `K) contents", "(`C ifTrue: [ `T ] ifFalse: [ \"Жук\" ])", "\"у😀1\"",
];
#[rustfmt::skip]
const STATEMENTS: &[&str] = &[
    "`V := `N tame", "`V := `N tame", "`V := `V + `K", "self note: `N", "self note: `N", "o := `O", "`O a: `N tame",
    "`O link: `O", "r := `R", "`R at: `I put: `N tame", "`R at: `I put: `N tame", "r size < 7 ifTrue: [ r add: `N tame ]",
    "r size > 3 ifTrue: [ r removeFirst ]", "r size > 3 ifTrue: [ r removeLast ]", "Shared at: `N floor \\\\ 12 put: `N tame",
    "`C ifTrue: [ `S ]", "`C ifTrue: [ `S ] ifFalse: [ `S ]", "`C ifTrue: [ ^ `N ]", "`C ifTrue: [ Error signal: \"e\" ]",
    "1 to: r size do: [:`{ | `S `}]", "r size to: 1 by: -1 do: [:`{ | `S `}]", "0 to: `N floor \\\\ 5 do: [:`{ | `S `}]",
    "[:from | from to: from + 3 do: [:`{ | `S `}] ] value: `N floor", "`R do: [:`{ | `S `}]",
    "[ | turns | turns := 0. [ (turns := turns + 1) < 4 and: [ `C ] ] whileTrue: [ [:`{ | `S `}] value: turns ] ] value",
    "[ `S ] ensure: [ self note: `N ]", "[ `S ] on: Error do: [:e | self note: e. `S ]",
    "[ `S ] on: DivisionByZero do: [:e | `C ifTrue: [ e pass ]. e return: 0 ]", "`C ifTrue: [ Kept := `O ]",
    "`C ifTrue: [ Later := [ x := x + 1. y ] ]", "Later := [ `C ifTrue: [ ^ x ]. y ]", "Processor yield", "self poke",
    "r size < 7 ifTrue: [ r addFirst: `N tame ]", "(`I max: 0) to: r size - 1 by: 2 do: [:`{ | `S `}]", "2 timesRepeat: [ `S ]",
    "1 to: 3 do: [:`{ | self note: (r at: `P + 1) + (r at: `P). `S `}]", "`O b: `N tame", "`O link: [ `V ]",
    "[ `S ] on: Error do: [:e | self note: e stackTrace ]", "`O at: #b put: `N tame", "First at: #count put: `N tame",
    "w grams: `N asFloat", "`C ifTrue: [ Heavy := w ]", "self betweenPokes: [ Heavy := w. `S ]", "self betweenPokes: [ `S ]",
    "Fields at: #x put: `N tame", "self call: #poke apart: #()", "self call: #poke apart: #()",
    "[ 1 to: 4 do: [:`{ | self note: (r at: `P) `}] ] on: Error do: [:e | self note: e ]", "self note: `C", "self note: `C",
    "1 to: `N floor \\\\ 2 do: [:`{ | `S `}]", "1 to: r size - 3 do: [:`{ | `S `}]", "Bytes at: `I put: `N floor \\\\ 256", "self note: `T",
    "Shared removeKey: `N floor \\\\ 12 ifAbsent: [ `S ]", "Pile mark: `N tame", "job := [ `V ]", "job := [ 7 ]", "self note: job value",
    "n := Chain. self grow. `S self note: n next isNil", "n := Chain. self grow; note: n next isNil. `S", "self probe",
    "u := `U", "u := `U", "Bits := `U", "self note: `W", "`B at: `I put: `N tame", "`B at: `I put: `N floor \\\\ 256", "Tally a: Tally a + `N tame",
    "[:packed | packed size < 70 ifTrue: [ packed add: `N floor \\\\ 256 ] ] value: `B", "Long integerAt: `I put: `U size: 8 bigEndian: true",
    "Long integerAt: `I put: `N floor size: 2 bigEndian: false", "Tally := Counter new", "`R at: `I put: 0",
    "Blank := Array new: 40 withAll: 0", "Blank at: `I put: `N tame",
];

/// How many times the body of a loop is taken to run.
const TURNS: u32 = 4;
/// How many rules one call of a method may run, with those of the methods that it calls.
const MAX_COST: u32 = 400;

pub struct Body<'a> {
    random: &'a mut Rng,
    /// The cost of each earlier method.
    callees: &'a [u32],
    /// The parameters of the loops and blocks around the present place.
    parameters: Vec<String>,
    cost: u32,
}

impl<'a> Body<'a> {
    /// The text of a method that has the parameters `p` and `q`, and what it costs. Its rules nest at most `depth` deep.
    pub fn generate(random: &'a mut Rng, callees: &'a [u32], depth: u32) -> (Tree, u32) {
        let mut body = Self { random, callees, parameters: Vec::new(), cost: 0 };
        let parts = [body.expand("`S", depth), body.expand("`S", depth - 1), body.expand("`N", 2)];
        (
            Tree::new(
                "| x y o r w n u |\nx := p. y := 1. u := Bits. o := First a: q b: 2. r := #((p) (q) (x)). w := Weight new grams: 1.5.\n§§self note: x; note: y; note: u; note: w grams; probe.\n^ §",
                parts,
            ),
            body.cost,
        )
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())]
    }

    fn runs(&self) -> u32 {
        TURNS.pow(self.parameters.len() as u32)
    }

    fn affordable_callees(&self) -> Vec<usize> {
        (0..self.callees.len()).filter(|&index| self.cost + self.runs() * self.callees[index] < MAX_COST).collect()
    }

    /// One of the rules, or if there is no depth or cost to spare, one of `simple`.
    fn choose(&mut self, rules: &[&'static str], simple: &[&'static str], depth: u32) -> Tree {
        let rule = self.pick(rules);
        let is_possible = !rule.contains("`M") || !self.affordable_callees().is_empty();
        let rule = if depth > 0 && self.cost < MAX_COST && is_possible { rule } else { self.pick(simple) };
        self.cost += self.runs();
        self.expand(rule, depth.saturating_sub(1))
    }

    fn expand(&mut self, rule: &str, depth: u32) -> Tree {
        let mut pieces = rule.split('`');
        let (mut template, mut children) = (pieces.next().unwrap_or_default().to_owned(), Vec::new());
        for piece in pieces {
            let (symbol, rest) = piece.split_at(1);
            children.push(self.symbol(symbol, depth));
            template = template + "§" + rest;
        }
        Tree::new(template, children)
    }

    fn symbol(&mut self, symbol: &str, depth: u32) -> Tree {
        let shallower = self.random.u32(depth / 2..=depth);
        match symbol {
            "N" => self.choose(NUMBERS, &["`V", "`V", "`V", "`P", "`P", "`K", "`K", "`E"], shallower).or("1"),
            "C" => self.choose(CONDITIONS, &["(`V < `K)", "(`P > `V)"], shallower).or("true"),
            "O" => self.choose(OBJECTS, &["o", "self"], shallower).or("o"),
            "R" => self.choose(ARRAYS, &["r"], shallower).or("r"),
            "T" => self.choose(TEXTS, &["Text"], shallower).or("Text"),
            "U" => self.choose(UNSIGNED, &["u", "u", "Bits", "16r9E3779B97F4A7C15", "`K"], shallower).or("(u)"),
            "W" => self.choose(WIDE, &["u", "Bits", "(u * 31)"], shallower).or("(u)"),
            "B" => Tree::leaf(self.pick(&["Bytes", "Long", "Words", "Doubles"])),
            "H" => {
                self.cost += self.runs() * helpers::COST;
                self.expand(helpers::CALL, depth.min(1))
            }
            "I" => self
                .choose(
                    &["(`N floor \\\\ 3 + 1)", "(`V floor \\\\ 4 + 1)", "`P", "`P", "1", "3"],
                    &["1", "2", "`P"],
                    shallower,
                )
                .or("(1)"),
            "S" => {
                let simple = ["`V := `V + `K", "self note: `V"];
                Tree::lines((0..self.random.usize(1..=3)).map(|_| self.choose(STATEMENTS, &simple, depth)).collect())
            }
            "V" => Tree::leaf(self.pick(&["x", "x", "y", "y", "p", "q", "a", "b", "Level"])),
            "K" => Tree::leaf(self.pick(&["1", "2", "3", "4", "7", "8", "10"])),
            "E" if self.random.u8(..4) == 0 => Tree::leaf(self.pick(EDGES)),
            "E" => Tree::leaf("5"),
            "P" => Tree::leaf(self.random.choice(&self.parameters).map_or("2", String::as_str)),
            "M" => {
                let Some(callee) = self.random.choice(self.affordable_callees()) else { return Tree::leaf("first") };
                self.cost += self.runs() * self.callees[callee];
                Tree::leaf(format!("step{callee}"))
            }
            "{" => {
                self.parameters.push(format!("z{}", self.parameters.len()));
                Tree::leaf(self.parameters[self.parameters.len() - 1].clone())
            }
            "}" => {
                self.parameters.pop();
                Tree::leaf("")
            }
            other => unreachable!("no rule has `{other}"),
        }
    }
}
