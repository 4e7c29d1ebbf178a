//! Stores a play so that one airing is one row, however often and in whatever parts it is reported:
//! before and after a restart, by an import that is run again, or by a rescan.

use std::ops::Range;

use earmark_core::text::folded;
use earmark_core::{Result, Track};
use rusqlite::{Connection, Row, params};
use serde_json::json;
use xxhash_rust::xxh3::xxh3_128;

use super::database::{Log, Sql, Statements, json_column, span_columns};
use super::{outbox, plays};
use crate::time::{self, Millis, SECOND};
use crate::update::Airing;

/// Two listeners' clocks may differ by this much.
const CLOCK_TOLERANCE: Millis = 3 * SECOND;
/// Seconds. A play that starts further into its track than this has begun before it was heard.
const MAX_START_OFFSET: f64 = 2.0;
/// Another report of a play must add this much to change a row that has ended.
const MIN_GROWTH: Millis = SECOND;
/// Loops and pauses can make a play this much longer than its track.
const MAX_OVERRUN: Millis = 600 * SECOND;
/// No play is looked for that started longer before a time than this.
pub(super) const MAX_PLAY_LENGTH: Millis = 6 * 3600 * SECOND;

#[derive(Debug, Clone, Copy)]
pub(crate) struct SessionId {
    pub id: i64,
    pub station: i64,
}

/// A row of `plays`.
struct Stored {
    id: i64,
    /// The session that first heard it, and its number there.
    session: i64,
    number: Option<u32>,
    airing: Airing,
}

const STORED: &str = "SELECT p.*, json FROM plays p CROSS JOIN tracks t ON t.id = track";

impl Stored {
    fn read(row: &Row<'_>) -> Sql<Self> {
        let airing = Airing {
            track: json_column(row, "json")?,
            span: span_columns(row)?,
            offset: row.get("offset")?,
            tempo: row.get("tempo")?,
            pitch: row.get("pitch")?,
            score: row.get("score")?,
            confidence: row.get("confidence")?,
            ongoing: row.get::<_, Option<i64>>("listener")?.is_some(),
        };
        Ok(Self {
            id: row.get("id")?,
            session: row.get("session")?,
            number: row.get("number")?,
            airing,
        })
    }
}

/// Stores the latest state of a session's play, or withdraws it.
pub(super) fn put(
    db: &Connection,
    session: SessionId,
    is_live: bool,
    number: u32,
    play: Option<&Airing>,
) -> Sql<()> {
    let sql = format!("{STORED} WHERE listener = ? AND listener_number = ?");
    let open = db.rows(&sql, params![session.id, number], Stored::read)?.pop();
    let Some(play) = play else { return open.map_or(Ok(()), |row| withdraw(db, session, &row)) };
    // What one listener tells apart stays apart. An import that is run again may count otherwise.
    let is_from_here = |row: &Stored| is_live && row.session == session.id && row.number.is_some();
    let is_own = |row: &Stored| is_from_here(row) && row.number == Some(number);
    let (own, others): (Vec<_>, Vec<_>) =
        nearby(db, session.station, play)?.into_iter().partition(is_own);
    let is_other_part = |row: &Stored| {
        !is_from_here(row)
            && is_same_airing(&row.airing, play, is_live || row.session != session.id)
    };
    let joined = others.into_iter().find(is_other_part);
    let id = match (open, joined.or(own.into_iter().next())) {
        (Some(open), row) if is_own(&open) && row.as_ref().is_none_or(is_own) => {
            rewrite(db, open.id, play).map(|()| open.id)?
        }
        (open, row) => {
            if let Some(open) = open.filter(|open| row.as_ref().is_none_or(|row| row.id != open.id))
            {
                withdraw(db, session, &open)?;
            }
            match row {
                Some(row) if extend(db, &row, play)? || row.airing.ongoing => row.id,
                Some(_) => return Ok(()),
                None => return insert(db, session, play, Some(number)).map(drop),
            }
        }
    };
    let listen = "UPDATE plays SET listener = ?, listener_number = ? WHERE id = ?";
    if play.ongoing {
        db.run(listen, params![session.id, number, id]).map(drop)
    } else {
        end(db, id)
    }
}

impl Log {
    /// Stores plays that a rescan found, and returns the ids of those that are new. One is left out
    /// if a logged play mostly covers it, and `explains` it.
    pub(crate) fn put_found(
        &self,
        found: &[(SessionId, Airing)],
        explains: impl Fn(&Airing, &Airing) -> bool,
    ) -> Result<Vec<i64>> {
        self.write(|db| {
            let mut ids = Vec::new();
            for (session, play) in found {
                let rows = nearby(db, session.station, play)?;
                let covers = |Stored { airing, .. }: &Stored| {
                    4 * time::overlap(&airing.span, &play.span) > 3 * time::length(&play.span)
                        && explains(airing, play)
                };
                match rows.iter().find(|row| is_same_airing(&row.airing, play, true)) {
                    Some(row) if !row.airing.ongoing && extend(db, row, play)? => end(db, row.id)?,
                    Some(_) => {}
                    None if rows.iter().any(covers) => {}
                    None => ids.push(insert(db, *session, play, None)?),
                }
            }
            Ok(ids)
        })
    }
}

/// The station's plays that may overlap `play`, or be another part of it.
fn nearby(db: &Connection, station: i64, play: &Airing) -> Sql<Vec<Stored>> {
    let (origin, length) = (play.origin(), play.full_length());
    let (from, to) = (origin - length - MAX_OVERRUN, play.span.end.max(origin + length));
    let sql = format!("{STORED} WHERE station = ? AND start BETWEEN ? AND ? AND end >= ?");
    db.rows(&sql, params![station, from, to, origin - length], Stored::read)
}

/// Whether two plays are of one airing: they overlap, or if `may_be_parts`, they lie at places in
/// their track that fit the time between them.
fn is_same_airing(a: &Airing, b: &Airing, may_be_parts: bool) -> bool {
    let Track { id, path, duration, .. } = &a.track;
    // A catalogue that was made again has other ids.
    let is_same_track = *id == b.track.id || (path, duration) == (&b.track.path, &b.track.duration);
    let shorter = time::length(&a.span).min(time::length(&b.span));
    let later = if a.span.start > b.span.start { a } else { b };
    let tolerance = match later.offset > MAX_START_OFFSET {
        true => a.full_length() / 2,
        false => CLOCK_TOLERANCE.min(a.full_length() / 2),
    };
    is_same_track
        && (2 * time::overlap(&a.span, &b.span) > shorter
            || may_be_parts && (a.origin() - b.origin()).abs() < tolerance)
}

/// Widens a row to hold `play` too. Returns whether it changed.
fn extend(db: &Connection, row: &Stored, play: &Airing) -> Sql<bool> {
    let old = &row.airing;
    let span = old.span.start.min(play.span.start)..old.span.end.max(play.span.end);
    if !old.ongoing && time::length(&span) - time::length(&old.span) < MIN_GROWTH {
        return Ok(false);
    }
    let offset = if play.span.start < old.span.start { play.offset } else { old.offset };
    let (score, confidence) = (old.score.max(play.score), old.confidence.max(play.confidence));
    rewrite(db, row.id, &Airing { span, offset, score, confidence, ..old.clone() }).map(|()| true)
}

fn rewrite(db: &Connection, id: i64, play: &Airing) -> Sql<()> {
    let Airing { span: Range { start, end }, offset, tempo, pitch, score, confidence, .. } = play;
    db.run(
        "UPDATE plays SET (track, start, end, offset, tempo, pitch, score, confidence)
         = (?, ?, ?, ?, ?, ?, ?, ?) WHERE id = ?",
        params![
            track_row(db, &play.track)?,
            start,
            end,
            offset,
            tempo,
            pitch,
            score,
            confidence,
            id
        ],
    )
    .map(drop)
}

/// A play without a `number` in its session was found by a rescan.
fn insert(db: &Connection, session: SessionId, play: &Airing, number: Option<u32>) -> Sql<i64> {
    let Airing { span, offset, tempo, pitch, score, confidence, .. } = play;
    let (SessionId { id: listener, station }, track) = (session, track_row(db, &play.track)?);
    db.run(
        "INSERT INTO plays VALUES (NULL, ?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9, ?10, ?11, ?2, ?11, 0)",
        params![
            station, listener, track, span.start, span.end, offset, tempo, pitch, score,
            confidence, number
        ],
    )?;
    let id = db.last_insert_rowid();
    match play.ongoing {
        true => outbox::put(db, "play.started", || plays::by_id(db, id))?,
        false => end(db, id)?,
    }
    Ok(id)
}

/// What another session heard of the play, or what was already announced, stays.
fn withdraw(db: &Connection, session: SessionId, row: &Stored) -> Sql<()> {
    let delete = "DELETE FROM plays WHERE id = ? AND session = ? AND NOT has_ended_once";
    if db.run(delete, [row.id, session.id])? == 0 { end(db, row.id) } else { Ok(()) }
}

pub(super) fn end(db: &Connection, id: i64) -> Sql<()> {
    let is_first = db.run(
        "UPDATE stations SET ended_plays = ended_plays + 1
         WHERE id = (SELECT station FROM plays WHERE id = ? AND NOT has_ended_once)",
        [id],
    )? > 0;
    db.run("UPDATE plays SET listener = NULL, has_ended_once = 1 WHERE id = ?", [id])?;
    outbox::put(db, if is_first { "play.ended" } else { "play.updated" }, || plays::by_id(db, id))
}

/// The row that holds the track as it is now.
fn track_row(db: &Connection, track: &Track) -> Sql<i64> {
    let json = json!(track).to_string();
    let digest = xxh3_128(json.as_bytes()).to_le_bytes();
    if let Some(id) = db.value("SELECT id FROM tracks WHERE digest = ?", [digest])? {
        return Ok(id);
    }
    let (tags, path) = (track.all_tags(), track.path.to_string_lossy());
    let words: Vec<_> = tags.values().map(String::as_str).chain([&*path]).collect();
    db.run(
        "INSERT INTO tracks VALUES (NULL, ?, ?, ?, ?)",
        params![digest, track.id.0.cast_signed(), folded(&words.join(" ")), json],
    )?;
    let id = db.last_insert_rowid();
    for (name, whole) in &tags {
        // A tag with several values has them joined by semicolons.
        for value in whole.split(';').chain([whole.as_str()]) {
            let row = params![folded(name), folded(value.trim()), id];
            db.run("INSERT OR IGNORE INTO tags VALUES (?, ?, ?)", row)?;
        }
    }
    Ok(id)
}
