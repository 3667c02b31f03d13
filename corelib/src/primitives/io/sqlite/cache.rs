//! The prepared statements that a connection keeps, by their text.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::statement::Statement;

const CAPACITY: usize = 128;
/// Longer SQL is generated, and is seldom run again.
const LONGEST_SQL: usize = 16 << 10;

struct Entry {
    statement: Rc<Statement>,
    last_use: u64,
}

/// When it is full, the statement that has gone unused for longest gives way.
#[derive(Default)]
pub(super) struct Cache {
    entries: FxHashMap<Box<[u8]>, Entry>,
    uses: u64,
}

impl Cache {
    /// The statement for this SQL, unless there is none or it is still handing out rows.
    #[inline]
    pub(super) fn get(&mut self, sql: &[u8]) -> Option<Rc<Statement>> {
        let entry = self.entries.get_mut(sql).filter(|entry| Rc::strong_count(&entry.statement) == 1)?;
        self.uses += 1;
        entry.last_use = self.uses;
        Some(entry.statement.clone())
    }

    pub(super) fn offer(&mut self, sql: &[u8], statement: &Rc<Statement>) {
        if sql.len() > LONGEST_SQL || !statement.is_reusable() {
            return;
        }
        if self.entries.len() == CAPACITY {
            let oldest = self.entries.values().map(|entry| entry.last_use).min();
            self.entries.retain(|_, entry| Some(entry.last_use) != oldest);
        }
        self.uses += 1;
        self.entries.insert(sql.into(), Entry { statement: statement.clone(), last_use: self.uses });
    }

    pub(super) fn forget(&mut self, statement: &Rc<Statement>) {
        self.entries.retain(|_, entry| !Rc::ptr_eq(&entry.statement, statement));
    }
}
