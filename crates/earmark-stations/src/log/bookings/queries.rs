//! The queries with which bookings are checked.

use std::ops::Range;

use earmark_core::{Track, TrackId};
use rusqlite::Row;

use crate::log::database::{Sql, Statements, Transaction, json_column};
use crate::log::filter::{Filter, Selected, list};
use crate::log::{LoggedPlay, outages, plays};
use crate::time::{self, Millis};

/// As much of a play as the index of its track holds.
pub(super) struct BookedPlay {
    pub id: i64,
    pub station: i64,
    pub track: i64,
    pub span: Range<Millis>,
    pub complete: Option<bool>,
}

impl BookedPlay {
    fn read(track: i64, row: &Row<'_>) -> Sql<Self> {
        let (id, station, start, end, complete) = row.try_into()?;
        Ok(Self { id, station, track, span: start..end, complete })
    }
}

/// The row and the length of each track that `filter` takes.
pub(super) fn track_lengths(db: &Transaction, filter: &Filter) -> Sql<Vec<(i64, Millis)>> {
    let mut lengths = Vec::new();
    for row in filter.track_rows(db)?.unwrap_or_default() {
        let seconds = db.value("SELECT json ->> 'duration' FROM tracks WHERE id = ?", [row])?;
        lengths.push((row, time::millis(seconds.unwrap_or_default())));
    }
    Ok(lengths)
}

/// Gives `take` the tracks of the log's copy of the catalogue, each with the time up to which the
/// air may not have been searched for it. From its first play on, the listeners knew it.
pub(super) fn listed_tracks(
    db: &Transaction,
    only_unsearched: bool,
    mut take: impl FnMut(&Track, Millis),
) -> Sql<()> {
    const FIRST_PLAY: &str = "SELECT min(start) FROM plays INDEXED BY plays_by_track
        WHERE track = (SELECT id FROM tracks WHERE catalogue_id = c.id)";
    let condition = if only_unsearched { "WHERE searched_air IS NOT NULL" } else { "" };
    let sql = format!(
        "SELECT listing -> 'track' AS track, iif(searched_air IS NULL, ?, coalesce(({FIRST_PLAY}), ?))
         FROM catalogue_tracks c {condition}"
    );
    let read = |row: &Row<'_>| {
        take(&json_column(row, "track")?, row.get(1)?);
        Ok(())
    };
    db.rows(&sql, [Millis::MIN, Millis::MAX], read).map(drop)
}

/// The highest id in the log's copy of the catalogue.
pub(super) fn last_listed_track(db: &Transaction) -> Sql<Option<TrackId>> {
    let id: Option<i64> =
        db.value("SELECT id FROM catalogue_tracks ORDER BY id DESC LIMIT 1", [])?;
    Ok(id.map(|id| TrackId(id.cast_unsigned())))
}

/// Gives `take` each play of `tracks` on `stations` that starts in one of `periods`.
pub(super) fn plays(
    db: &Transaction,
    tracks: impl Iterator<Item = i64>,
    stations: &[i64],
    periods: &[Range<Millis>],
    mut take: impl FnMut(BookedPlay),
) -> Sql<()> {
    let mut statement = db.prepare(&format!(
        "SELECT id, station, start, end, complete FROM plays INDEXED BY plays_by_track
         WHERE track = ? AND start >= ? AND start < ? AND excluded = 0 AND station IN ({})",
        list(stations)
    ))?;
    for track in tracks {
        for period in periods {
            let mut rows = statement.query([track, period.start, period.end])?;
            while let Some(row) = rows.next()? {
                take(BookedPlay::read(track, row)?);
            }
        }
    }
    Ok(())
}

pub(super) fn whole_play(db: &Transaction, play: &BookedPlay) -> Sql<LoggedPlay> {
    plays::by_id(db, play.id)?.ok_or(rusqlite::Error::QueryReturnedNoRows)
}

/// The times within `period` in which the station was not heard, also those that are yet to come.
pub(super) fn unheard(
    db: &Transaction,
    station: &Selected,
    period: Range<Millis>,
) -> Sql<Vec<Range<Millis>>> {
    let coverage = outages::coverage(db, Selected { period, ..station.clone() })?;
    Ok(coverage.gaps.into_iter().map(|gap| gap.span).collect())
}
