//! A folder of tracks: a SQLite manifest, and the segments that it names.

mod add;
pub mod check;
mod folder;
mod manifest;
mod merging;
mod records;
#[allow(missing_docs, reason = "it is no part of the API")]
mod replica;
mod rows;
mod stamp;
mod store;
mod writer;

use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use serde::Serialize;

use crate::engine::algorithm::{Candidate, Query};
use crate::index::{Index, Segment};
use crate::portable::Reference;
use crate::search::ladder;
use crate::{
    Alignment, Effort, Engine, EngineOptions, Error, Excerpt, Fingerprint, Match, Result, Search,
    Store, Tags, Track, TrackId,
};
pub use add::{AddEvent, Added};
use folder::Folder;
pub(crate) use folder::is_catalogue;
use manifest::Manifest;
pub use replica::{Change, Foreseen, Mark, Origin, Replica};
pub(crate) use stamp::content_hash;
pub use store::{NewTrack, Outcome};

/// Recordings that can be searched, kept in a folder. It is a [`Search`] and a [`Store`].
///
/// Any number of threads and processes may use one catalogue. Changes take turns and are whole or
/// absent after a crash. A search sees every change committed before it, and waits for none.
pub struct Catalogue {
    folder: Folder,
    engine: Engine,
    reader: Mutex<Reader>,
    /// How much this handle has added or removed, which bounds the merging that it takes on.
    changed: AtomicU64,
}

struct Reader {
    manifest: Manifest,
    /// The manifest's version when `index` was read.
    version: Option<i64>,
    index: Arc<Index>,
}

/// A catalogue in figures.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// Its folder.
    #[serde(serialize_with = "crate::track::path_as_text")]
    pub path: PathBuf,
    /// The version of its format.
    pub format: u32,
    /// Its engine's name.
    pub engine: String,
    /// Its engine's settings.
    pub engine_options: EngineOptions,
    /// How many tracks it holds.
    pub tracks: u64,
    /// Their total length in seconds.
    pub duration: f64,
    /// How many segment files hold them.
    pub segments: usize,
    /// Its size on disk.
    pub bytes: u64,
}

impl Catalogue {
    /// Opens the catalogue in `folder`, which may be read-only.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = Folder::new(folder.as_ref())?;
        let manifest = Manifest::open(&folder)?;
        let engine = Engine::restore(&manifest.engine()?, &folder.path().to_string_lossy())?;
        let reader = Mutex::new(Reader { manifest, version: None, index: Arc::default() });
        Ok(Self { folder, engine, reader, changed: AtomicU64::new(0) })
    }

    /// Opens the catalogue in `folder`, after making one for `engine` if there is none. One that
    /// exists keeps its own engine.
    pub fn open_or_create(folder: impl AsRef<Path>, engine: &Engine) -> Result<Self> {
        let folder = Folder::new(folder.as_ref())?;
        if !is_catalogue(folder.path()) {
            folder.create(|draft| Manifest::create(draft, |new| new.put(engine.identity())))?;
        }
        Self::open(folder.path())
    }

    /// Its size and settings.
    pub fn info(&self) -> Result<Info> {
        let segments = self.index()?.segments().len();
        let (tracks, duration) = self.reader().manifest.totals()?;
        Ok(Info {
            path: self.folder.path().to_owned(),
            format: manifest::FORMAT,
            engine: self.engine.name().to_owned(),
            engine_options: self.engine.options().clone(),
            tracks,
            duration,
            segments,
            bytes: self.folder.bytes(),
        })
    }

    /// A copy of a track's stored fingerprint.
    pub fn fingerprint(&self, id: TrackId) -> Result<Fingerprint> {
        let (duration, index) = (self.track(id)?.duration, self.index()?);
        let stored = index.track(id).ok_or(Error::NoTrack(id))?;
        if !stored.is_intact() {
            let cause = format!("the fingerprint of track {id} fails its checksum");
            return Err(Error::damaged(self.folder.path(), cause));
        }
        Ok(Fingerprint { engine: self.engine.clone(), duration, bytes: stored.fingerprint.into() })
    }

    /// Everything that another catalogue needs to store a track as this one has it.
    pub fn export(&self, id: TrackId) -> Result<Reference> {
        let row = self.reader().manifest.track(id)?.ok_or(Error::NoTrack(id))?;
        let fingerprint = self.fingerprint(id)?;
        let (tags, edits) = (row.file_tags, row.user_tags);
        Ok(Reference { tags, edits, ..Reference::new(row.path, fingerprint) })
    }

    fn reader(&self) -> MutexGuard<'_, Reader> {
        let mut reader = self.reader.lock().unwrap_or_else(PoisonError::into_inner);
        if reader.manifest.has_thawed()
            && let Ok(manifest) = Manifest::open(&self.folder)
        {
            (reader.manifest, reader.version) = (manifest, None);
        }
        reader
    }

    /// The segments of the latest commit.
    pub(crate) fn index(&self) -> Result<Arc<Index>> {
        let mut reader = self.reader();
        loop {
            let version = Some(reader.manifest.version()?);
            if version == reader.version {
                return Ok(Arc::clone(&reader.index));
            }
            match load_index(&self.folder, &reader.manifest, &reader.index) {
                Ok(index) => (reader.index, reader.version) = (Arc::new(index), version),
                // A merge may have deleted a segment just after it was listed.
                Err(_) if Some(reader.manifest.version()?) != version => continue,
                Err(error) => return Err(error),
            }
            return Ok(Arc::clone(&reader.index));
        }
    }

    /// A track that was removed during the search is left out.
    fn with_tracks(&self, candidates: Vec<Candidate>) -> Result<Vec<Match>> {
        let reader = self.reader();
        let mut matches = Vec::new();
        for candidate in candidates {
            let row = reader.manifest.track(candidate.track)?;
            matches.extend(row.map(|row| Match::new(&self.engine, row.into_track(), candidate)));
        }
        Ok(matches)
    }
}

impl Search for Catalogue {
    fn engine(&self) -> &Engine {
        &self.engine
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>> {
        if excerpt.flaw().is_some() {
            return Ok(Vec::new());
        }
        let (mut query, index) = (self.engine.query(excerpt)?, self.index()?);
        let rung = |query: &mut dyn Query, number| Ok(query.climb(number, effort, &index));
        let accepted = ladder::climb(&mut *query, effort, self.engine.profile().sure, rung)?;
        self.with_tracks(ladder::polish(&mut *query, &index, accepted))
    }

    fn verify(&self, excerpt: &Excerpt, expected: &[(TrackId, Alignment)]) -> Result<Vec<Match>> {
        let index = self.index()?;
        let mut query = excerpt.flaw().is_none().then(|| self.engine.query(excerpt)).transpose()?;
        let verified = expected.iter().filter_map(|&(track, alignment)| {
            let stored = index.track(track)?;
            Some(match &mut query {
                Some(query) if alignment.is_plausible() => query.verify(stored, alignment),
                _ => Candidate { track, alignment, score: 0.0, evidence: Vec::new() },
            })
        });
        self.with_tracks(verified.collect())
    }
}

impl Store for Catalogue {
    fn totals(&self) -> Result<(u64, f64)> {
        self.reader().manifest.totals()
    }

    fn track(&self, id: TrackId) -> Result<Track> {
        Ok(self.reader().manifest.track(id)?.ok_or(Error::NoTrack(id))?.into_track())
    }

    fn tracks_after(&self, id: TrackId, most: usize) -> Result<Vec<Track>> {
        let rows = self.reader().manifest.tracks_after(id, most)?;
        Ok(rows.into_iter().map(rows::TrackRow::into_track).collect())
    }

    fn tracks_at(&self, path: &Path) -> Result<Vec<Track>> {
        let path = crate::files::absolute(path).map_err(|e| Error::read(path.display(), e))?;
        let rows = self.reader().manifest.tracks_at(&path)?;
        Ok(rows.into_iter().map(rows::TrackRow::into_track).collect())
    }

    /// All are stored in one commit, so after the outer error none is.
    fn put(&self, references: Vec<Reference>) -> Result<Vec<Result<Outcome>>> {
        let references = references.into_iter().map(|one| one.for_engine(&self.engine));
        self.store(&references.map(NewTrack::from).collect::<Vec<_>>())
    }

    fn edit(&self, id: TrackId, tags: &Tags) -> Result<Track> {
        self.write(|writer| Ok(writer.edit(id, tags)?.into_track()))
    }

    fn remove(&self, ids: &[TrackId]) -> Result<Vec<Track>> {
        let mut seen = std::collections::HashSet::new();
        self.write(|writer| {
            let distinct = ids.iter().filter(|&&id| seen.insert(id));
            distinct.map(|&id| Ok(writer.remove(id)?.into_track())).collect()
        })
    }
}

/// Opens the segments that `manifest` names, but for those that `known` has open already.
fn load_index(folder: &Folder, manifest: &Manifest, known: &Index) -> Result<Index> {
    let (rows, removed) = manifest.segments()?;
    let open = |row: rows::SegmentRow| {
        let path = folder.segment(row.id);
        let segment = match known.segments().iter().find(|segment| segment.path() == path) {
            Some(segment) => Arc::clone(segment),
            None => Arc::new(Segment::open(&path)?),
        };
        if segment.checksum() != row.header_checksum {
            return Err(Error::damaged(&path, "it is not the segment that was committed"));
        }
        Ok(segment)
    };
    Ok(Index::new(rows.into_iter().map(open).collect::<Result<_>>()?, removed))
}
