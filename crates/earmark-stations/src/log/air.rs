//! Which of the air has its fingerprints kept, and which of that no play covers.

use std::collections::HashSet;
use std::ops::Range;

use earmark_core::{Fingerprint, Result, TrackId};
use earmark_support::span::Span;
use jiff::Timestamp;
use rusqlite::{Connection, Row, params};

use super::air_index::AirReader;
use super::anchors::shifted;
use super::database::{Log, Sql, Statements, Transaction, span_columns};
use super::filter::{Filter, Selected};
use super::sessions::SessionId;
use super::store_play::MAX_PLAY_LENGTH;
use super::timeline::{self, SessionSpan};
use crate::time::{self, Millis, SECOND};
use crate::update::EncodedFingerprint;

/// No piece is longer.
const MAX_PIECE: Millis = 60 * SECOND;
/// A gap of this length between two pieces is only rounding.
const MAX_ROUNDING: Millis = 2;
const MIN_UNIDENTIFIED: Millis = SECOND;

/// Some seconds of a station whose fingerprint is kept.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Air {
    /// The station's name.
    pub station: String,
    /// When it starts.
    pub start: Timestamp,
    /// When it ends.
    pub end: Timestamp,
    pub(super) id: i64,
    pub(super) session: i64,
    /// Its start in that session.
    pub(super) position: Millis,
}

/// A time on a station.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stretch {
    /// The station's name.
    pub station: String,
    /// When it starts.
    pub start: Timestamp,
    /// When it ends.
    pub end: Timestamp,
}

/// A row of `air`.
pub(crate) struct AirPiece {
    pub session: SessionId,
    pub positions: Range<Millis>,
    pub(super) place: FingerprintPlace,
}

/// Where the fingerprint of a piece of air is.
pub(super) enum FingerprintPlace {
    Queue(EncodedFingerprint),
    Catalogue {
        id: i64,
        track: TrackId,
        digest: Option<i64>,
    },
    /// It held too little to be indexed.
    Nowhere,
}

impl AirPiece {
    pub(super) fn select(
        db: &Connection,
        condition: &str,
        values: impl rusqlite::Params,
    ) -> Sql<Vec<Self>> {
        let sql = format!("SELECT * FROM air LEFT JOIN air_queue ON air = id WHERE {condition}");
        db.rows(&sql, values, Self::read)
    }

    /// The pieces that overlap some `positions` of a session, in order.
    pub(super) fn overlapping(
        db: &Connection,
        session: i64,
        positions: &Range<Millis>,
    ) -> Sql<Vec<Self>> {
        let condition = format!("{OVERLAPS} ORDER BY start");
        Self::select(db, &condition, [session, positions.start, positions.end, MAX_PIECE])
    }

    fn read(row: &Row<'_>) -> Sql<Self> {
        let place = match (row.get("fingerprint")?, row.get::<_, Option<i64>>("track")?) {
            (Some(text), _) => FingerprintPlace::Queue(EncodedFingerprint(text)),
            (None, Some(track)) => FingerprintPlace::Catalogue {
                id: row.get("catalogue")?,
                track: TrackId(track.cast_unsigned()),
                digest: row.get("digest")?,
            },
            (None, None) => FingerprintPlace::Nowhere,
        };
        Ok(Self {
            session: SessionId { id: row.get("session")?, station: row.get("station")? },
            positions: span_columns(row)?,
            place,
        })
    }
}

const OVERLAPS: &str = "session = ?1 AND start > ?2 - ?4 AND start < ?3 AND end > ?2";

/// It replaces an earlier report of the piece, so an import that is run again restores lost air.
pub(super) fn put(
    db: &Connection,
    session: SessionId,
    positions: Range<Millis>,
    piece: &EncodedFingerprint,
) -> Sql<()> {
    let earlier = "DELETE FROM air WHERE session = ? AND start = ? RETURNING id";
    if let Some(id) = db.value::<i64>(earlier, [session.id, positions.start])? {
        db.run("DELETE FROM air_queue WHERE air = ?", [id])?;
    }
    let sql = "INSERT INTO air (station, session, start, end) VALUES (?, ?, ?, ?)";
    db.run(sql, [session.station, session.id, positions.start, positions.end])?;
    db.run("INSERT INTO air_queue VALUES (?, ?)", params![db.last_insert_rowid(), piece.0])
        .map(drop)
}

/// The id of the piece that was stored last, or 0.
pub(super) fn newest(db: &Connection) -> Sql<i64> {
    Ok(db.value("SELECT max(id) FROM air", [])?.unwrap_or(0))
}

/// A listener has heard some air that it has not stored yet.
pub(super) fn newest_if_nobody_listens(db: &Transaction) -> Sql<Option<i64>> {
    let sql = "SELECT 1 FROM sessions WHERE updated >= ? LIMIT 1";
    let listener: Option<i64> = db.value(sql, [db.session_deadline()])?;
    listener.is_none().then(|| newest(db)).transpose()
}

/// The ids and positions of up to `max` pieces of `span`, the last first.
pub(super) fn last_pieces(
    db: &Connection,
    span: &SessionSpan,
    max: i64,
) -> Sql<Vec<(i64, Range<Millis>)>> {
    let sql =
        format!("SELECT id, start, end FROM air WHERE {OVERLAPS} ORDER BY start DESC LIMIT ?5");
    let values = [span.session.id, span.positions.start, span.positions.end, MAX_PIECE, max];
    db.rows(&sql, values, |row| Ok((row.get("id")?, span_columns(row)?)))
}

/// The pieces of the sessions that cover the station's period.
fn kept_air(db: &Connection, station: &Selected) -> Sql<Vec<Air>> {
    let mut air = Vec::new();
    let mut seen = HashSet::new();
    for span in timeline::covering(db, station.id, station.period.clone())? {
        for (id, positions) in last_pieces(db, &span, i64::MAX)?.into_iter().rev() {
            let times = shifted(&positions, span.shift);
            air.extend(seen.insert(id).then(|| Air {
                station: station.name.clone(),
                start: time::timestamp(times.start),
                end: time::timestamp(times.end),
                id,
                session: span.session.id,
                position: positions.start,
            }));
        }
    }
    Ok(air)
}

/// The time of day that pieces are kept of.
fn kept_times(db: &Connection, station: &Selected) -> Sql<Vec<Range<Millis>>> {
    let mut times = Vec::new();
    for span in timeline::covering(db, station.id, station.period.clone())? {
        let pieces = last_pieces(db, &span, i64::MAX)?.into_iter();
        times.extend(
            pieces.map(|(_, piece)| shifted(&piece.intersection(&span.positions), span.shift)),
        );
    }
    Ok(earmark_support::span::union(times, MAX_ROUNDING))
}

fn unidentified_spans(db: &Connection, station: &Selected) -> Sql<Vec<Range<Millis>>> {
    let kept = kept_times(db, station)?;
    let Some(first) = kept.first() else { return Ok(Vec::new()) };
    let period = &station.period;
    let sql = "SELECT start, end FROM plays WHERE station = ? AND start BETWEEN ? AND ?
        AND excluded = 0";
    let plays =
        db.rows(sql, [station.id, first.start - MAX_PLAY_LENGTH, period.end], span_columns)?;
    let mut spans = period.without(plays.into_iter().chain(period.without(&kept)));
    spans.retain(|span| span.length() >= MIN_UNIDENTIFIED);
    Ok(spans)
}

impl Log {
    /// The kept air of the filter's stations and period, by station and then by time.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn air(&self, filter: &Filter) -> Result<Vec<Air>> {
        self.read(|db| {
            let mut air = Vec::new();
            for station in filter.select(db)? {
                air.append(&mut kept_air(db, &station)?);
            }
            Ok(air)
        })
    }

    /// The fingerprint of a piece of air, unless it has been deleted or lost, or holds too little
    /// to keep.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn fingerprint(&self, air: &Air) -> Result<Option<Fingerprint>> {
        AirReader::new(self).fingerprint_of(air.id)
    }

    /// The kept air of the filter's stations and period that no play covers.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn unidentified(&self, filter: &Filter) -> Result<Vec<Stretch>> {
        self.read(|db| {
            let mut stretches = Vec::new();
            for station in filter.select(db)? {
                stretches.extend(unidentified_spans(db, &station)?.into_iter().map(|span| {
                    Stretch {
                        station: station.name.clone(),
                        start: time::timestamp(span.start),
                        end: time::timestamp(span.end),
                    }
                }));
            }
            Ok(stretches)
        })
    }

    /// The id of the piece of air that was stored last, or 0.
    pub(crate) fn newest_air(&self) -> Result<i64> {
        self.read(|db| newest(db))
    }

    /// Whether a listener may have heard air that it has not stored yet.
    pub(crate) fn has_listener(&self) -> Result<bool> {
        self.read(|db| Ok(newest_if_nobody_listens(db)?.is_none()))
    }
}
