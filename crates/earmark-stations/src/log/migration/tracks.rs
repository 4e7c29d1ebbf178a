//! Migrates the tracks. Format 1 has a row for each state in which a track was played, and knows
//! nothing of its recording.

use earmark_core::Track;
use rusqlite::{Connection, Row};

use crate::log::database::{Sql, Statements, json_column};
use crate::log::{schema, tracks};
use crate::time::Millis;

/// In the order in which they were last in use. An edit is dated by the first play that shows it.
const OLD_TRACKS: &str =
    "SELECT id, json, (SELECT min(start) FROM plays WHERE track = t.id) AS time
    FROM old_tracks t ORDER BY (SELECT max(id) FROM plays WHERE track = t.id), id";

pub(super) fn run(db: &Connection) -> Sql<()> {
    db.execute_batch(
        "CREATE TEMP TABLE old_tracks AS SELECT id, json FROM tracks; DROP TABLE tracks; DROP TABLE tags",
    )?;
    db.execute_batch(schema::TRACKS)?;
    for (old_id, track, time) in db.rows(OLD_TRACKS, [], read_old_track)? {
        // No play is left of it.
        let Some(time) = time else { continue };
        let id = tracks::put_unlisted(db, &track, Some(old_id), time)?;
        if id != old_id {
            db.run("UPDATE plays SET track = ? WHERE track = ?", [id, old_id])?;
        }
    }
    db.execute_batch("DROP TABLE old_tracks")
}

fn read_old_track(row: &Row<'_>) -> Sql<(i64, Track, Option<Millis>)> {
    Ok((row.get("id")?, json_column(row, "json")?, row.get("time")?))
}
