//! Migrates the sessions, their plays and their outages.

use rusqlite::Connection;

use crate::log::database::{Sql, Statements};
use crate::log::schema;

pub(super) fn run(db: &Connection) -> Sql<()> {
    redefine_plays(db)
}

/// `ALTER TABLE` would check every row for each new column, and cannot remove a `NOT NULL`. No row
/// needs to change, so the definition is replaced, as SQLite's manual describes for such changes.
fn redefine_plays(db: &Connection) -> Sql<()> {
    const TABLE_END: &str = ") STRICT";
    let (table, indexes) = schema::PLAYS.split_once(TABLE_END).unwrap_or_default();
    let table = &table[table.find("CREATE TABLE").unwrap_or_default()..];
    // This also makes other connections read the schema again.
    db.execute_batch("DROP INDEX plays_by_track; PRAGMA writable_schema = ON")?;
    db.run("UPDATE sqlite_schema SET sql = ? || ? WHERE name = 'plays'", [table, TABLE_END])?;
    db.execute_batch("PRAGMA writable_schema = RESET")?;
    db.execute_batch(indexes)
}
