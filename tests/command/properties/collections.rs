//! Each collection against a plain vector, through a long run of changes and questions.

use std::fmt;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::TestCaseResult;

use super::{BAD_INDEX, Step, agree, array, config, offset};

/// An element, which prints as it is written.
#[derive(Debug, Clone)]
struct Item(String);

impl PartialEq for Item {
    fn eq(&self, other: &Self) -> bool {
        self.0.replace(".0", "") == other.0.replace(".0", "")
    }
}

impl fmt::Display for Item {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl Item {
    fn number(&self) -> f64 {
        self.0.parse().expect("only numbers are sorted")
    }
}

/// The ways to write an element for a number. An Array keeps Floats and nil raw, until something else comes.
const FLOATS: &[&str] = &["N.0", "N.5", "N.25", "nil"];
const NUMBERS: &[&str] = &["N", "N.0", "N.5", "-1N"];
const ANYTHING: &[&str] =
    &["N", "N.0", "N.5", "\"N\"", "\"€N\"", "#kN", "#(N)", "#(N.0)", "nil", "1N00000000000000000000"];

/// Which operation to do, and its operands `a` and `b`.
type Choice = (Index, Item, i64);

fn choices(forms: &'static [&'static str]) -> impl Strategy<Value = Vec<Choice>> {
    (2..40i64).prop_flat_map(move |variety| {
        let item = (select(forms), 0..variety).prop_map(|(form, number)| Item(form.replace('N', &number.to_string())));
        vec((any::<Index>(), item, -1..variety), 2..500)
    })
}

/// Some code, and what it does to the model and answers. One that is listed twice is twice as likely.
type Operation<T> = (&'static str, fn(&mut Vec<T>, Item, i64) -> String);

fn follows_model<T>(subject: &str, operations: &[Operation<T>], choices: Vec<Choice>) -> TestCaseResult {
    let mut model = Vec::new();
    let cases = choices.into_iter().map(|(index, a, b)| {
        let (code, apply) = index.get(operations);
        (Step::new(code, &a, b), apply(&mut model, a, b))
    });
    agree(subject, cases)
}

fn position(items: &[Item], wanted: &Item) -> Option<usize> {
    items.iter().position(|item| item == wanted)
}

fn or(answer: Option<impl ToString>, otherwise: &str) -> String {
    answer.map_or(otherwise.into(), |answer| answer.to_string())
}

/// Inserts, and answers the new size.
fn insert<T>(items: &mut Vec<T>, offset: usize, item: T) -> String {
    items.insert(offset, item);
    items.len().to_string()
}

const ELEMENTS: Operation<Item> = ("it asArray", |it, _, _| array(it.iter()));
const INCLUDES: Operation<Item> = ("it includes: a", |it, a, _| it.contains(&a).to_string());
const REMOVE: Operation<Item> = ("it remove: a", |it, a, _| or(position(it, &a).map(|at| it.remove(at)), "Error"));
const AT: Operation<Item> = ("it at: b", |it, _, b| or(offset(b, it.len()).map(|at| &it[at]), BAD_INDEX));
const REMOVE_AT: Operation<Item> =
    ("it removeAt: b", |it, _, b| or(offset(b, it.len()).map(|at| it.remove(at)), BAD_INDEX));
const REMOVE_FIRST: Operation<Item> =
    ("it removeFirst", |it, _, _| or(offset(1, it.len()).map(|at| it.remove(at)), BAD_INDEX));
const REMOVE_LAST: Operation<Item> = ("it removeLast", |it, _, _| or(it.pop(), BAD_INDEX));
/// A copy is equal, and changes apart from its original.
const COPY: &str =
    "| copy | copy := it copy. #((copy = it) (copy hash = it hash) (it deepCopy = it) (copy removeAll size))";
const COPIED: &str = "#(true true true 0)";

const ARRAY: &[Operation<Item>] = &[
    ("(it add: a) size", |it, a, _| insert(it, it.len(), a)),
    ("(it addLast: a) size", |it, a, _| insert(it, it.len(), a)),
    ("(it addFirst: a) size", |it, a, _| insert(it, 0, a)),
    ("(it add: a beforeIndex: b) size", |it, a, b| or(offset(b, it.len() + 1).map(|at| insert(it, at, a)), BAD_INDEX)),
    ("(it addAll: (it take: 3)) size", |it, _, _| {
        it.extend_from_within(..it.len().min(3));
        it.len().to_string()
    }),
    ("it at: b put: a", |it, a, b| or(offset(b, it.len()).inspect(|&at| it[at] = a.clone()).map(|_| a), BAD_INDEX)),
    ("it indexOf: a", |it, a, _| or(position(it, &a).map(|at| at + 1), "nil")),
    ("it copyFrom: 2 to: b", |it, _, b| {
        or(if b < 2 { Some(&[][..]) } else { it.get(1..b as usize) }.map(array), BAD_INDEX)
    }),
    ("it reverseInPlace", |it, _, _| {
        it.reverse();
        array(it.iter())
    }),
    ("it copyWithout: a", |it, a, _| array(it.iter().filter(|&item| *item != a))),
    (COPY, |_, _, _| COPIED.into()),
    AT,
    ELEMENTS,
    INCLUDES,
    REMOVE,
    REMOVE_AT,
    REMOVE_FIRST,
    REMOVE_LAST,
];

const SET_ADD: Operation<Item> =
    ("(it add: a) size", |it, a, _| if it.contains(&a) { it.len().to_string() } else { insert(it, it.len(), a) });

const SET: &[Operation<Item>] = &[
    ("it remove: it anyOne", |it, _, _| or(offset(1, it.len()).map(|at| it.remove(at)), "Error")),
    ("(it intersection: #((a) (b))) asArray", |it, a, b| {
        array(it.iter().filter(|&item| *item == a || *item == Item(b.to_string())))
    }),
    ("(it difference: #((a))) asArray", |it, a, _| array(it.iter().filter(|&item| *item != a))),
    (COPY, |_, _, _| COPIED.into()),
    SET_ADD,
    SET_ADD,
    SET_ADD,
    ELEMENTS,
    INCLUDES,
    REMOVE,
];

fn entry(entries: &[(Item, i64)], key: &Item) -> Option<usize> {
    entries.iter().position(|(known, _)| known == key)
}

/// Changes the value of a key, which is zero if the key is new, and answers it.
fn update(entries: &mut Vec<(Item, i64)>, key: Item, change: impl Fn(i64) -> i64) -> String {
    let at = entry(entries, &key).unwrap_or(entries.len());
    if at == entries.len() {
        entries.push((key, 0));
    }
    entries[at].1 = change(entries[at].1);
    entries[at].1.to_string()
}

fn associations(entries: &[(Item, i64)]) -> String {
    array(entries.iter().map(|(key, value)| format!("{key} -> {value}")))
}

const TABLE: &[Operation<(Item, i64)>] = &[
    ("it at: a put: b", |it, a, b| update(it, a, |_| b)),
    ("it at: a update: [:old | old + b ] initial: b", |it, a, b| update(it, a, |old| old + b)),
    ("it at: a ifAbsentPut: [ 0 ]", |it, a, _| update(it, a, |old| old)),
    ("it at: a", |it, a, _| or(entry(it, &a).map(|at| it[at].1), "nil")),
    ("it includesKey: a", |it, a, _| entry(it, &a).is_some().to_string()),
    ("it removeKey: a", |it, a, _| or(entry(it, &a).map(|at| it.remove(at).1), "nil")),
    ("(it removeAllSuchThat: [:value | value = b ]) size", |it, _, b| {
        it.retain(|&(_, value)| value != b);
        it.len().to_string()
    }),
    ("it count: [:key :value | value < b ]", |it, _, b| it.iter().filter(|(_, value)| *value < b).count().to_string()),
    ("it associations", |it, _, _| associations(it)),
    (COPY, |_, _, _| COPIED.into()),
];

const BAG: &[Operation<(Item, i64)>] = &[
    ("(it add: a) occurrencesOf: a", |it, a, _| update(it, a, |count| count + 1)),
    ("(it add: a withOccurrences: b + 2) occurrencesOf: a", |it, a, b| update(it, a, |count| count + b + 2)),
    ("it remove: a", |it, a, _| {
        let removed = entry(it, &a).inspect(|&at| it[at].1 -= 1);
        it.retain(|&(_, count)| count > 0);
        or(removed.map(|_| a), "Error")
    }),
    ("it removeOccurrencesOf: a", |it, a, _| or(entry(it, &a).map(|at| it.remove(at).1), "0")),
    ("it size", |it, _, _| it.iter().map(|(_, count)| count).sum::<i64>().to_string()),
    ("it mostCommon", |it, _, _| {
        let mut entries = it.clone();
        entries.sort_by_key(|&(_, count)| -count);
        associations(&entries)
    }),
    (COPY, |_, _, _| COPIED.into()),
];

/// Adds after all ties, and answers the new size. `4` and `4.0` are ties that print apart.
fn add_in_order(items: &mut Vec<Item>, item: Item) -> String {
    insert(items, items.partition_point(|other| other.number() <= item.number()), item)
}

const ADD_IN_ORDER: Operation<Item> = ("(it add: a) size", |it, a, _| add_in_order(it, a));

const SORTED: &[Operation<Item>] = &[
    ("(it addAll: #((a) (b))) size", |it, a, b| {
        add_in_order(it, a);
        add_in_order(it, Item(b.to_string()))
    }),
    ("it asArray reversed sorted: [:x :y | x >= y ]", |it, _, _| array(it.iter().rev())),
    (COPY, |_, _, _| COPIED.into()),
    ADD_IN_ORDER,
    ADD_IN_ORDER,
    ADD_IN_ORDER,
    AT,
    ELEMENTS,
    INCLUDES,
    REMOVE,
    REMOVE_AT,
    REMOVE_FIRST,
    REMOVE_LAST,
];

/// Ties come out in no set order, so the answers are made Floats.
const QUEUE: &[Operation<Item>] = &[
    ("it removeFirst asFloat", |it, _, _| {
        or(offset(1, it.len()).map(|at| format!("{:?}", it.remove(at).number())), "Error")
    }),
    ("(it remove: a) asFloat", |it, a, _| {
        or(position(it, &a).map(|at| format!("{:?}", it.remove(at).number())), "Error")
    }),
    ("it collect: #asFloat", |it, _, _| array(it.iter().map(|item| format!("{:?}", item.number())))),
    (COPY, |_, _, _| COPIED.into()),
    ADD_IN_ORDER,
    ADD_IN_ORDER,
    ADD_IN_ORDER,
    INCLUDES,
];

proptest! {
    #![proptest_config(config(5))]

    #[test]
    fn an_array_follows_its_model(floats in choices(FLOATS), others in choices(ANYTHING)) {
        follows_model("Array new", ARRAY, [floats, others].concat())?;
    }

    #[test]
    fn a_set_follows_its_model(choices in choices(ANYTHING)) {
        follows_model("Set new", SET, choices)?;
    }

    #[test]
    fn a_table_follows_its_model(choices in choices(ANYTHING)) {
        follows_model("Table new", TABLE, choices)?;
    }

    #[test]
    fn a_bag_follows_its_model(choices in choices(ANYTHING)) {
        follows_model("Bag new", BAG, choices)?;
    }

    #[test]
    fn a_sorted_collection_follows_its_model(choices in choices(NUMBERS), order in select(&["<", "<="][..])) {
        follows_model(&format!("SortedCollection sortBlock: [:x :y | x {order} y ]"), SORTED, choices)?;
    }

    #[test]
    fn a_priority_queue_follows_its_model(choices in choices(NUMBERS)) {
        follows_model("PriorityQueue new", QUEUE, choices)?;
    }
}
