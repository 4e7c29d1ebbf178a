//! The traits that an engine implements. All other code uses engines only through them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::effort::Effort;
use crate::index::{Index, IndexEntry, KeyFormat, StoredTrack};
use crate::{Alignment, Evidence, TrackId};

/// The longest recording that can be stored.
pub const MAX_TRACK_SECONDS: f64 = 48.0 * 3600.0;

/// A fingerprinting algorithm with its settings fixed.
///
/// Fingerprints come back from disk and from the network, so no bytes may make it panic.
pub trait Algorithm: Send + Sync {
    fn profile(&self) -> Profile;

    fn extractor(&self, purpose: Purpose) -> Box<dyn Extractor>;

    /// One that shares work between the fingerprints of a source, if the algorithm has one.
    fn running_extractor(&self) -> Option<Box<dyn RunningExtractor>> {
        None
    }

    /// Gives a reference's index entries. The stored bytes alone decide them, so that an index can
    /// be rebuilt when the audio is gone.
    fn entries(&self, reference: &[u8]) -> Result<Vec<IndexEntry>, Malformed>;

    /// Whether a reference that is not silent holds enough for some query to find it.
    fn is_findable(&self, _reference: &[u8]) -> bool {
        true
    }

    /// Reads a query that lasts `seconds`, ready to be searched for.
    fn query(&self, bytes: &[u8], seconds: f64) -> Result<Box<dyn Query + '_>, Malformed>;

    /// Some seconds of a reference in the form of a query, for [`Query::search_all`]. Most engines
    /// cannot make one.
    fn query_of_references(
        &self,
        _pieces: &[(f64, &[u8])],
        _seconds: Range<f64>,
    ) -> Option<Vec<u8>> {
        None
    }

    /// The probability that an answer with this score is right. It must not fall as the score
    /// rises.
    ///
    /// This default is a rough guide that was not fitted to data: a logistic curve that gives even
    /// odds at a quarter of [`Profile::sure`], which chance often reaches, and 9,999 to 1 at `sure`.
    fn confidence(&self, score: f64) -> f64 {
        const ODDS_WHEN_SURE: f64 = 9999.0;
        let sure = self.profile().sure;
        let even = sure / 4.0;
        1.0 / (1.0 + ODDS_WHEN_SURE.powf((even - score) / (sure - even)))
    }
}

/// The facts about an algorithm that shared code needs.
#[derive(Debug, Clone)]
pub struct Profile {
    /// Goes up when old fingerprints or index entries no longer mean the same. It must equal the
    /// version in the engine's line of the registry.
    pub version: u32,
    /// The sample rate in hertz.
    pub sample_rate: u32,
    /// The width of [`IndexEntry::key`], at most 28.
    pub key_bits: u32,
    /// Seconds. Less audio than this is too short to store or search for.
    pub shortest: f64,
    /// Seconds. A long query is searched for this much at a time.
    pub window: f64,
    /// A score at which more audio would not change the answer.
    pub sure: f64,
}

impl Profile {
    pub fn key_format(&self) -> KeyFormat {
        KeyFormat { engine_version: self.version, key_bits: self.key_bits }
    }
}

/// Which side of a search a fingerprint is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Reference,
    Query,
}

/// Turns samples into a fingerprint. Any split of the samples into blocks gives the same bytes.
pub trait Extractor: Send {
    fn push(&mut self, samples: &[f32]);

    fn finish(self: Box<Self>) -> Vec<u8>;
}

/// Takes the samples of an endless source, which are numbered from 0, and fingerprints any recent
/// part of it. The audio around a part may influence its fingerprint.
pub trait RunningExtractor: Send + Sync {
    fn push(&mut self, samples: &[f32]);

    /// The samples in `span` must have been pushed, and not forgotten.
    fn cut(&mut self, span: Range<u64>, purpose: Purpose) -> Vec<u8>;

    /// Frees what it holds of the samples before this one. The number must never go down.
    fn forget(&mut self, before: u64);
}

/// The search for one excerpt, in passes. A simple engine has one pass.
pub trait Query {
    fn pass_count(&self, _effort: Effort) -> usize {
        1
    }

    /// Runs one pass, and returns what it verified, accepted or not.
    fn run_pass(&mut self, pass: usize, effort: Effort, index: &Index) -> Vec<Candidate>;

    /// Every place that seems to hold some of a clean excerpt, even several in one track, scored as
    /// by [`Self::verify`]. Only an engine that has [`Algorithm::query_of_references`] finds any.
    fn search_all(&mut self, _index: &Index) -> Vec<Candidate> {
        Vec::new()
    }

    /// Compares the excerpt with `track` near `expected`, and refines that alignment.
    fn verify(&mut self, track: StoredTrack<'_>, expected: Alignment) -> Candidate;

    /// Picks the matches, best first and one a track, from all passes' candidates, best first.
    fn accept(&self, candidates: Vec<Candidate>) -> Vec<Candidate>;

    /// A final, more expensive fit of a match that was accepted.
    fn polish(&mut self, _track: StoredTrack<'_>, accepted: Candidate) -> Candidate {
        accepted
    }
}

/// A position in a track that was compared with an excerpt.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Candidate {
    pub track: TrackId,
    pub alignment: Alignment,
    /// Around or below zero by chance. It grows with the length of a true match, so that the
    /// scores of successive excerpts can be added.
    pub score: f64,
    /// Where in the excerpt the score comes from, in time order.
    pub evidence: Vec<Evidence>,
}

/// Why some bytes are not a fingerprint of this engine.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Malformed(pub &'static str);

impl Malformed {
    pub fn in_fingerprint_of(self, name: impl ToString) -> crate::Error {
        crate::Error::invalid(name, format!("the fingerprint is malformed: {}", self.0))
    }
}

/// Lets the compiler drop the code that follows from a build without the feature `search`. Only
/// earmark-core reaches such code, and it turns the feature on.
#[inline(always)]
pub(crate) fn require_search() {
    if !cfg!(feature = "search") {
        unreachable!("earmark-fingerprint was built without its feature `search`");
    }
}
