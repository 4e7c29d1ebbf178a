//! Fingerprints as files, which stand in for audio where the audio cannot or may not go.
//!
//! ```
//! use earmark_core::portable::{Portable, Query};
//! use earmark_core::{Audio, Catalogue, Engine, IdentifyOptions};
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! # let song = earmark_synth::music(1, 20.0);
//! # song.write_wav("song.wav")?;
//! # song.cut(12.0, 3.0).write_wav("clip.wav")?;
//! # Catalogue::open_or_create("catalogue", &Engine::default())?.add(["song.wav"])?;
//!
//! let bytes = Query::new(&Engine::default(), Audio::open("clip.wav")?)?.to_bytes()?;
//!
//! // On the machine that has the catalogue:
//! let query = Portable::from_bytes("a query", &bytes)?.into_query()?;
//! let answer = query.identify(&Catalogue::open("catalogue")?, &IdentifyOptions::default())?;
//! assert_eq!(answer.matches[0].track.to_string(), "song.wav");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod extension;
mod fields;
mod format;
mod versions;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::audio::read_tags;
use crate::files::absolute;
use crate::search::{Window, Windows, identify_windows};
use crate::{
    Audio, Engine, Error, Excerpt, Fingerprint, Identification, IdentifyOptions, NewTrack, Result,
    Search, Tags,
};

/// The usual ending of a portable fingerprint's name. Only its content is ever looked at.
pub const EXTENSION: &str = "emfp";
/// The bytes that every portable fingerprint starts with, whatever its version.
pub const SIGNATURE: [u8; 8] = *b"\x89EARMARK";

/// A portable fingerprint that has been read and has passed its checks. It may hold the same sound
/// by several versions of its engine.
#[derive(Debug, Clone)]
pub struct Portable {
    name: String,
    content: Content,
}

#[derive(Debug, Clone)]
enum Content {
    Reference(Reference),
    Query(Query),
}

impl Portable {
    /// Reads the bytes of a whole file. Errors call it `name`.
    pub fn from_bytes(name: impl Into<String>, bytes: &[u8]) -> Result<Self> {
        let name = name.into();
        Ok(Self { content: format::read(&name, bytes)?, name })
    }

    /// Reads a file or a stream to its end. Errors call it `name`.
    pub fn from_reader(name: impl Into<String>, reader: impl Read) -> Result<Self> {
        let (name, mut bytes) = (name.into(), Vec::new());
        let read = reader.take(format::MAX_BYTES as u64 + 1).read_to_end(&mut bytes);
        read.map_err(|cause| Error::read(&name, cause))?;
        Self::from_bytes(name, &bytes)
    }

    /// Reads the file at `path` if it starts with the [`SIGNATURE`]. Anything else, be it audio, a
    /// pipe or a file that cannot be opened, gives `None` and is left for [`Audio::open`].
    pub fn open(path: impl AsRef<Path>) -> Result<Option<Self>> {
        let (path, mut start) = (path.as_ref(), [0; SIGNATURE.len()]);
        let Some(Ok(mut file)) = path.is_file().then(|| File::open(path)) else { return Ok(None) };
        if file.read_exact(&mut start).is_err() || start != SIGNATURE {
            return Ok(None);
        }
        Self::from_reader(path.display().to_string(), start.chain(file)).map(Some)
    }

    /// The engine that made it, in the newest version that it holds.
    pub fn engine(&self) -> &Engine {
        match &self.content {
            Content::Reference(reference) => &reference.fingerprint.engine,
            Content::Query(query) => &query.engine,
        }
    }

    /// Keeps only what `engine` made, and refuses it if that is nothing.
    pub fn made_by(mut self, engine: &Engine) -> Result<Self> {
        self.content = match self.content {
            Content::Reference(reference) => Content::Reference(reference.for_engine(engine)),
            Content::Query(query) => Content::Query(query.for_engine(engine)),
        };
        engine.expect_made(&self.name, self.engine())?;
        Ok(self)
    }

    /// The recording that it holds, or an error if it was made to be searched for.
    pub fn into_reference(self) -> Result<Reference> {
        let cause = "this fingerprint was made for a query, and only a reference can be stored";
        match self.content {
            Content::Reference(reference) => Ok(reference),
            Content::Query(_) => Err(Error::invalid(self.name, cause)),
        }
    }

    /// The query that it holds, or an error if it was made to be stored.
    pub fn into_query(self) -> Result<Query> {
        let cause = "this fingerprint was made for a reference, and only a query can be identified";
        match self.content {
            Content::Query(query) => Ok(query),
            Content::Reference(_) => Err(Error::invalid(self.name, cause)),
        }
    }
}

/// A whole recording with its metadata, to be stored in a catalogue.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Reference {
    /// Where the recording's file was, on the machine that read it.
    pub path: PathBuf,
    /// The recording's own tags.
    pub tags: Tags,
    /// Tags that override those, as [`crate::Catalogue::edit`] sets them.
    pub edits: Tags,
    /// Its sound.
    pub fingerprint: Fingerprint,
    /// The same sound by older versions of the engine, oldest first.
    pub(crate) other_versions: Vec<Fingerprint>,
}

impl Reference {
    /// A recording with no tags.
    pub fn new(path: impl Into<PathBuf>, fingerprint: Fingerprint) -> Self {
        let (tags, edits, other_versions) = Default::default();
        Self { path: path.into(), tags, edits, fingerprint, other_versions }
    }

    /// The recording in the local file at `path`, with that file's absolute path and its tags.
    pub fn of_file(path: impl AsRef<Path>, fingerprint: Fingerprint) -> Result<Self> {
        let path = path.as_ref();
        let path = absolute(path).map_err(|cause| Error::read(path.display(), cause))?;
        Ok(Self { tags: read_tags(&path), ..Self::new(path, fingerprint) })
    }

    /// The bytes of its file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        format::write_reference(self)
    }
}

impl From<Reference> for NewTrack {
    fn from(Reference { path, tags, edits, fingerprint, .. }: Reference) -> Self {
        Self::new(path, fingerprint, tags).with_edits(edits)
    }
}

/// Sound of any length, as the excerpts that identifying it would search for.
#[derive(Debug, Clone, PartialEq)]
pub struct Query {
    engine: Engine,
    /// Each with the second at which it starts, in time order.
    excerpts: Vec<(f64, Excerpt)>,
    /// The same sound by older versions of the engine, oldest first.
    other_versions: Vec<Query>,
}

impl Query {
    /// Fingerprints all of `audio`.
    pub fn new(engine: &Engine, audio: Audio) -> Result<Self> {
        let name = audio.name().to_owned();
        let excerpts = Windows::new(engine, audio, false)?.map(|window| {
            let Window { start, excerpt, .. } = window?;
            if start + excerpt.duration > format::MAX_SECONDS {
                let limit = format!("a query may last {} hours", format::MAX_SECONDS / 3600.0);
                return Err(Error::limit(&name, limit));
            }
            Ok((start, excerpt))
        });
        Ok(Self::of(engine.clone(), excerpts.collect::<Result<_>>()?))
    }

    fn of(engine: Engine, excerpts: Vec<(f64, Excerpt)>) -> Self {
        Self { engine, excerpts, other_versions: Vec::new() }
    }

    /// The length of its sound in seconds.
    pub fn duration(&self) -> f64 {
        self.excerpts.last().map_or(0.0, |(start, excerpt)| start + excerpt.duration)
    }

    /// Its excerpt, if it has just one.
    pub fn into_excerpt(self) -> Option<Excerpt> {
        let [(_, excerpt)] = self.excerpts.try_into().ok()?;
        Some(excerpt)
    }

    /// Gives the answer that [`Search::identify_with`] gives for its sound.
    pub fn identify(
        self,
        search: &(impl Search + ?Sized),
        options: &IdentifyOptions,
    ) -> Result<Identification> {
        let query = self.for_engine(search.engine());
        search.engine().expect_made("the query", &query.engine)?;
        let window = |(start, excerpt)| Ok(Window { start, excerpt, provisional: false });
        identify_windows(search, query.excerpts.into_iter().map(window), options)
    }

    /// The bytes of its file.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        format::write_query(self)
    }
}

impl From<Excerpt> for Query {
    fn from(excerpt: Excerpt) -> Self {
        Self::of(excerpt.engine.clone(), vec![(0.0, excerpt)])
    }
}
