//! The rows of sessions.

use std::ops::Range;

use rusqlite::params;

use super::database::{Sql, Statements, Transaction};
use crate::time::Millis;
use crate::update::Update;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct SessionId {
    pub id: i64,
    pub station: i64,
}

/// Finds or adds the session of `update`, which has accounted for `span`.
pub(super) fn put(db: &Transaction, update: &Update, span: &Range<Millis>) -> Sql<SessionId> {
    let Update { station: name, began, identity, source, is_live, lag, stream_title, .. } = update;
    db.run("INSERT OR IGNORE INTO stations (name) VALUES (?)", [name])?;
    let station = db.value("SELECT id FROM stations WHERE name = ?", [name])?.unwrap_or_default();
    let updated = if update.is_over || !is_live { 0 } else { db.now() };
    if let Some(id) = find(db, station, update)? {
        db.run(
            "UPDATE sessions SET end = max(end, ?), updated = ?, lag = ?, stream_title = ?,
                identity = coalesce(identity, ?) WHERE id = ?",
            params![span.end, updated, lag, stream_title, identity, id],
        )?;
        return Ok(SessionId { id, station });
    }
    db.run(
        "INSERT INTO sessions (station, began, identity, source, is_live, start, end, updated, lag,
            stream_title) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        params![
            station,
            began,
            identity,
            source,
            is_live,
            span.start,
            span.end,
            updated,
            lag,
            stream_title
        ],
    )?;
    let id = db.last_insert_rowid();
    let sql = "UPDATE stations SET timezone = coalesce(?, timezone) WHERE id = ?";
    db.run(sql, params![update.timezone, station])?;
    Ok(SessionId { id, station })
}

/// A session of earmark 0.2, and an import from a pipe or a URL, are known only by their source.
/// An import that was undone is found too, so that running it again does not bring it back.
fn find(db: &Transaction, station: i64, update: &Update) -> Sql<Option<i64>> {
    let Update { began, identity, source, is_live, .. } = update;
    db.value(
        "SELECT min(id) FROM sessions WHERE station = ? AND began = ? AND is_live = ?
            AND (identity = ? OR identity IS NULL AND source = ?)",
        params![station, began, is_live, identity, source],
    )
}
