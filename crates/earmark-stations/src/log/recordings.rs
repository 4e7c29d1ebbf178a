//! The rows that say where a session's audio is, and why some of it is not kept.

use std::ops::Range;

use rusqlite::{Connection, Row, params};
use serde_json::json;

use super::database::{Sql, Statements, json_column, span_columns};
use crate::audio_file::{AudioFile, AudioFileKind, ImportDetails, RecordedLayout};
use crate::missing_audio::Absence;
use crate::time::Millis;

/// Stores a file, or what it has grown to. Its age counts from then.
pub(super) fn put(db: &Connection, session: i64, file: &AudioFile) -> Sql<()> {
    let AudioFile { span, path, bytes, kind } = file;
    match kind {
        AudioFileKind::Recorded(RecordedLayout { media_type, seek_points, continues }) => {
            // It may have been found on the disk a moment ago.
            let adopted = "DELETE FROM recordings
                WHERE path = ? AND media_type IS NOT NULL AND session IS NULL";
            db.run(adopted, [path])?;
            let points = json!(seek_points).to_string();
            db.run(
                "INSERT INTO recordings (session, start, end, path, bytes, media_type, seek_points, continues)
                 VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8) ON CONFLICT (session, start) DO UPDATE
                 SET end = ?3, bytes = ?5, seek_points = ?7, stored = NULL WHERE path = ?4",
                params![session, span.start, span.end, path, bytes, media_type, points, continues],
            )
        }
        AudioFileKind::Imported(ImportDetails { signature, sound_track }) => {
            let track = sound_track.map(|number| number.get() as i64);
            db.run(
                "INSERT INTO recordings (session, start, end, path, bytes, signature, sound_track)
                 VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7) ON CONFLICT (session, start) DO UPDATE
                 SET end = max(end, ?3), path = ?4, bytes = ?5, signature = ?6 WHERE media_type IS NULL",
                params![session, span.start, span.end, path, bytes, signature, track],
            )
        }
    }
    .map(drop)
}

/// Notes why there is no audio in `span`. A note with the same start grows.
pub(super) fn put_absence(
    db: &Connection,
    session: i64,
    span: &Range<Millis>,
    absence: Absence,
) -> Sql<()> {
    let sql = "INSERT INTO unrecorded VALUES (?1, ?2, ?3, ?4)
        ON CONFLICT DO UPDATE SET end = max(end, ?3), cause = ?4";
    db.run(sql, params![session, span.start, span.end, json!(absence).as_str()]).map(drop)
}

/// The files that overlap `positions`, in order.
pub(super) fn within(
    db: &Connection,
    session: i64,
    positions: &Range<Millis>,
) -> Sql<Vec<AudioFile>> {
    // A file ends before the next but one starts, so two before the span are enough to look at.
    let sql = "SELECT * FROM recordings WHERE session = ?1 AND end > ?2 AND start < ?3
        AND start >= coalesce((SELECT start FROM recordings WHERE session = ?1 AND start <= ?2
            ORDER BY start DESC LIMIT 1 OFFSET 1), -9e18)
        ORDER BY start";
    db.rows(sql, [session, positions.start, positions.end], read)
}

/// Where the session's latest file ends.
pub(super) fn end(db: &Connection, session: i64) -> Sql<Option<Millis>> {
    db.value("SELECT end FROM recordings WHERE session = ? ORDER BY start DESC LIMIT 1", [session])
}

/// The notes that overlap `positions`, the most particular first.
pub(super) fn absences(
    db: &Connection,
    session: i64,
    positions: &Range<Millis>,
) -> Sql<Vec<(Range<Millis>, Absence)>> {
    let sql = "SELECT start, end, json_quote(cause) AS cause FROM unrecorded
        WHERE session = ? AND end > ? AND start < ? ORDER BY start DESC";
    let read = |row: &Row<'_>| Ok((span_columns(row)?, json_column(row, "cause")?));
    db.rows(sql, [session, positions.start, positions.end], read)
}

fn read(row: &Row<'_>) -> Sql<AudioFile> {
    let kind = match row.get("media_type")? {
        Some(media_type) => AudioFileKind::Recorded(RecordedLayout {
            media_type,
            seek_points: json_column(row, "seek_points")?,
            continues: row.get("continues")?,
        }),
        None => {
            let track: Option<u32> = row.get("sound_track")?;
            let sound_track = track.and_then(|number| (number as usize).try_into().ok());
            AudioFileKind::Imported(ImportDetails { signature: row.get("signature")?, sound_track })
        }
    };
    Ok(AudioFile {
        span: span_columns(row)?,
        path: row.get("path")?,
        bytes: row.get("bytes")?,
        kind,
    })
}
