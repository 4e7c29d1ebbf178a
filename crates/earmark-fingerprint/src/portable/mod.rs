//! Fingerprints as bytes, which replace audio where the audio cannot or may not be sent.

mod extension;
mod fields;
mod format;
mod query_builder;
mod versions;

use std::path::PathBuf;

use crate::{Engine, Excerpt, Fingerprint, Result, Tags};
#[doc(hidden)]
pub use format::MAX_BYTES;
pub use query_builder::QueryBuilder;

/// The usual extension of a portable fingerprint's file name. Only the content decides how a file
/// is read.
pub const EXTENSION: &str = "emfp";
/// The bytes that every portable fingerprint starts with, whatever its version.
pub const SIGNATURE: [u8; 8] = *b"\x89EARMARK";

#[doc(hidden)]
#[derive(Debug, Clone)]
pub enum Portable {
    Reference(Reference),
    Query(Query),
}

#[doc(hidden)]
impl Portable {
    pub fn from_bytes(name: &str, bytes: &[u8]) -> Result<Self> {
        format::read(name, bytes)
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
    /// Tags that a user has set, which override those.
    pub edits: Tags,
    /// Its fingerprint.
    pub fingerprint: Fingerprint,
    /// Its fingerprints by older versions of the engine, oldest first.
    #[doc(hidden)]
    pub other_versions: Vec<Fingerprint>,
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

    /// Encodes it in the portable format.
    ///
    /// # Errors
    /// [`crate::Error::Limit`] if it has too many tags, or would be larger than 256 MiB.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        format::write_reference(self)
    }
}

/// Audio of any length, as the excerpts that a search for it needs. A [`QueryBuilder`] makes one.
#[derive(Debug, Clone, PartialEq)]
pub struct Query {
    engine: Engine,
    /// Each with the second at which it starts, in time order.
    excerpts: Vec<(f64, Excerpt)>,
    /// The same audio by older versions of the engine, oldest first.
    other_versions: Vec<Query>,
}

impl Query {
    fn of(engine: Engine, excerpts: Vec<(f64, Excerpt)>) -> Self {
        Self { engine, excerpts, other_versions: Vec::new() }
    }

    /// The engine that made it, in the newest version that it holds.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// The length of its audio in seconds.
    pub fn duration(&self) -> f64 {
        self.excerpts.last().map_or(0.0, |(start, excerpt)| start + excerpt.duration)
    }

    /// Its excerpts in time order, each with the second at which it starts.
    pub fn into_excerpts(self) -> Vec<(f64, Excerpt)> {
        self.excerpts
    }

    /// Encodes it in the portable format.
    ///
    /// # Errors
    /// [`crate::Error::Limit`] if it would be larger than 256 MiB.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        format::write_query(self)
    }
}

impl From<Excerpt> for Query {
    fn from(excerpt: Excerpt) -> Self {
        Self::of(excerpt.engine.clone(), vec![(0.0, excerpt)])
    }
}
