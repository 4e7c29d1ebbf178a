//! Migrates the recordings, which format 1 files by station and time of day.

use rusqlite::Connection;

use crate::log::database::Sql;
use crate::log::schema;

const SET_ASIDE: &str = "
    CREATE TEMP TABLE old_recordings AS SELECT * FROM recordings ORDER BY station, start;
    DROP TABLE recordings;
    UPDATE counters SET audio_bytes = 0";

/// An import's file starts with its session. A recorded file belongs to the live session that
/// shares most of its time, or the earlier of two. Its age still counts from its time of day.
const FILL: &str = "
    CREATE INDEX old_sessions_by_station ON sessions (station, is_live, start, end);
    INSERT INTO recordings (session, start, end, path, bytes)
        SELECT s.id, r.start, r.end, path, bytes FROM old_recordings r
        JOIN sessions s ON s.station = r.station AND s.began = r.start WHERE media_type IS NULL;
    INSERT INTO recordings (session, start, end, path, bytes, media_type, seek_points, continues, stored)
        SELECT session, start, end, path, bytes, media_type, seek_points,
            lag(end) OVER files IS start AND lag(media_type) OVER files IS media_type, end
        FROM (
            SELECT r.*, s.id AS session, 
                max(min(s.end, r.end) - max(s.start, r.start) + 1.0 / s.id)
            FROM old_recordings r LEFT JOIN sessions s
                ON s.station = r.station AND s.is_live = 1 AND s.start <= r.end AND s.end >= r.start
            WHERE media_type IS NOT NULL GROUP BY r.rowid
        ) WINDOW files AS (PARTITION BY session ORDER BY start);
    INSERT INTO unrecorded SELECT id, start, end, 'unknown' FROM sessions WHERE is_live;
    DROP INDEX old_sessions_by_station;
    DROP TABLE old_recordings";

pub(super) fn run(db: &Connection) -> Sql<()> {
    db.execute_batch(SET_ASIDE)?;
    db.execute_batch(schema::RECORDINGS)?;
    db.execute_batch(FILL)
}
