//! Searching the index of the air. A part that cannot be read does not keep the rest from being searched.

use std::collections::HashMap;
use std::ops::Range;

use earmark_core::unstable::belongs_to_this_user;
use earmark_core::unstable::stored_air::{self, Sighting};
use earmark_core::{Catalogue, Engine, Error, Fingerprint, Result, Track, TrackId};
use tempfile::TempDir;

use super::air::AirPiece;
use super::air_index::{AirReader, QueuedPiece};
use super::database::{Log, Statements};
use crate::time::Millis;

/// The air of one engine, ready to be searched.
pub(crate) struct AirSearch<'a> {
    reader: AirReader<'a>,
    engine: Engine,
    /// Each catalogue's id, and that of its newest piece.
    catalogues: Vec<(i64, i64)>,
    queue: Option<TemporaryIndex>,
    /// Why some of the air could not be searched.
    pub failure: Option<Error>,
}

/// An index of the queue, outside the log's folder.
struct TemporaryIndex {
    catalogue: Catalogue,
    /// The ids of the pieces that each track stands for.
    pieces: HashMap<TrackId, Vec<i64>>,
    _folder: TempDir,
}

impl TemporaryIndex {
    fn of_queue(log: &Log, engine: &Engine) -> Result<Self> {
        let folder =
            tempfile::tempdir().map_err(|cause| Error::storage(&std::env::temp_dir(), cause))?;
        let catalogue = Catalogue::open_or_create(&folder, engine)?;
        let mut pieces = HashMap::<_, Vec<_>>::new();
        log.for_each_queued(|queued| {
            // A piece of another engine gets an error of its own, and is left out.
            for (piece, track) in queued.iter().zip(QueuedPiece::store_all(queued, &catalogue)?) {
                if let Ok(Some(track)) = track {
                    pieces.entry(track).or_default().push(piece.id);
                }
            }
            Ok(())
        })?;
        Ok(Self { catalogue, pieces, _folder: folder })
    }
}

impl<'a> AirSearch<'a> {
    /// For the service, which keeps the index itself.
    pub fn after_indexing(log: &'a Log, engine: &Engine) -> Result<Self> {
        log.index_air()?;
        Self::new(log, engine, None)
    }

    /// For a command. If another user than the log's owner wrote to the index, the owner's service
    /// could not add to it any more.
    pub fn as_any_user(log: &'a Log, engine: &Engine) -> Result<Self> {
        match belongs_to_this_user(&log.path()) {
            true => Self::after_indexing(log, engine),
            false => Self::new(log, engine, Some(TemporaryIndex::of_queue(log, engine)?)),
        }
    }

    fn new(log: &'a Log, engine: &Engine, queue: Option<TemporaryIndex>) -> Result<Self> {
        let sql = "SELECT id, newest_air FROM air_catalogues WHERE engine = ?";
        let catalogues =
            log.read(|db| db.rows(sql, [format!("{engine:#}")], |row| row.try_into()))?;
        let reader = AirReader::new(log);
        Ok(Self { reader, engine: engine.clone(), catalogues, queue, failure: None })
    }

    /// Whether there is any air with an id above `after`.
    pub fn has_air(&self, after: i64) -> bool {
        self.catalogues.iter().any(|&(_, newest)| newest > after)
            || self.queue.as_ref().is_some_and(|queue| !queue.pieces.is_empty())
    }

    /// Where `track` may be in the pieces with ids above `after`. Each is timed from its piece's start.
    pub fn sightings(
        &mut self,
        track: &Track,
        fingerprint: &Fingerprint,
        after: i64,
    ) -> Result<Vec<(AirPiece, Sighting)>> {
        let log = self.reader.log;
        let mut found = Vec::new();
        for (id, _) in self.catalogues.clone().into_iter().filter(|&(_, newest)| newest > after) {
            let sightings = self.reader.catalogue(id).and_then(|catalogue| {
                catalogue.map(|air| stored_air::sightings(air, track, fingerprint)).transpose()
            });
            for (piece, sighting) in self.unless_unreadable(sightings)?.unwrap_or_default() {
                // Several pieces are one track if stations carry the same stream.
                let condition = "catalogue = ? AND track = ? AND id > ?";
                let values = [id, piece.0.cast_signed(), after];
                for piece in log.read(|db| AirPiece::select(db, condition, values))? {
                    if self.fingerprint(&piece)?.is_some() {
                        found.push((piece, sighting.clone()));
                    }
                }
            }
        }
        if let Some(queue) = &self.queue {
            for (piece, sighting) in stored_air::sightings(&queue.catalogue, track, fingerprint)? {
                for &id in queue.pieces.get(&piece).into_iter().flatten().filter(|&&id| id > after)
                {
                    let piece = log.read(|db| AirPiece::select(db, "id = ?", [id]))?.pop();
                    found.extend(piece.map(|piece| (piece, sighting.clone())));
                }
            }
        }
        Ok(found)
    }

    /// The fingerprints that overlap some `positions` of a session, in order, each with its start.
    pub fn fingerprints(
        &mut self,
        session: i64,
        positions: &Range<Millis>,
    ) -> Result<Vec<(Millis, Fingerprint)>> {
        let mut found = Vec::new();
        for piece in self.reader.log.read(|db| AirPiece::overlapping(db, session, positions))? {
            found.extend(self.fingerprint(&piece)?.map(|print| (piece.positions.start, print)));
        }
        Ok(found)
    }

    fn fingerprint(&mut self, piece: &AirPiece) -> Result<Option<Fingerprint>> {
        let read = self.reader.fingerprint(piece);
        Ok(self.unless_unreadable(read)?.filter(|fingerprint| fingerprint.engine == self.engine))
    }

    fn unless_unreadable<T>(&mut self, read: Result<Option<T>>) -> Result<Option<T>> {
        match read {
            Err(cause @ (Error::Damaged { .. } | Error::Storage { .. })) => {
                self.failure.get_or_insert(cause);
                Ok(None)
            }
            read => read,
        }
    }
}
