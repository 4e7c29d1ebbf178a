//! A folder of tracks: a SQLite manifest, and the segments that it lists.

mod add;
mod backup;
mod backup_target;
pub mod check;
mod connection;
mod dropped;
mod exact;
mod folder;
mod history;
mod identified;
mod indexing;
mod manifest;
mod mapping;
mod merging;
mod missing;
mod reader;
mod records;
mod renames;
#[allow(missing_docs, reason = "it is not part of the API")]
mod replica;
mod rows;
mod schema;
mod segment_file;
mod set_aside;
mod snapshot;
mod stamp;
mod store;
mod tombstones;
mod totals;
mod upgrade;
mod wal;
mod words;
mod writer;

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Mutex};

use earmark_audio::unstable::AudioExt;
use earmark_fingerprint::unstable::engine::algorithm::{Candidate, Query};
use earmark_fingerprint::unstable::engine::passes;
use earmark_fingerprint::unstable::index::Index;
use serde::Serialize;

use crate::files::is_catalogue;
use crate::portable::Reference;
use crate::{
    Alignment, Audio, Effort, Engine, EngineOptions, Error, Excerpt, Fingerprint, Identification,
    IdentifyOptions, Match, Outcome, Result, Search, Store, Tags, Track, TrackId,
};
pub use add::{AddEvent, Added};
pub use backup::Backup;
use folder::CatalogueFolder;
pub use history::Revision;
pub use identified::{FingerprintDigest, IdentifiedTrack};
use manifest::Manifest;
pub use missing::MissingFiles;
use reader::{CatalogueReader, IndexView};
pub use replica::{Change, Origin, Preview, Replica};
pub use rows::LogPosition;
pub(crate) use stamp::content_hash;
pub use store::NewTrack;
pub use upgrade::{UpgradeEvent, UpgradeOptions, UpgradeReport};
pub use wal::belongs_to_this_user;

/// Recordings that can be searched, kept in a folder. It is a [`Search`] and a [`Store`].
///
/// Any number of threads and processes may use one catalogue. Changes are made one at a time, and
/// are atomic even after a crash. A search sees every change committed before it, and never waits
/// for a writer.
///
/// After a `fork`, the child may open the catalogue again or use the handle that it inherited. If
/// another thread was using the catalogue at that moment, the child's changes may be refused.
///
/// [`Search::engine`] changes when the catalogue is [upgraded](Self::upgrade), so take the sample
/// rate and the excerpts of one query from one call of it.
///
/// A merge that fails after a commit does not fail the change. It is a `tracing` warning.
pub struct Catalogue {
    folder: CatalogueFolder,
    reader: CatalogueReader,
    /// How much this handle has added or removed, which bounds the merging that it does.
    changed: AtomicU64,
    merge_failures: Mutex<writer::MergeFailures>,
    last_count: totals::LastCount,
}

impl fmt::Debug for Catalogue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Catalogue").field("folder", &self.folder.path()).finish_non_exhaustive()
    }
}

/// A catalogue's size and settings.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// Its folder.
    #[serde(serialize_with = "earmark_fingerprint::unstable::path_as_text")]
    pub path: PathBuf,
    /// A random name that it shares only with its backups and copies. A catalogue from earmark 0.2
    /// or earlier has none until it is changed.
    pub identity: Option<String>,
    /// The version of its format.
    pub format: u32,
    /// Its engine's name.
    pub engine: String,
    /// The version of its engine that made its fingerprints.
    pub engine_version: u32,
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
    ///
    /// # Errors
    /// [`Error::NoCatalogue`] if the folder has none, [`Error::TooNew`] if a later version of
    /// earmark wrote it, and [`Error::Storage`] or [`Error::Damaged`] if its manifest cannot be
    /// read.
    pub fn open(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = CatalogueFolder::new(folder.as_ref())?;
        let reader = CatalogueReader::open(&folder)?;
        Ok(Self {
            folder,
            reader,
            changed: AtomicU64::new(0),
            merge_failures: Mutex::default(),
            last_count: totals::LastCount::default(),
        })
    }

    /// Opens the catalogue in `folder`, or creates one for `engine` if there is none. An existing
    /// catalogue keeps its own engine.
    ///
    /// # Errors
    /// [`Error::Storage`] if the folder cannot be created, and [`Error::Damaged`] if it has
    /// segments but no manifest. Otherwise as for [`Self::open`].
    pub fn open_or_create(folder: impl AsRef<Path>, engine: &Engine) -> Result<Self> {
        let folder = CatalogueFolder::new(folder.as_ref())?;
        if !is_catalogue(folder.path()) {
            let fill = |new: &Manifest| {
                new.put(engine.identity())?;
                new.record_creation()?;
                new.set_format(schema::format_for(engine))
            };
            folder.create(|draft| Manifest::create(draft, fill))?;
        }
        Self::open(folder.path())
    }

    /// Its size and settings.
    ///
    /// # Errors
    /// [`Error::Storage`] or [`Error::Damaged`] if the manifest or a segment's header cannot be
    /// read.
    pub fn info(&self) -> Result<Info> {
        let IndexView { engine, index } = self.reader.view()?;
        let (tracks, duration) = self.totals()?;
        Ok(Info {
            path: self.folder.path().to_owned(),
            identity: self.reader.read(Manifest::identity)?.map(|number| format!("{number:016x}")),
            format: self.reader.read(Manifest::format)?,
            engine: engine.name().to_owned(),
            engine_version: engine.version(),
            engine_options: engine.options().clone(),
            tracks,
            duration,
            segments: index.segments().len(),
            bytes: self.folder.bytes(),
        })
    }

    /// A copy of a track's stored fingerprint.
    ///
    /// # Errors
    /// [`Error::NoTrack`] if there is no such track, [`Error::Damaged`] if its fingerprint fails
    /// its checksum, and [`Error::Storage`] if the catalogue cannot be read.
    pub fn fingerprint(&self, id: TrackId) -> Result<Fingerprint> {
        let duration = self.track(id)?.duration;
        let IndexView { engine, index } = self.reader.view()?;
        let stored = index.track(id).ok_or(Error::NoTrack(id))?;
        index.request(&[stored.fingerprint]);
        if !stored.is_intact() {
            let cause = format!("the fingerprint of track {id} fails its checksum");
            return Err(Error::damaged(self.folder.path(), cause));
        }
        Ok(Fingerprint::from_parts(engine, duration, stored.fingerprint.into()))
    }

    /// Returns a track's fingerprint and metadata, in the form that another catalogue can store.
    ///
    /// # Errors
    /// As for [`Self::fingerprint`].
    pub fn export(&self, id: TrackId) -> Result<Reference> {
        let row = self.track_row(id)?;
        let fingerprint = self.fingerprint(id)?;
        let tags = row.file_tags;
        let edits = row.user_tags;
        Ok(Reference { tags, edits, ..Reference::new(row.path, fingerprint) })
    }

    /// Every place that seems to hold some of a [`Fingerprint::excerpt`], even several in one track.
    #[doc(hidden)]
    pub fn search_all(&self, excerpt: &Excerpt) -> Result<Vec<Match>> {
        if excerpt.flaw().is_some() {
            return Ok(Vec::new());
        }
        let IndexView { engine, index } = self.reader.view_for(&excerpt.engine)?;
        let candidates = engine.query(excerpt)?.search_all(&index);
        self.with_tracks(&engine, candidates)
    }

    fn track_row(&self, id: TrackId) -> Result<rows::TrackRow> {
        self.reader.read(|manifest| manifest.track(id))?.ok_or(Error::NoTrack(id))
    }

    /// The segments of the latest commit.
    pub(crate) fn index(&self) -> Result<Arc<Index>> {
        Ok(self.reader.view()?.index)
    }

    /// Runs the passes of `effort` until a track has the score `enough`.
    fn search_until(&self, excerpt: &Excerpt, effort: Effort, enough: f64) -> Result<Vec<Match>> {
        if excerpt.flaw().is_some() {
            return Ok(Vec::new());
        }
        let view = self.reader.view_for(&excerpt.engine)?;
        let IndexView { engine, index } = view.clone();
        let mut query = engine.query(excerpt)?;
        let pass = |query: &mut dyn Query, number| Ok(query.run_pass(number, effort, &index));
        let accepted = passes::run(&mut *query, effort, enough, pass)?;
        if accepted.is_empty() {
            self.reader.expect_complete(&view)?;
        }
        self.with_tracks(&engine, passes::polish(&mut *query, &index, accepted))
    }

    /// A track that was removed during the search is left out.
    fn with_tracks(&self, engine: &Engine, candidates: Vec<Candidate>) -> Result<Vec<Match>> {
        let mut matches = Vec::new();
        for candidate in candidates {
            let row = self.reader.read(|manifest| manifest.track(candidate.track))?;
            matches.extend(row.map(|row| engine.to_match(row.into_track(), candidate)));
        }
        Ok(matches)
    }
}

impl Search for Catalogue {
    fn engine(&self) -> &Engine {
        self.reader.engine()
    }

    fn search(&self, excerpt: &Excerpt, effort: Effort) -> Result<Vec<Match>> {
        self.search_until(excerpt, effort, excerpt.engine.profile().sure)
    }

    fn verify(&self, excerpt: &Excerpt, expected: &[(TrackId, Alignment)]) -> Result<Vec<Match>> {
        let IndexView { engine, index } = self.reader.view_for(&excerpt.engine)?;
        let mut query = excerpt.flaw().is_none().then(|| engine.query(excerpt)).transpose()?;
        let verified = expected.iter().filter_map(|&(track, alignment)| {
            let stored = index.track(track)?;
            Some(match &mut query {
                Some(query) if alignment.is_plausible() => query.verify(stored, alignment),
                _ => Candidate { track, alignment, score: 0.0, evidence: Vec::new() },
            })
        });
        self.with_tracks(&engine, verified.collect())
    }

    fn identify_with(&self, audio: Audio, options: &IdentifyOptions) -> Result<Identification> {
        let file = audio.file().map(Path::to_owned);
        let duration = audio.info().duration;
        let mut answer = crate::search::identify(self, audio, options)?;
        if let Some(file) = file {
            self.rank_exact_copy_first(&mut answer.matches, &file, duration)?;
        }
        Ok(answer)
    }

    fn local_catalogue(&self) -> Option<&Catalogue> {
        Some(self)
    }
}

impl Catalogue {
    pub(crate) fn search_for_copies(&self, excerpt: &Excerpt) -> Result<Vec<Match>> {
        self.search_until(excerpt, Effort::Normal, f64::INFINITY)
    }

    pub(crate) fn added_file(&self, path: &Path) -> Result<Option<(Track, Tags)>> {
        let path = crate::files::absolute(path).map_err(|e| Error::read(path.display(), e))?;
        let Some(file) = self.reader.read(|manifest| manifest.file(&path))? else {
            return Ok(None);
        };
        let row = self.reader.read(|manifest| manifest.track(file.track))?;
        Ok(row.map(|row| (row.clone().into_track(), row.user_tags)))
    }
}

impl Store for Catalogue {
    fn totals(&self) -> Result<(u64, f64)> {
        let totals = self.reader.read_aside(|manifest| manifest.totals(&self.last_count))?;
        Ok((totals.tracks, totals.seconds))
    }

    fn track(&self, id: TrackId) -> Result<Track> {
        Ok(self.track_row(id)?.into_track())
    }

    fn tracks_after(&self, id: TrackId, max: usize) -> Result<Vec<Track>> {
        let rows = self.reader.read_aside(|manifest| manifest.tracks_after(id, max))?;
        Ok(rows.into_iter().map(rows::TrackRow::into_track).collect())
    }

    fn identified_tracks(&self, after: TrackId, max: usize) -> Result<Vec<IdentifiedTrack>> {
        self.reader
            .read_aside(|manifest| manifest.in_snapshot(|| manifest.identified_tracks(after, max)))
    }

    fn tracks_with_words(&self, words: &str, after: TrackId, max: usize) -> Result<Vec<Track>> {
        crate::store::filter_pages(words, after, max, |id, max| {
            let rows =
                self.reader.read_aside(|manifest| manifest.candidates_for(words, id, max))?;
            Ok(rows.into_iter().map(rows::TrackRow::into_track).collect())
        })
    }

    fn tracks_at(&self, path: &Path) -> Result<Vec<Track>> {
        let path = crate::files::absolute(path).map_err(|e| Error::read(path.display(), e))?;
        let rows = self.reader.read_aside(|manifest| manifest.tracks_at(&path))?;
        if !path.as_os_str().is_ascii() {
            let mut tracks = crate::store::tracks_under(self, &path)?;
            tracks.extend(rows.into_iter().map(rows::TrackRow::into_track));
            tracks.sort_by_key(|track| track.id);
            tracks.dedup_by_key(|track| track.id);
            return Ok(tracks);
        }
        Ok(rows.into_iter().map(rows::TrackRow::into_track).collect())
    }

    /// All are stored in one commit, so after the outer error none is.
    fn put(&self, references: Vec<Reference>) -> Result<Vec<Result<Outcome>>> {
        let references = references.into_iter().map(|one| one.for_engine(self.engine()));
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
