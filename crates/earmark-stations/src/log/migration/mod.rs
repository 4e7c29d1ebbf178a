//! Brings a log of format 1 to format 2.
//!
//! Only a write changes the log itself. Until then, it is read through a migrated copy. So no query
//! knows format 1, and such a log may be read-only, or still in use by earmark 0.2.

mod air;
mod copy;
mod corrections;
mod recordings;
mod sessions;
mod tracks;

use rusqlite::Connection;

pub(super) use self::copy::MigratedCopy;
use super::database::{Sql, Statements};

pub(super) fn is_format_1(db: &Connection) -> Sql<bool> {
    Ok(db.value("PRAGMA main.user_version", [])? == Some(1))
}

/// It is part of the caller's transaction, so a kill or a full disk leaves format 1.
pub(super) fn run(db: &Connection) -> Sql<()> {
    sessions::run(db)?;
    tracks::run(db)?;
    air::run(db)?;
    recordings::run(db)?;
    corrections::run(db)?;
    db.execute_batch(super::schema::IDENTITY)?;
    db.execute_batch("PRAGMA user_version = 2")
}

#[cfg(test)]
mod tests;
#[cfg(test)]
mod track_tests;
