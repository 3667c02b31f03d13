//! What a database keeps when its program ends badly, and how it is shared with another program.

use libc::{SIGKILL, SIGTERM};
use rusqlite::Connection;

use crate::live::Live;
use crate::run::{Folder, Run, command, limited};

const OPEN: &str = r#"db := Sqlite open: "data.db""#;

/// A folder with a database that has the empty table `t`.
fn with_database(journal: &str) -> Folder {
    let folder = Folder::with(&[]);
    connect(&folder).execute_batch(&format!("pragma journal_mode = {journal}; create table t (x)")).unwrap();
    folder
}

fn connect(folder: &Folder) -> Connection {
    Connection::open(folder.path("data.db")).unwrap()
}

fn text_of(folder: &Folder, query: &str) -> String {
    connect(folder).query_row(query, [], |row| row.get(0)).unwrap()
}

fn start(folder: &Folder, mode: &str, code: &str) -> Live {
    Live::start(command(&[mode, "-e", &format!("{OPEN}\n{code}")]).current_dir(folder.path("")))
}

#[test]
fn what_was_committed_survives_a_kill_and_nothing_else_does() {
    // With so small a cache, the open transaction has already written to the file.
    let code = r#"db execute: "pragma cache_size = 5; insert into t values (1)"
        db transaction: [ db transaction: [ db execute: "insert into t values (2)" ] ]
        db transaction: [
          db execute: "update t set x = 0"
          200 timesRepeat: [ db transaction: [ db execute: "insert into t values (zeroblob(5000))" ] ]
          Stderr writeline: #ready
          Processor sleep: 1e6
        ]"#;
    for journal in ["delete", "wal"] {
        let folder = with_database(journal);
        let live = start(&folder, "--jit=on", code);
        live.expect("ready");
        live.send(SIGKILL);
        assert_eq!(live.death().0, SIGKILL);
        assert_eq!(text_of(&folder, "select group_concat(x) from t"), "1,2", "{journal}");
        assert_eq!(text_of(&folder, "pragma integrity_check"), "ok");
    }
}

#[test]
fn a_signal_stops_a_long_statement_and_rolls_back_before_the_cleanups_outside() {
    let work = r#"[
        db transaction: [
          db execute: "insert into t values ('undone')"
          [ Stderr writeline: #ready ] fork
          db query: "with recursive n(i) as (select 1 union all select i + 1 from n) select count(*) from n"
        ]
      ] ensure: [ db execute: "insert into t values ('kept')" ]"#;
    for mode in ["--jit=off", "--jit=eager"] {
        for code in [work.into(), format!("[ {work} ] fork join")] {
            let folder = with_database("delete");
            let live = start(&folder, mode, &code);
            live.expect("ready");
            live.send(SIGTERM);
            assert_eq!(live.death().0, SIGTERM);
            assert_eq!(text_of(&folder, "select group_concat(x) from t"), "kept");
        }
    }
}

#[test]
fn an_exit_or_an_unhandled_error_rolls_back() {
    for (ending, status) in [("System exit: 3", 3), ("1 / 0", 1)] {
        let folder = with_database("delete");
        let code = format!(r#"{OPEN}. db transaction: [ db execute: "insert into t values (1)". {ending} ]"#);
        folder.run(&["-e", &code]).failure(status);
        assert!(!folder.path("data.db-journal").exists());
        assert_eq!(text_of(&folder, "select count(*) || '' from t"), "0");
    }
}

#[test]
fn waiting_for_another_program_blocks_only_one_process() {
    let folder = with_database("delete");
    let holder = connect(&folder);
    holder.execute_batch("begin exclusive; insert into t values (1)").unwrap();
    let code = r#"[ Stderr writeline: #waiting ] fork. db busyTimeout: 1e6; queryValue: "select x from t""#;
    let live = start(&folder, "--jit=on", code);
    live.expect("waiting");
    holder.execute_batch("commit").unwrap();
    assert_eq!(live.exit(), (0, "1\n".into()));
}

#[test]
fn dropped_connections_do_not_use_up_the_descriptors() {
    let folder = with_database("delete");
    let code = r#"(1 to: 1000) sum: [:each | (Sqlite open: "data.db") queryValue: "select count(*) + 1 from t" ]"#;
    assert_eq!(Run::of(limited("-n 24", &["-e", code]).current_dir(folder.path(""))).success(), "1000\n");
}

#[test]
fn a_result_that_outgrows_the_heap_leaves_the_connection_usable() {
    let code = r#"db := Sqlite inMemory
        endless := "with recursive n(i) as (select 1 union all select i + 1 from n) select i from n"
        #((endless) "select zeroblob(100000000)") do: [:sql | [ db query: sql ] ifError: [:error | error class println ] ]
        db queryValue: "select 1""#;
    assert_eq!(Folder::with(&[]).run(&["--max-heap=32M", "-e", code]).success(), "OutOfMemory\nOutOfMemory\n1\n");
}
