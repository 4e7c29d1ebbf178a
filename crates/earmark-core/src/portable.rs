//! Fingerprints as files, for use when the audio itself cannot or must not be sent.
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

// The format is `earmark_fingerprint`'s. These types add the methods that need files or a search.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use earmark_audio::unstable::read_tags;
use earmark_fingerprint::portable::{self as format, Portable as Content};
pub use earmark_fingerprint::portable::{EXTENSION, QueryBuilder, SIGNATURE};
use earmark_fingerprint::unstable::source::AudioSource;
use earmark_fingerprint::unstable::windows::{Window, WindowKind};

use crate::files::absolute;
use crate::search::identify_windows;
use crate::{
    Audio, Engine, Error, Excerpt, Fingerprint, Identification, IdentifyOptions, Result, Search,
    Tags,
};

/// A portable fingerprint that has been read and has passed its checks. It may hold the same audio
/// by several versions of its engine.
#[derive(Debug, Clone)]
pub struct Portable {
    name: String,
    content: Content,
}

impl Portable {
    /// Reads the bytes of a whole file. `name` is used in error messages.
    ///
    /// # Errors
    /// [`Error::Invalid`] if the bytes are not a portable fingerprint or are damaged,
    /// [`Error::TooNew`] if they need a later version of earmark, and [`Error::Limit`] above 256
    /// MiB.
    pub fn from_bytes(name: impl Into<String>, bytes: &[u8]) -> Result<Self> {
        let name = name.into();
        Ok(Self { content: Content::from_bytes(&name, bytes)?, name })
    }

    /// Reads a file or a stream to its end. `name` is used in error messages.
    ///
    /// # Errors
    /// [`Error::Read`] if `reader` fails. Otherwise as for [`Self::from_bytes`].
    pub fn from_reader(name: impl Into<String>, reader: impl Read) -> Result<Self> {
        let name = name.into();
        let mut bytes = Vec::new();
        let read = reader.take(format::MAX_BYTES as u64 + 1).read_to_end(&mut bytes);
        read.map_err(|cause| Error::read(&name, cause))?;
        Self::from_bytes(name, &bytes)
    }

    /// Reads the file at `path` if it starts with the [`SIGNATURE`]. Anything else, such as audio,
    /// a pipe or a file that cannot be opened, gives `None` and is left for [`Audio::open`].
    ///
    /// # Errors
    /// As for [`Self::from_reader`], if the file starts with the signature.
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
            Content::Query(query) => query.engine(),
        }
    }

    /// Keeps only the fingerprint that `engine` made.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it has no fingerprint by that engine, version and settings.
    pub fn made_by(mut self, engine: &Engine) -> Result<Self> {
        self.content = match self.content {
            Content::Reference(reference) => Content::Reference(reference.for_engine(engine)),
            Content::Query(query) => Content::Query(query.for_engine(engine)),
        };
        engine.expect_made(&self.name, self.engine())?;
        Ok(self)
    }

    /// The reference that it holds.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it holds a query.
    pub fn into_reference(self) -> Result<Reference> {
        let cause = "this fingerprint was made for a query, and only a reference can be stored";
        match self.content {
            Content::Reference(reference) => Ok(reference.into()),
            Content::Query(_) => Err(Error::invalid(self.name, cause)),
        }
    }

    /// The query that it holds.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it holds a reference.
    pub fn into_query(self) -> Result<Query> {
        let cause = "this fingerprint was made for a reference, and only a query can be identified";
        match self.content {
            Content::Query(query) => Ok(query.into()),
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
    /// Tags that override those, as [`crate::Store::edit`] sets them.
    pub edits: Tags,
    /// Its fingerprint.
    pub fingerprint: Fingerprint,
    /// The same audio by older versions of the engine, oldest first.
    pub(crate) other_versions: Vec<Fingerprint>,
}

impl Reference {
    /// A recording with no tags.
    pub fn new(path: impl Into<PathBuf>, fingerprint: Fingerprint) -> Self {
        Self {
            path: path.into(),
            tags: Tags::new(),
            edits: Tags::new(),
            fingerprint,
            other_versions: Vec::new(),
        }
    }

    /// Creates a reference for the local file at `path`, with that file's absolute path and its
    /// tags.
    ///
    /// # Errors
    /// [`Error::Read`] if `path` cannot be made absolute. Tags that cannot be read are left out.
    pub fn of_file(path: impl AsRef<Path>, fingerprint: Fingerprint) -> Result<Self> {
        let path = path.as_ref();
        let path = absolute(path).map_err(|cause| Error::read(path.display(), cause))?;
        Ok(Self { tags: read_tags(&path), ..Self::new(path, fingerprint) })
    }

    /// Adds the same recording's fingerprint by another version of the engine.
    /// [`Self::fingerprint`] is then the newest.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a fingerprint by another engine, or by a version that it already has.
    pub fn with_version(self, fingerprint: Fingerprint) -> Result<Self> {
        format::Reference::from(self).with_version(fingerprint).map(Self::from)
    }

    /// Keeps only the fingerprint by `engine`, or the newest if it has none by that one.
    #[must_use]
    pub fn for_engine(self, engine: &Engine) -> Self {
        format::Reference::from(self).for_engine(engine).into()
    }

    /// Encodes it in the portable format.
    ///
    /// # Errors
    /// [`Error::Limit`] if it has too many tags, or would be larger than 256 MiB.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        format::Reference::from(self.clone()).to_bytes()
    }
}

impl From<format::Reference> for Reference {
    fn from(reference: format::Reference) -> Self {
        let format::Reference { path, tags, edits, fingerprint, other_versions, .. } = reference;
        Self { path, tags, edits, fingerprint, other_versions }
    }
}

impl From<Reference> for format::Reference {
    fn from(Reference { path, tags, edits, fingerprint, other_versions }: Reference) -> Self {
        let mut reference = Self::new(path, fingerprint);
        reference.tags = tags;
        reference.edits = edits;
        reference.other_versions = other_versions;
        reference
    }
}

/// Audio of any length, as the excerpts that a search for it needs.
#[derive(Debug, Clone, PartialEq)]
pub struct Query(format::Query);

impl Query {
    /// Fingerprints all of `audio`. For samples that arrive in blocks, use a [`QueryBuilder`].
    ///
    /// # Errors
    /// The audio cannot be read or decoded, or it is longer than 48 hours.
    pub fn new(engine: &Engine, audio: Audio) -> Result<Self> {
        let mut builder = QueryBuilder::named(audio.name(), engine, engine.sample_rate())?;
        audio.read(engine.sample_rate(), &mut |block| builder.push(block))?;
        Ok(Self(builder.finish()))
    }

    /// Adds the same audio's query by another version of the engine.
    ///
    /// # Errors
    /// [`Error::Invalid`] for a query by another engine, or by a version that it already has.
    pub fn with_version(self, other: Self) -> Result<Self> {
        self.0.with_version(other.0).map(Self)
    }

    /// The length of its audio in seconds.
    pub fn duration(&self) -> f64 {
        self.0.duration()
    }

    /// Its excerpt, if it has just one.
    pub fn into_excerpt(self) -> Option<Excerpt> {
        let [(_, excerpt)] = self.0.into_excerpts().try_into().ok()?;
        Some(excerpt)
    }

    /// Returns the same answer as [`Search::identify_with`] does for its audio.
    ///
    /// # Errors
    /// [`Error::Invalid`] if it was not made by the engine of `search`, or any error of the search.
    pub fn identify(
        self,
        search: &(impl Search + ?Sized),
        options: &IdentifyOptions,
    ) -> Result<Identification> {
        let query = self.0.for_engine(search.engine());
        search.engine().expect_made("the query", query.engine())?;
        let window = |(start, excerpt)| Ok(Window { start, excerpt, kind: WindowKind::Final });
        identify_windows(search, query.into_excerpts().into_iter().map(window), options)
    }

    /// Encodes it in the portable format.
    ///
    /// # Errors
    /// [`Error::Limit`] if it would be larger than 256 MiB.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.0.to_bytes()
    }
}

impl From<Excerpt> for Query {
    fn from(excerpt: Excerpt) -> Self {
        Self(excerpt.into())
    }
}

impl From<format::Query> for Query {
    fn from(query: format::Query) -> Self {
        Self(query)
    }
}
