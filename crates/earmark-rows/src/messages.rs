//! The JSON that only the server and its client exchange.

use earmark_core::unstable::identity::IdentifiedTrack;
use earmark_core::{Alignment, Engine, EngineOptions, Error, Evidence, Match, Track, TrackId};
use serde::{Deserialize, Serialize};

/// The maximum number of alignments that one request may verify.
pub const MAX_EXPECTED: usize = 1000;
/// The maximum number of tracks or plays on a page.
pub const MAX_PAGE_SIZE: u64 = 1000;

/// The answer of `/v1/info`.
#[derive(Debug, Serialize, Deserialize)]
pub struct ServerInfo {
    /// The server's version of earmark.
    pub version: String,
    /// The name of its engine.
    pub engine: String,
    /// That engine's version.
    #[serde(default = "first_version")]
    pub engine_version: u32,
    /// That engine's options.
    pub engine_options: EngineOptions,
    /// How many tracks it has.
    pub tracks: u64,
    /// Their seconds in all.
    pub duration: f64,
    /// Whether this request's token may write.
    pub writable: bool,
    /// The size of the largest upload that it takes.
    pub max_upload_bytes: u64,
    /// Whether it has a log of stations.
    #[serde(default)]
    pub log: bool,
    /// Whether this request's token may change stations.
    #[serde(default)]
    pub manages_stations: bool,
}

/// Servers that do not report an engine version are older than version 2.
fn first_version() -> u32 {
    1
}

/// Unrounded matches with all their evidence, for a client that computes further with them.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct ExactMatches {
    matches: Vec<ExactMatch>,
    #[serde(flatten)]
    shards: MissingShards,
}

#[derive(Debug, Serialize, Deserialize)]
struct ExactMatch {
    #[serde(flatten)]
    found: Match,
    #[serde(default)]
    evidence: Vec<Evidence>,
}

impl ExactMatch {
    fn new(mut found: Match) -> Self {
        let evidence = std::mem::take(&mut found.evidence);
        Self { found, evidence }
    }

    /// The confidence is computed here, because older servers do not send it.
    fn into_match(self, engine: &Engine) -> Match {
        let mut found = self.found;
        found.evidence = self.evidence;
        found.confidence = engine.confidence(found.score);
        found
    }
}

/// The fields that mark a cluster's answer as partial. A complete answer has neither.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct MissingShards {
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub partial: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    missing_shards: Vec<String>,
}

impl MissingShards {
    pub fn new(missing_shards: Vec<String>) -> Self {
        Self { partial: !missing_shards.is_empty(), missing_shards }
    }
}

impl ExactMatches {
    fn new(matches: Vec<Match>, missing_shards: Vec<String>) -> Self {
        let matches = matches.into_iter().map(ExactMatch::new).collect();
        Self { matches, shards: MissingShards::new(missing_shards) }
    }

    /// The message for a search's answer, which may be partial.
    ///
    /// # Errors
    /// Any other error of the search.
    pub fn of(answer: Result<Vec<Match>, Error>) -> Result<Self, Error> {
        match answer {
            Err(Error::Partial { missing_shards, matches }) => {
                Ok(Self::new(matches, missing_shards))
            }
            whole => Ok(Self::new(whole?, Vec::new())),
        }
    }

    /// Whether nothing matched.
    pub fn is_empty(&self) -> bool {
        self.matches.is_empty()
    }

    /// Adds the answer to a later part of the same query.
    pub fn append(&mut self, later: Self) {
        self.matches.extend(later.matches);
        self.shards.missing_shards.extend(later.shards.missing_shards);
    }

    /// The opposite of [`Self::of`].
    ///
    /// # Errors
    /// [`Error::Partial`] if shards were missing.
    pub fn into_answer(self, engine: &Engine) -> Result<Vec<Match>, Error> {
        let matches = self.matches.into_iter().map(|exact| exact.into_match(engine)).collect();
        match self.shards.missing_shards {
            none if none.is_empty() => Ok(matches),
            missing_shards => Err(Error::Partial { missing_shards, matches }),
        }
    }
}

/// The answer of `GET /v1/tracks`.
#[derive(Debug, Serialize, Deserialize)]
pub struct TrackPage {
    /// In the order of their ids.
    pub tracks: Vec<Track>,
    /// The `after` of the next page, if there is one.
    pub next: Option<TrackId>,
    /// The same tracks, with what identifies their recordings, if that was asked for.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub identified: Option<Vec<IdentifiedTrack>>,
}

/// The body of `/v1/verify`.
#[derive(Debug, Serialize, Deserialize)]
pub struct VerifyRequest {
    /// A portable query of one excerpt, in base64.
    pub fingerprint: String,
    /// Where to look for it.
    pub expected: Vec<ExpectedAlignment>,
}

/// A place in a track where an excerpt should be.
#[derive(Debug, Serialize, Deserialize)]
pub struct ExpectedAlignment {
    /// The track.
    pub track: TrackId,
    /// The place.
    #[serde(flatten)]
    pub alignment: Alignment,
}
