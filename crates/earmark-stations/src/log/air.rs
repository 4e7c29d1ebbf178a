//! The air's own fingerprints. Each piece becomes a track of a catalogue, of which there is one for
//! each day of storing, so that old air is deleted as a whole folder.

use std::fs;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::PathBuf;

use earmark_core::{Catalogue, Engine, Error, Fingerprint, NewTrack, Result, Tags, TrackId};
use earmark_support::span::Span;
use jiff::Timestamp;
use rusqlite::{Connection, Row, params};

use super::database::{Log, Sql, Statements, span_columns};
use super::filter::{Filter, Selected};
use super::sessions::SessionId;
use super::store_play::MAX_PLAY_LENGTH;
use crate::faults::{FaultKey, FaultKind};
use crate::time::{self, DAY, Millis, SECOND};
use crate::update::EncodedFingerprint;

/// Pieces that are indexed in one commit: some 10 hours of air.
const INDEXED_AT_ONCE: i64 = 2500;
/// Rows that are deleted in one commit, so that plays never wait long.
const DELETED_AT_ONCE: i64 = 10_000;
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
    id: i64,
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

/// One day's catalogue of air.
pub(crate) struct AirCatalogue {
    pub id: i64,
    pub catalogue: Catalogue,
}

/// A piece of air that is a track of an [`AirCatalogue`].
pub(crate) struct Piece {
    pub session: SessionId,
    pub span: Range<Millis>,
    pub catalogue: i64,
    pub track: TrackId,
}

pub(super) fn put(
    db: &Connection,
    session: SessionId,
    span: Range<Millis>,
    piece: &EncodedFingerprint,
) -> Sql<()> {
    let sql = "INSERT OR IGNORE INTO air (station, session, start, end) VALUES (?, ?, ?, ?)";
    if db.run(sql, [session.station, session.id, span.start, span.end])? > 0 {
        db.run("INSERT INTO air_queue VALUES (?, ?)", params![db.last_insert_rowid(), piece.0])?;
    }
    Ok(())
}

fn pieces_of(db: &Connection, station: &Selected) -> Sql<Vec<(i64, Range<Millis>)>> {
    let sql = "SELECT id, start, end FROM air WHERE station = ?1 AND start > ?2 - ?4 AND start < ?3
        AND end > ?2 ORDER BY start";
    let Range { start, end } = station.period;
    db.rows(sql, [station.id, start, end, MAX_PIECE], |row| Ok((row.get(0)?, span_columns(row)?)))
}

fn unidentified_spans(db: &Connection, station: &Selected) -> Sql<Vec<Range<Millis>>> {
    let air: Vec<_> = pieces_of(db, station)?.into_iter().map(|piece| piece.1).collect();
    let Some(first) = air.first() else { return Ok(Vec::new()) };
    let period = &station.period;
    let sql = "SELECT start, end FROM plays WHERE station = ? AND start BETWEEN ? AND ?";
    let plays =
        db.rows(sql, [station.id, first.start - MAX_PLAY_LENGTH, period.end], span_columns)?;
    let not_kept = period.without(&air).into_iter().filter(|gap| gap.length() > MAX_ROUNDING);
    let mut spans = period.without(plays.into_iter().chain(not_kept));
    spans.retain(|span| span.length() >= MIN_UNIDENTIFIED);
    Ok(spans)
}

fn read_piece(row: &Row<'_>) -> Sql<Piece> {
    Ok(Piece {
        session: SessionId { id: row.get("session")?, station: row.get("station")? },
        span: span_columns(row)?,
        catalogue: row.get("catalogue")?,
        track: TrackId(row.get::<_, i64>("track")?.cast_unsigned()),
    })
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
                air.extend(pieces_of(db, &station)?.into_iter().map(|(id, span)| {
                    let start = time::timestamp(span.start);
                    let end = time::timestamp(span.end);
                    Air { station: station.name.clone(), start, end, id }
                }));
            }
            Ok(air)
        })
    }

    /// The fingerprint of a piece of air, unless it has been deleted or holds too little to keep.
    ///
    /// # Errors
    /// The log cannot be read.
    pub fn fingerprint(&self, air: &Air) -> Result<Option<Fingerprint>> {
        let (queued, indexed) = self.read(|db| {
            let queued = db.value("SELECT fingerprint FROM air_queue WHERE air = ?", [air.id])?;
            let sql = "SELECT * FROM air WHERE id = ? AND track IS NOT NULL";
            Ok((queued, db.rows(sql, [air.id], read_piece)?.pop()))
        })?;
        match indexed {
            Some(piece) => self.open_air(piece.catalogue)?.fingerprint(piece.track).map(Some),
            None => queued.map(|text| EncodedFingerprint(text).decode()).transpose(),
        }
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

    /// Moves the fingerprints that were stored lately into the index. A rescan does this first.
    ///
    /// # Errors
    /// The log or the index cannot be written.
    pub fn index_air(&self) -> Result<()> {
        let sql = "SELECT air, fingerprint FROM air_queue ORDER BY air LIMIT ?";
        let mut is_more = true;
        while is_more {
            let read = |row: &Row<'_>| Ok((row.get::<_, i64>(0)?, EncodedFingerprint(row.get(1)?)));
            let queued = self.read(|db| db.rows(sql, [INDEXED_AT_ONCE], read))?;
            is_more = queued.len() as i64 == INDEXED_AT_ONCE;
            let decoded = queued.iter().map(|(id, piece)| Ok((*id, piece.decode()?)));
            let decoded = decoded.collect::<Result<Vec<_>>>()?;
            for pieces in decoded.chunk_by(|a, b| a.1.engine == b.1.engine) {
                self.index_pieces(pieces)?;
            }
        }
        Ok(())
    }

    /// After a kill between the two commits, the catalogue knows the pieces when they come again.
    fn index_pieces(&self, pieces: &[(i64, Fingerprint)]) -> Result<()> {
        let engine = &pieces[0].1.engine;
        let key = (self.clock().now() / DAY, format!("{engine:#}"));
        let id = self.write(|db| {
            let known = db
                .value("SELECT id FROM air_catalogues WHERE day = ? AND engine = ?", key.clone())?;
            let insert = || db.run("INSERT INTO air_catalogues VALUES (NULL, ?, ?)", key);
            known.map_or_else(|| insert().map(|_| db.last_insert_rowid()), Ok)
        })?;
        let track = |(_, piece): &(_, Fingerprint)| NewTrack::new("", piece.clone(), Tags::new());
        let catalogue = Catalogue::open_or_create(self.air_folder(id), engine)?;
        let outcomes = catalogue.store(&pieces.iter().map(track).collect::<Vec<_>>())?;
        for cause in outcomes.iter().filter_map(|outcome| outcome.as_ref().err()) {
            self.faults().note_loss(&FaultKey::new(FaultKind::Fingerprints).about("piece"), cause);
        }
        self.write(|db| {
            for ((air, _), outcome) in pieces.iter().zip(outcomes) {
                let track =
                    outcome.ok().and_then(|outcome| Some(outcome.track()?.id.0.cast_signed()));
                db.run(
                    "UPDATE air SET catalogue = ?, track = ? WHERE id = ?",
                    params![id, track, air],
                )?;
                db.run("DELETE FROM air_queue WHERE air = ?", [air])?;
            }
            Ok(())
        })
    }

    /// The catalogues of `engine` that were added to at or after `since`.
    pub(crate) fn air_catalogues(
        &self,
        engine: &Engine,
        since: Millis,
    ) -> Result<Vec<AirCatalogue>> {
        let sql = "SELECT id FROM air_catalogues c WHERE engine = ? AND day >= ?
            AND EXISTS (SELECT 1 FROM air WHERE catalogue = c.id) ORDER BY day";
        let ids = self.read(|db| db.values(sql, params![format!("{engine:#}"), since / DAY]))?;
        ids.into_iter().map(|id| Ok(AirCatalogue { id, catalogue: self.open_air(id)? })).collect()
    }

    /// The pieces that a track stands for. There are several if stations carry the same stream.
    pub(crate) fn pieces_with(&self, catalogue: i64, track: TrackId) -> Result<Vec<Piece>> {
        let sql = "SELECT * FROM air WHERE catalogue = ? AND track = ?";
        self.read(|db| db.rows(sql, [catalogue, track.0.cast_signed()], read_piece))
    }

    pub(crate) fn pieces_in(&self, station: i64, span: Range<Millis>) -> Result<Vec<Piece>> {
        let sql = "SELECT * FROM air WHERE station = ?1 AND start > ?2 - ?4 AND start < ?3
            AND end > ?2 AND track IS NOT NULL";
        self.read(|db| db.rows(sql, [station, span.start, span.end, MAX_PIECE], read_piece))
    }

    /// Deletes the catalogues whose day ended more than `age` ago.
    pub(crate) fn prune_air(&self, age: Millis) -> Result<()> {
        let old = "SELECT id FROM air_catalogues WHERE day < ?";
        let rows = "DELETE FROM air WHERE id IN (SELECT id FROM air WHERE catalogue = ? LIMIT ?)";
        for id in self.read(|db| db.values(old, [(self.clock().now() - age) / DAY]))? {
            while self.write(|db| db.run(rows, [id, DELETED_AT_ONCE]))? > 0 {}
            match fs::remove_dir_all(self.air_folder(id)) {
                Err(cause) if cause.kind() != ErrorKind::NotFound => {
                    return Err(Error::storage(&self.air_folder(id), cause));
                }
                _ => self.write(|db| db.run("DELETE FROM air_catalogues WHERE id = ?", [id]))?,
            };
        }
        Ok(())
    }

    /// The id of the newest piece that was stored `after` another, and aired `before` a time.
    pub(crate) fn newest_air(&self, after: i64, before: Millis) -> Result<Option<i64>> {
        let sql = "SELECT id FROM air WHERE id > ? AND start < ? ORDER BY id DESC LIMIT 1";
        self.read(|db| db.value(sql, [after, before]))
    }

    /// The air has been searched for all tracks up to this one.
    pub(crate) fn rescanned_track(&self) -> Result<TrackId> {
        let id: Option<i64> =
            self.read(|db| db.value("SELECT rescanned_track FROM counters", []))?;
        Ok(TrackId(id.unwrap_or(0).cast_unsigned()))
    }

    pub(crate) fn set_rescanned_track(&self, id: TrackId) -> Result<()> {
        let sql = "UPDATE counters SET rescanned_track = ?";
        self.write(|db| db.run(sql, [id.0.cast_signed()]).map(drop))
    }

    fn open_air(&self, id: i64) -> Result<Catalogue> {
        Catalogue::open(self.air_folder(id))
    }

    fn air_folder(&self, id: i64) -> PathBuf {
        self.folder().join("air").join(id.to_string())
    }
}
