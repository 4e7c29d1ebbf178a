//! Format 1 has no corrections.

use rusqlite::Connection;

use crate::log::database::Sql;

pub(super) fn run(db: &Connection) -> Sql<()> {
    db.execute_batch(include_str!("../schema/corrections.sql"))
}
