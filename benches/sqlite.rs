//! What a hot indexed query costs from Harding, beside `rusqlite` with a cached statement: `cargo bench --bench sqlite`.
//!
//! The two take short turns, and the best of each is shown. Both read every column, and own what they have read.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use harding::Vm;
use rusqlite::Connection;

const ROWS: i64 = 10_000;
const QUERIES: i64 = 2_000;
const ROUNDS: usize = 200;
/// The keys of successive queries lie this far apart.
const STRIDE: i64 = 7_919;

const QUERY: &str = "select id, name, weight from items where code = ?";

struct Item {
    id: i64,
    _name: String,
    _weight: f64,
}

fn schema(journal: &str) -> String {
    format!(
        "pragma journal_mode = {journal};
         create table items (id integer primary key, code integer unique, name text, weight real);
         with recursive n(i) as (select 0 union all select i + 1 from n where i + 1 < {ROWS})
         insert into items (code, name, weight) select i, 'item number ' || i, i / 4.0 from n"
    )
}

/// The sum of the ids that one round finds.
fn query_in_rust(connection: &Connection) -> rusqlite::Result<i64> {
    let mut sum = 0;
    for turn in 1..=QUERIES {
        let mut statement = connection.prepare_cached(black_box(QUERY))?;
        let rows = statement.query_map([turn * STRIDE % ROWS], |row| {
            Ok(Item { id: row.get(0)?, _name: row.get(1)?, _weight: row.get(2)? })
        })?;
        let items: Vec<Item> = black_box(rows.collect::<Result<_, _>>()?);
        sum += items[0].id;
    }
    Ok(sum)
}

fn main() -> Result<(), Box<dyn Error>> {
    let vm = Vm::new()?;
    let folder = tempfile::tempdir()?;
    let open = vm.eval("[:path :schema | (Sqlite open: path) execute: schema; yourself ]")?;
    let query_in_harding = vm.eval(&format!(
        r#"[:db | | sum |
          sum := 0
          1 to: {QUERIES} do: [:turn | | items |
            items := db query: "{QUERY}" with: {{ turn * {STRIDE} % {ROWS} }}
            sum := sum + (items first at: "id")
          ]
          sum
        ]"#
    ))?;
    println!("{:<28}{:>10}{:>10}{:>10}", "nanoseconds for a query", "Rust", "Harding", "ratio");
    for (name, journal) in [("in memory", "memory"), ("in a file", "delete"), ("in a file, with WAL", "wal")] {
        let path = |side: &str| match journal {
            "memory" => ":memory:".into(),
            _ => folder.path().join(format!("{side}-{journal}.db")).display().to_string(),
        };
        let connection = Connection::open(path("rust"))?;
        connection.execute_batch(&schema(journal))?;
        let db = open.send("value:value:", &[&path("harding"), &schema(journal)])?;
        let (mut rust, mut harding) = (f64::MAX, f64::MAX);
        let each = |start: Instant| start.elapsed().as_secs_f64() * 1e9 / QUERIES as f64;
        for _ in 0..ROUNDS {
            let start = Instant::now();
            let expected = query_in_rust(&connection)?;
            rust = rust.min(each(start));
            let start = Instant::now();
            let sum: i64 = query_in_harding.send("value:", &[&db])?.get()?;
            harding = harding.min(each(start));
            assert_eq!(sum, expected);
        }
        println!("{name:<28}{rust:>10.0}{harding:>10.0}{:>10.2}", harding / rust);
    }
    Ok(())
}
