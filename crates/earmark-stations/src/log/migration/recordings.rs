//! Migrates the recordings.

use rusqlite::Connection;

use crate::log::database::Sql;

pub(super) fn run(db: &Connection) -> Sql<()> {
    db.execute_batch("")
}
