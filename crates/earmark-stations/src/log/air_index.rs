//! The index of the air. Each piece becomes a track of a catalogue, of which there is one for each
//! day of storing, so that old air is deleted as a whole folder.
//!
//! The log and those catalogues may be restored, repaired or lost apart from each other. So a
//! piece's row holds its station, its time and the digest of its fingerprint, and a track counts as
//! that piece only if it has this digest.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::fs;
use std::io::ErrorKind;
use std::path::PathBuf;

use earmark_core::{Catalogue, Engine, Error, Fingerprint, NewTrack, Result, Tags, TrackId};
use rusqlite::{Row, params};

use super::air::{AirPiece, FingerprintPlace};
use super::database::{Log, Sql, Statements};
use super::retention::Expiry;
use super::timeline;
use crate::faults::{FaultKey, FaultKind};
use crate::time::{self, DAY};
use crate::update::EncodedFingerprint;

pub(super) const AIR_FOLDER: &str = "air";
/// Pieces that are indexed in one commit: some 10 hours of air.
const INDEXED_AT_ONCE: i64 = 2500;
/// Rows that are deleted in one commit, so that plays never wait long.
const DELETED_AT_ONCE: i64 = 10_000;

/// A piece that waits to be indexed.
pub(super) struct QueuedPiece {
    pub id: i64,
    /// Its station and time, by which `list` and `check` name it.
    name: String,
    pub fingerprint: Fingerprint,
}

impl QueuedPiece {
    /// Stores `pieces`, and returns the track of each that holds enough to be kept.
    pub fn store_all(
        pieces: &[Self],
        catalogue: &Catalogue,
    ) -> Result<Vec<Result<Option<TrackId>>>> {
        let track =
            |piece: &Self| NewTrack::new(&piece.name, piece.fingerprint.clone(), Tags::new());
        let outcomes = catalogue.store(&pieces.iter().map(track).collect::<Vec<_>>())?;
        Ok(outcomes.into_iter().map(|outcome| Ok(outcome?.track().map(|track| track.id))).collect())
    }
}

impl Log {
    /// Moves the fingerprints that were stored lately into the index. A rescan does this first.
    ///
    /// # Errors
    /// The log or the index cannot be written.
    pub fn index_air(&self) -> Result<()> {
        self.for_each_queued(|pieces| self.index_pieces(pieces))
    }

    /// Gives `take` all that is in the queue now, in runs of one engine.
    pub(super) fn for_each_queued(
        &self,
        mut take: impl FnMut(&[QueuedPiece]) -> Result<()>,
    ) -> Result<()> {
        let mut after = Some(0);
        while let Some(id) = after {
            let queued = self.queued_after(id)?;
            after = queued.get(INDEXED_AT_ONCE as usize - 1).map(|(id, ..)| *id);
            let mut pieces = Vec::new();
            for (id, name, encoded) in queued {
                match encoded.decode() {
                    Ok(fingerprint) => pieces.push(QueuedPiece { id, name, fingerprint }),
                    // It stays in the queue, since a later release may be able to read it.
                    Err(cause) => self.note_lost_fingerprints("piece", cause),
                }
            }
            let same_engine =
                |a: &QueuedPiece, b: &QueuedPiece| a.fingerprint.engine == b.fingerprint.engine;
            pieces.chunk_by(same_engine).try_for_each(&mut take)?;
        }
        Ok(())
    }

    fn queued_after(&self, id: i64) -> Result<Vec<(i64, String, EncodedFingerprint)>> {
        let sql = "SELECT air, name, session, start, fingerprint FROM air_queue
            CROSS JOIN air a ON a.id = air CROSS JOIN stations s ON s.id = station
            WHERE air > ? ORDER BY air LIMIT ?";
        self.read(|db| {
            let read = |row: &Row<'_>| {
                let start = timeline::time_of(db, row.get("session")?, row.get("start")?)?;
                let name = format!("{} {}", row.get::<_, String>("name")?, time::timestamp(start));
                Ok((row.get("air")?, name, EncodedFingerprint(row.get("fingerprint")?)))
            };
            db.rows(sql, [id, INDEXED_AT_ONCE], read)
        })
    }

    /// After a kill between the two commits, the catalogue knows the pieces when they come again.
    fn index_pieces(&self, pieces: &[QueuedPiece]) -> Result<()> {
        let engine = &pieces[0].fingerprint.engine;
        let (id, is_in_use) = self.catalogue_of_today(engine)?;
        let folder = self.air_folder(id);
        let catalogue = match is_in_use {
            // What is added to a damaged catalogue could not be searched before a repair.
            true => Catalogue::open(folder).and_then(|open| open.info().map(|_| open)),
            false => Catalogue::open_or_create(folder, engine),
        };
        let stored = catalogue.and_then(|catalogue| QueuedPiece::store_all(pieces, &catalogue));
        let tracks = match stored {
            Err(cause) if is_in_use && is_lasting(&cause) => {
                self.note_lost_fingerprints(id, cause);
                self.write(|db| {
                    db.run("UPDATE air_catalogues SET is_closed = 1 WHERE id = ?", [id])
                })?;
                return self.index_pieces(pieces);
            }
            stored => stored?,
        };
        let track_or_loss = |track: Result<_>| {
            track.unwrap_or_else(|cause| {
                self.note_lost_fingerprints("piece", cause);
                None
            })
        };
        let tracks: Vec<_> = tracks.into_iter().map(track_or_loss).collect();
        self.write(|db| {
            for (piece, track) in pieces.iter().zip(tracks) {
                let track = track.map(|track: TrackId| track.0.cast_signed());
                db.run(
                    "UPDATE air SET catalogue = ?, track = ?, digest = ? WHERE id = ?",
                    params![id, track, short_digest(&piece.fingerprint), piece.id],
                )?;
                db.run("DELETE FROM air_queue WHERE air = ?", [piece.id])?;
            }
            let sql = "UPDATE air_catalogues SET newest_air = max(newest_air, ?), stored = NULL
                WHERE id = ?";
            db.run(sql, [pieces[pieces.len() - 1].id, id]).map(drop)
        })
    }

    /// Its id, and whether it holds pieces already.
    fn catalogue_of_today(&self, engine: &Engine) -> Result<(i64, bool)> {
        const OPEN: &str = "SELECT id, newest_air > 0 FROM air_catalogues
            WHERE day = ? AND engine = ? AND NOT is_closed";
        const NEW: &str = "INSERT INTO air_catalogues (day, engine) VALUES (?, ?)";
        self.write(|db| -> Sql<_> {
            let key = (db.now() / DAY, format!("{engine:#}"));
            if let Some(open) = db.rows(OPEN, key.clone(), |row| row.try_into())?.pop() {
                return Ok(open);
            }
            loop {
                db.run(NEW, key.clone())?;
                let id = db.last_insert_rowid();
                if !self.air_folder(id).exists() {
                    return Ok((id, false));
                }
                // The log was restored, and this folder is newer. Its row lets it expire in time.
                db.run("UPDATE air_catalogues SET is_closed = 1 WHERE id = ?", [id])?;
            }
        })
    }

    /// Deletes the catalogues that nothing has been added to since the limit of `expiry`.
    pub(super) fn prune_air(&self, expiry: Expiry) -> Result<()> {
        let stamp = "UPDATE air_catalogues SET stored = ? WHERE stored IS NULL";
        self.write(|db| db.run(stamp, [expiry.now]))?;
        let old = "SELECT id FROM air_catalogues WHERE stored < ?";
        let rows = "DELETE FROM air WHERE id IN (SELECT id FROM air WHERE catalogue = ? LIMIT ?)";
        for id in self.read(|db| db.values(old, [expiry.limit]))? {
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

    fn note_lost_fingerprints(&self, subject: impl std::fmt::Display, cause: Error) {
        self.faults().note_loss(&FaultKey::new(FaultKind::Fingerprints).about(subject), cause);
    }

    pub(super) fn air_folder(&self, id: i64) -> PathBuf {
        self.folder().join(AIR_FOLDER).join(id.to_string())
    }
}

/// Whether a catalogue will go on failing in this way, while a new one would work.
fn is_lasting(error: &Error) -> bool {
    match error {
        Error::NoCatalogue(_) | Error::Damaged { .. } => true,
        Error::Storage { cause, .. } => {
            matches!(cause.kind(), ErrorKind::PermissionDenied | ErrorKind::NotFound)
        }
        _ => false,
    }
}

fn short_digest(fingerprint: &Fingerprint) -> i64 {
    fingerprint.digest() as i64
}

/// Reads the fingerprints of pieces, and opens each catalogue once.
pub(super) struct AirReader<'a> {
    pub log: &'a Log,
    /// `None` for one that is gone.
    catalogues: HashMap<i64, Option<Catalogue>>,
}

impl<'a> AirReader<'a> {
    pub fn new(log: &'a Log) -> Self {
        Self { log, catalogues: HashMap::new() }
    }

    pub fn catalogue(&mut self, id: i64) -> Result<Option<&Catalogue>> {
        let unopened = match self.catalogues.entry(id) {
            Entry::Occupied(known) => return Ok(known.into_mut().as_ref()),
            Entry::Vacant(unopened) => unopened,
        };
        let catalogue = match Catalogue::open(self.log.air_folder(id)) {
            Err(cause @ Error::NoCatalogue(_)) => {
                self.log.note_lost_fingerprints(id, cause);
                None
            }
            opened => Some(opened?),
        };
        Ok(unopened.insert(catalogue).as_ref())
    }

    pub fn fingerprint_of(&mut self, air: i64) -> Result<Option<Fingerprint>> {
        let piece = self.log.read(|db| AirPiece::select(db, "id = ?", [air]))?.pop();
        piece.map_or(Ok(None), |piece| self.fingerprint(&piece))
    }

    /// `None` if it is not kept, or has been lost.
    pub fn fingerprint(&mut self, piece: &AirPiece) -> Result<Option<Fingerprint>> {
        let (id, track, digest) = match &piece.place {
            FingerprintPlace::Queue(encoded) => return Ok(encoded.decode().ok()),
            FingerprintPlace::Catalogue { id, track, digest } => (*id, *track, *digest),
            FingerprintPlace::Nowhere => return Ok(None),
        };
        let Some(catalogue) = self.catalogue(id)? else { return Ok(None) };
        let fingerprint = match catalogue.fingerprint(track) {
            Err(Error::NoTrack(_)) => return Ok(None),
            fingerprint => fingerprint?,
        };
        let is_this_piece = digest.is_none_or(|digest| digest == short_digest(&fingerprint));
        Ok(is_this_piece.then_some(fingerprint))
    }
}
