//! Migrates the sessions, their plays and their outages.

use rusqlite::Connection;

use crate::log::database::{Sql, Statements};
use crate::log::schema;

/// Format 1 has only times of day. They become the positions too, so each session has one anchor.
const FILL_TIMELINE: &str = "
    INSERT INTO sessions (id, station, began, source, is_live, start, end, updated, lag, stream_title)
        SELECT * FROM old_sessions;
    DROP TABLE old_sessions;
    INSERT INTO anchors (session, position, station, start, end, era)
        SELECT id, start, station, start, end, iif(is_live, 0, NULL) FROM sessions;
    ALTER TABLE outages ADD COLUMN shift INTEGER NOT NULL DEFAULT 0;
    CREATE INDEX outages_by_position ON outages (session, end - shift);";

pub(super) fn run(db: &Connection) -> Sql<()> {
    db.execute_batch(
        "CREATE TEMP TABLE old_sessions AS SELECT * FROM sessions; DROP TABLE sessions",
    )?;
    db.execute_batch(schema::TIMELINE)?;
    db.execute_batch(FILL_TIMELINE)?;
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
