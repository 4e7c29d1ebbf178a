//! Plays that users enter by hand. Each is a row of `plays` without a session. If the same airing
//! is also heard, as by a later rescan, the entry stands for it, so that it counts once.

use std::collections::BTreeSet;
use std::ops::Range;

use earmark_core::{Error, Result, Track};
use earmark_support::span::Span;
use jiff::tz::TimeZone;
use rusqlite::{Row, params};

use super::corrections::STRUCK;
use super::database::{Sql, Statements, Transaction, refusal, span_columns};
use super::store_play::{self, MAX_PLAY_LENGTH, set_excluded};
use super::tracks;
use crate::time::{self, Millis, SECOND, Time};

/// The bit of `plays.excluded` for a play that an entry stands for.
const ENTERED_TOO: i64 = 4;
/// Users often know an airing's time only to the minute.
const MAX_TIME_ERROR: Millis = 60 * SECOND;
/// Seconds. An entry that is this much shorter than its track is still complete: its length is rounded.
const MAX_ROUNDING: f64 = 0.5;

/// A play to enter by hand.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NewEntry {
    /// The station's name.
    pub station: String,
    /// The track, as its catalogue has it.
    pub track: Track,
    /// When it started.
    pub start: Time,
    /// Its airtime, if only the start of the track aired.
    pub seconds: Option<f64>,
}

impl NewEntry {
    /// A complete play.
    pub fn new(station: impl Into<String>, track: Track, start: Time) -> Self {
        Self { station: station.into(), track, start, seconds: None }
    }

    fn airtime(&self) -> f64 {
        self.seconds.unwrap_or(self.track.duration)
    }

    pub(super) fn span(&self, zone: &TimeZone) -> Result<Range<Millis>> {
        if let Time::Local(local) = self.start
            && zone.to_ambiguous_timestamp(local).is_ambiguous()
        {
            let cause = "the station's clocks change then; add the offset, as in 02:30+01:00";
            return Err(Error::invalid(local, cause));
        }
        let longest = (self.track.duration + MAX_ROUNDING).ceil();
        if !(self.airtime() > 0.0 && self.airtime() <= longest) {
            return Err(Error::invalid(
                "seconds",
                format!("give more than 0, and at most the track's length, {longest}"),
            ));
        }
        let start = self.start.in_zone(zone).as_millisecond();
        Ok(start..start + time::millis(self.airtime()).max(1))
    }
}

/// A play of one track on one station.
struct PlayTimes {
    id: i64,
    span: Range<Millis>,
    excluded: i64,
    is_entered: bool,
}

const PLAY_TIMES: &str =
    "SELECT id, start, end, excluded, session IS NULL AS is_entered FROM plays";

impl PlayTimes {
    fn read(row: &Row<'_>) -> Sql<Self> {
        Ok(Self {
            id: row.get("id")?,
            span: span_columns(row)?,
            excluded: row.get("excluded")?,
            is_entered: row.get("is_entered")?,
        })
    }

    fn mostly_overlaps(&self, span: &Range<Millis>) -> bool {
        2 * self.span.overlap(span) > self.span.length().min(span.length())
    }

    /// A play that was in the log when the entry was made is another airing, unless they overlap:
    /// the user saw it.
    fn could_be(&self, entry: &Self) -> bool {
        let is_near = (self.span.start - entry.span.start).abs() <= MAX_TIME_ERROR;
        self.mostly_overlaps(&entry.span) || is_near && self.id > entry.id
    }
}

/// Returns the id of the new play.
pub(super) fn insert(
    db: &Transaction,
    station: i64,
    entry: &NewEntry,
    span: &Range<Millis>,
) -> Sql<i64> {
    const INSERT: &str = "INSERT INTO plays (station, track, start, end, coverage, complete,
            offset, tempo, pitch, score, confidence, gaps, featured)
        VALUES (?, ?, ?, ?, ?, ?, 0, 1, 1, 0, 1, '[]', 1)";
    let refuse = |cause: String| Err(refusal(Error::invalid(&entry.track, cause)));
    if span.end > db.now() || span.start < 0 {
        return refuse(
            "a play can be entered only for a time that has passed, from 1970 on".into(),
        );
    }
    let track = tracks::row(db, &entry.track)?;
    let logged = nearby(db, station, track, span)?;
    if let Some(play) = logged.iter().find(|play| play.excluded == 0 && play.mostly_overlaps(span))
    {
        return refuse(format!("it is logged already, as play {}; strike that out first", play.id));
    }
    let complete = entry.airtime() >= entry.track.duration - MAX_ROUNDING;
    let coverage = if complete { 1.0 } else { entry.airtime() / entry.track.duration };
    db.run(INSERT, params![station, track, span.start, span.end, coverage, complete])?;
    let id = db.last_insert_rowid();
    store_play::end(db, id).map(|()| id)
}

fn nearby(db: &Transaction, station: i64, track: i64, span: &Range<Millis>) -> Sql<Vec<PlayTimes>> {
    let sql = format!(
        "{PLAY_TIMES} INDEXED BY plays_by_track
         WHERE track = ? AND station = ? AND start BETWEEN ? AND ?"
    );
    let latest_start = span.end.max(span.start + MAX_TIME_ERROR);
    db.rows(&sql, [track, station, span.start - MAX_PLAY_LENGTH, latest_start], PlayTimes::read)
}

/// To be called when a play is stored or changed, before the webhooks are told.
pub(super) fn settle_play(db: &Transaction, play: i64) -> Sql<()> {
    let sql = "SELECT station, track FROM plays WHERE id = ?";
    let found = db.rows(sql, [play], |row| row.try_into())?;
    found.into_iter().try_for_each(|(station, track)| settle(db, station, track))
}

/// Decides anew which heard plays of a track on a station the entries stand for: each for one at
/// most, the nearest first.
fn settle(db: &Transaction, station: i64, track: i64) -> Sql<()> {
    let sql = format!(
        "{PLAY_TIMES} INDEXED BY entered_plays WHERE session IS NULL AND station = ? AND track = ?"
    );
    let mut heard = BTreeSet::new();
    let mut pairs = Vec::new();
    for entry in db.rows(&sql, [station, track], PlayTimes::read)? {
        let plays = nearby(db, station, track, &entry.span)?;
        for play in plays.iter().filter(|play| !play.is_entered) {
            heard.insert(play.id);
            let both_count = entry.excluded & STRUCK == 0 && play.excluded & !ENTERED_TOO == 0;
            if both_count && play.could_be(&entry) {
                pairs.push(((play.span.start - entry.span.start).abs(), entry.id, play.id));
            }
        }
    }
    pairs.sort_unstable();
    let mut paired = BTreeSet::new();
    for (_, entry, play) in pairs {
        if !paired.contains(&entry) && !paired.contains(&play) {
            paired.extend([entry, play]);
        }
    }
    heard
        .into_iter()
        .try_for_each(|play| set_excluded(db, play, ENTERED_TOO, paired.contains(&play)))
}
