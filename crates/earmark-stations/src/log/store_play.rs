//! Stores a play so that one airing is one row, however often and in whatever parts it is reported:
//! before and after a restart, by an import that is run again, or by a rescan.

use earmark_core::unstable::text::folded;
use earmark_core::{Result, Track};
use earmark_support::span::Span;
use rusqlite::{Row, params};
use serde_json::json;
use xxhash_rust::xxh3::xxh3_128;

use super::database::{Log, Sql, Statements, Transaction, json_column, span_columns};
use super::{outbox, plays};
use crate::completeness::Completeness;
use crate::time::{self, Millis, SECOND};
use crate::update::TimedPlay;

/// Two listeners' clocks may differ by this much.
const CLOCK_TOLERANCE: Millis = 3 * SECOND;
/// Seconds. A play that starts further into its track than this has begun before it was heard.
const MAX_START_OFFSET: f64 = 2.0;
/// Another report of a play must add this much airtime, or heard audio, to change a row that has ended.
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
struct StoredPlay {
    id: i64,
    /// The session that first heard it, and its number there.
    session: i64,
    number: Option<u32>,
    play: TimedPlay,
}

const SELECT_PLAYS: &str = "SELECT p.*, json FROM plays p CROSS JOIN tracks t ON t.id = track";

impl StoredPlay {
    fn read(row: &Row<'_>) -> Sql<Self> {
        let play = TimedPlay {
            track: json_column(row, "json")?,
            span: span_columns(row)?,
            offset: row.get("offset")?,
            tempo: row.get("tempo")?,
            pitch: row.get("pitch")?,
            score: row.get("score")?,
            confidence: row.get("confidence")?,
            ongoing: row.get::<_, Option<i64>>("listener")?.is_some(),
            completeness: plays::completeness_columns(row)?,
        };
        Ok(Self {
            id: row.get("id")?,
            session: row.get("session")?,
            number: row.get("number")?,
            play,
        })
    }
}

/// Who reports a play, and its number there.
#[derive(Clone, Copy)]
pub(super) struct PlayKey {
    pub session: SessionId,
    pub is_live: bool,
    pub number: u32,
}

impl PlayKey {
    /// What one listener tells apart stays apart. An import that is run again may count otherwise.
    fn has_same_listener(self, row: &StoredPlay) -> bool {
        self.is_live && row.session == self.session.id && row.number.is_some()
    }

    /// Whether the row began as this very play.
    fn owns(self, row: &StoredPlay) -> bool {
        self.has_same_listener(row) && row.number == Some(self.number)
    }

    /// The row that holds this play while it goes on.
    fn open_row(self, db: &Transaction) -> Sql<Option<StoredPlay>> {
        let sql = format!("{SELECT_PLAYS} WHERE listener = ? AND listener_number = ?");
        Ok(db.rows(&sql, params![self.session.id, self.number], StoredPlay::read)?.pop())
    }

    /// The row in which `play` belongs: another report of the same airing, or else its own.
    fn row_for(self, db: &Transaction, play: &TimedPlay) -> Sql<Option<StoredPlay>> {
        let is_other_report = |row: &StoredPlay| {
            let may_be_parts = self.is_live || row.session != self.session.id;
            !self.has_same_listener(row) && is_same_airing(&row.play, play, may_be_parts)
        };
        let mut rows = nearby(db, self.session.station, play)?;
        let other = rows.iter().position(is_other_report);
        let place = other.or_else(|| rows.iter().position(|row| self.owns(row)));
        Ok(place.map(|place| rows.swap_remove(place)))
    }
}

/// Stores the latest state of a session's play, or withdraws it.
pub(super) fn put(db: &Transaction, key: PlayKey, play: Option<&TimedPlay>) -> Sql<()> {
    let open = key.open_row(db)?;
    let Some(play) = play else {
        return open.map_or(Ok(()), |open| withdraw(db, key.session, &open));
    };
    let row = key.row_for(db, play)?;
    if let Some(open) = open {
        // No other report has a share in the row, so the new state replaces the old.
        if key.owns(&open) && row.as_ref().is_none_or(|row| key.owns(row)) {
            rewrite(db, open.id, play)?;
            return go_on_or_end(db, key, open.id, play);
        }
        if row.as_ref().is_none_or(|row| row.id != open.id) {
            withdraw(db, key.session, &open)?;
        }
    }
    let Some(row) = row else {
        return insert(db, key.session, play, Some(key.number)).map(drop);
    };
    if extend(db, &row, play)? { go_on_or_end(db, key, row.id, play) } else { Ok(()) }
}

fn go_on_or_end(db: &Transaction, key: PlayKey, id: i64, play: &TimedPlay) -> Sql<()> {
    if !play.ongoing {
        return end(db, id);
    }
    let sql = "UPDATE plays SET listener = ?, listener_number = ? WHERE id = ?";
    db.run(sql, params![key.session.id, key.number, id]).map(drop)
}

impl Log {
    /// Stores plays that a rescan found, and returns the ids of those that are new. One is left out
    /// if a logged play mostly covers it, and `explains` it.
    pub(crate) fn put_found(
        &self,
        found: &[(SessionId, TimedPlay)],
        explains: impl Fn(&TimedPlay, &TimedPlay) -> bool,
    ) -> Result<Vec<i64>> {
        self.write(|db| {
            let mut ids = Vec::new();
            for (session, play) in found {
                ids.extend(put_found_play(db, *session, play, &explains)?);
            }
            Ok(ids)
        })
    }
}

/// The play's id, if it is new.
fn put_found_play(
    db: &Transaction,
    session: SessionId,
    play: &TimedPlay,
    explains: impl Fn(&TimedPlay, &TimedPlay) -> bool,
) -> Sql<Option<i64>> {
    let rows = nearby(db, session.station, play)?;
    if let Some(row) = rows.iter().find(|row| is_same_airing(&row.play, play, true)) {
        if !row.play.ongoing && extend(db, row, play)? {
            end(db, row.id)?;
        }
        return Ok(None);
    }
    let mostly_covers =
        |logged: &TimedPlay| 4 * logged.span.overlap(&play.span) > 3 * play.span.length();
    if rows.iter().any(|row| mostly_covers(&row.play) && explains(&row.play, play)) {
        return Ok(None);
    }
    insert(db, session, play, None).map(Some)
}

/// The station's plays that may overlap `play`, or be another part of it.
fn nearby(db: &Transaction, station: i64, play: &TimedPlay) -> Sql<Vec<StoredPlay>> {
    let earliest_end = play.origin() - play.full_length();
    let earliest_start = earliest_end - MAX_OVERRUN;
    let latest_start = play.span.end.max(play.origin() + play.full_length());
    let sql = format!("{SELECT_PLAYS} WHERE station = ? AND start BETWEEN ? AND ? AND end >= ?");
    db.rows(&sql, params![station, earliest_start, latest_start, earliest_end], StoredPlay::read)
}

/// Whether two plays are of one airing: they overlap, or if `may_be_parts`, they lie at places in
/// their track that fit the time between them.
fn is_same_airing(a: &TimedPlay, b: &TimedPlay, may_be_parts: bool) -> bool {
    let shorter = a.span.length().min(b.span.length());
    let mostly_overlap = 2 * a.span.overlap(&b.span) > shorter;
    is_same_track(&a.track, &b.track) && (mostly_overlap || may_be_parts && line_up(a, b))
}

/// A catalogue that was made again has other ids.
fn is_same_track(a: &Track, b: &Track) -> bool {
    a.id == b.id || a.path == b.path && a.duration == b.duration
}

/// Whether the track would have started at the same time in both.
fn line_up(a: &TimedPlay, b: &TimedPlay) -> bool {
    let later = if a.span.start > b.span.start { a } else { b };
    let half_track = a.full_length() / 2;
    let began_unheard = later.offset > MAX_START_OFFSET;
    let tolerance = if began_unheard { half_track } else { CLOCK_TOLERANCE.min(half_track) };
    (a.origin() - b.origin()).abs() < tolerance
}

/// Widens a row to hold `play` too. Returns whether it was written, as one that goes on always is.
fn extend(db: &Transaction, row: &StoredPlay, play: &TimedPlay) -> Sql<bool> {
    let old = &row.play;
    let joined = TimedPlay {
        span: old.span.hull(&play.span),
        offset: if play.span.start < old.span.start { play.offset } else { old.offset },
        score: old.score.max(play.score),
        confidence: old.confidence.max(play.confidence),
        completeness: Completeness::joined(old, play),
        ..old.clone()
    };
    if !old.ongoing && growth(old, &joined) < MIN_GROWTH {
        return Ok(false);
    }
    rewrite(db, row.id, &joined).map(|()| true)
}

/// How much longer a play has become, or how much more of it is heard, as when an import fills a gap.
fn growth(old: &TimedPlay, new: &TimedPlay) -> Millis {
    let more_heard = match (&old.completeness, &new.completeness) {
        (Some(before), Some(after)) => (after.coverage - before.coverage) * old.track.duration,
        _ => 0.0,
    };
    (new.span.length() - old.span.length()).max(time::millis(more_heard))
}

fn rewrite(db: &Transaction, id: i64, play: &TimedPlay) -> Sql<()> {
    let sql = "UPDATE plays SET
        (track, start, end, offset, tempo, pitch, score, confidence, coverage, gaps, complete, featured)
        = (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) WHERE id = ?";
    let heard = play.completeness.as_ref();
    let values = params![
        track_row(db, &play.track)?,
        play.span.start,
        play.span.end,
        play.offset,
        play.tempo,
        play.pitch,
        play.score,
        play.confidence,
        heard.map(|heard| heard.coverage),
        heard.map(|heard| json!(heard.gaps).to_string()),
        heard.map(|heard| heard.complete),
        heard.map(|heard| heard.featured),
        id
    ];
    db.run(sql, values).map(drop)
}

/// A play without a `number` in its session was found by a rescan.
fn insert(db: &Transaction, session: SessionId, play: &TimedPlay, number: Option<u32>) -> Sql<i64> {
    let sql = "INSERT INTO plays (station, session, listener, number, listener_number,
        track, start, end, offset, tempo, pitch, score, confidence, coverage, gaps, complete, featured)
        VALUES (?1, ?2, ?2, ?3, ?3, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)";
    let heard = play.completeness.as_ref();
    let values = params![
        session.station,
        session.id,
        number,
        track_row(db, &play.track)?,
        play.span.start,
        play.span.end,
        play.offset,
        play.tempo,
        play.pitch,
        play.score,
        play.confidence,
        heard.map(|heard| heard.coverage),
        heard.map(|heard| json!(heard.gaps).to_string()),
        heard.map(|heard| heard.complete),
        heard.map(|heard| heard.featured)
    ];
    db.run(sql, values)?;
    let id = db.last_insert_rowid();
    match play.ongoing {
        true => outbox::put(db, "play.started", || plays::by_id(db, id))?,
        false => end(db, id)?,
    }
    Ok(id)
}

/// What another session heard of the play, or what was already announced, stays.
fn withdraw(db: &Transaction, session: SessionId, row: &StoredPlay) -> Sql<()> {
    let delete = "DELETE FROM plays WHERE id = ? AND session = ? AND NOT has_ended_once";
    if db.run(delete, [row.id, session.id])? == 0 { end(db, row.id) } else { Ok(()) }
}

pub(super) fn end(db: &Transaction, id: i64) -> Sql<()> {
    let is_first = db.run(
        "UPDATE stations SET ended_plays = ended_plays + 1
         WHERE id = (SELECT station FROM plays WHERE id = ? AND NOT has_ended_once)",
        [id],
    )? > 0;
    db.run("UPDATE plays SET listener = NULL, has_ended_once = 1 WHERE id = ?", [id])?;
    outbox::put(db, if is_first { "play.ended" } else { "play.updated" }, || plays::by_id(db, id))
}

/// The row that holds the track as it is now.
fn track_row(db: &Transaction, track: &Track) -> Sql<i64> {
    let json = json!(track).to_string();
    let digest = xxh3_128(json.as_bytes()).to_le_bytes();
    if let Some(id) = db.value("SELECT id FROM tracks WHERE digest = ?", [digest])? {
        return Ok(id);
    }
    let tags = track.all_tags();
    let path = track.path.to_string_lossy();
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
