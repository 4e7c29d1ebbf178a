//! Brings a log of format 1 to format 2, which adds how much of each play was heard.
//!
//! Only a write does so. A log that is only read stays as it is, and may be read-only.

use rusqlite::Connection;

use super::database::{Sql, Statements};

const TO_FORMAT_2: &str = "
    ALTER TABLE plays ADD COLUMN coverage REAL;
    ALTER TABLE plays ADD COLUMN gaps TEXT;
    ALTER TABLE plays ADD COLUMN complete INTEGER;
    ALTER TABLE plays ADD COLUMN featured INTEGER;
    DROP INDEX plays_by_track;
    CREATE INDEX plays_by_track ON plays (track, start, id, station, end, complete);
    PRAGMA user_version = 2";

pub(super) fn is_format_1(db: &Connection) -> Sql<bool> {
    Ok(db.value("PRAGMA user_version", [])? == Some(1))
}

/// It is part of the caller's transaction, so a kill or a full disk leaves format 1.
pub(super) fn run(db: &Connection) -> Sql<()> {
    if is_format_1(db)? { db.execute_batch(TO_FORMAT_2) } else { Ok(()) }
}
