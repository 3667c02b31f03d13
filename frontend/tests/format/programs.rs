//! Makes random programs, with careless spaces, line breaks and comments between their tokens.

use harding_frontend::NewlineStyle;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;

/// Text in which `~` is a place where every style allows a break, and `?` one where some do.
fn expression() -> impl Strategy<Value = String> {
    let long = "a_name_that_is_long_enough_to_make_lines_wrap_now_and_then";
    let leaves = vec!["a", "b", "é語", long, "self", "1", "-2", "16rF", "#s:t:", "#+ ", "\"t\"", "\"x\n y\"", "[1,~2]"];
    select(leaves).prop_map(String::from).prop_recursive(5, 40, 3, |inner| {
        let operand = inner.clone().prop_map(|it| if it.contains([' ', '~', '?']) { format!("({it})") } else { it });
        let statements = (vec(inner, 0..3), select(vec![". ", ".~", "\n", "\n\n", " \"remark\"\n", " # end\n"]))
            .prop_map(|(statements, separator)| statements.join(separator));
        let shapes = vec![
            "A?size",
            "A?+?B",
            "A?,?B?abs?|?C",
            "A~at:~B",
            "A~at:~B?-?C~put:~[~S~]",
            "v :=~A?*?B",
            "A~add:~B~;~yourself~;~+ C?size~at:~A",
            "A?size~;~at:~B",
            "A~with:~B\n.size\n.at:~C~;~b",
            "A?-?B\n.+ C\n.abs",
            "[~S~]",
            "[:p~:q |~S~]",
            "[:p | | t~u |~S~]",
            "[~| t |~^ A~]",
            "(~A~.~B~)",
            "{~S~}",
            "{~A?size.~B~}",
            "#(~(A)~,~name~k:k:~[S]~+~)",
            "#{~A?->?B?size,~C -> A\n1 -> 2~}",
            "K>>m: p n: q [~| t |~S~]",
            "K class>>+ p [~S\n^\n]",
            "K>>m: p <primitive m:~p>",
            "<primitive m:~A~n:~B>?size",
            "super<K>~at:~A",
        ];
        (select(shapes), [operand.clone(), operand.clone(), operand], statements).prop_map(
            |(shape, [a, b, c], body)| {
                let parts = shape.chars().map(|mark| match mark {
                    'A' => a.clone(),
                    'B' => b.clone(),
                    'C' => c.clone(),
                    'S' => body.clone(),
                    _ => mark.to_string(),
                });
                parts.collect()
            },
        )
    })
}

/// A program that declares its style. Not all are free of syntax errors.
pub fn program() -> impl Strategy<Value = String> {
    let gaps = [
        " ",
        " ",
        " ",
        " ",
        " ",
        " ",
        "  ",
        "\t",
        "\n",
        "\n      ",
        "\n\n",
        " # note\n",
        "\n# own\n\n",
        "   # far\n  ",
    ];
    let choices = vec((select(gaps.to_vec()), prop::bool::weighted(0.15)), 1..40);
    (select(NewlineStyle::ALL.to_vec()), vec(expression(), 1..3), choices).prop_map(|(style, statements, choices)| {
        let mut choices = choices.into_iter().cycle();
        let mut text = format!("# newlines: {style}\n");
        for character in statements.join("\n").chars() {
            match (character, choices.next()) {
                ('~', Some((gap, _))) | ('?', Some((gap, true))) => text += gap,
                ('?', _) => text.push(' '),
                _ => text.push(character),
            }
        }
        text
    })
}
