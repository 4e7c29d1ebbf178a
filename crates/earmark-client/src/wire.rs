//! The JSON that the server writes and its client reads.

use earmark_core::{
    Alignment, Engine, EngineOptions, Error, Evidence, Identification, Match, Outcome, Reason,
    Track, TrackId,
};
use serde::{Deserialize, Serialize};

/// The maximum number of alignments that one request may verify.
pub const MAX_EXPECTED: usize = 1000;
pub const MAX_PAGE_SIZE: u64 = 1000;

#[derive(Serialize, Deserialize)]
pub struct ServerInfo {
    pub version: String,
    pub engine: String,
    #[serde(default = "first_version")]
    pub engine_version: u32,
    pub engine_options: EngineOptions,
    pub tracks: u64,
    pub duration: f64,
    /// Whether this request's token may write.
    pub writable: bool,
    pub max_upload_bytes: u64,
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

#[derive(Serialize, Deserialize)]
pub struct Found {
    #[serde(flatten)]
    found: Match,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    evidence: Option<Vec<Evidence>>,
}

/// Unrounded matches with all their evidence, for a client that computes further with them.
#[derive(Serialize, Deserialize)]
pub struct Matches {
    matches: Vec<Found>,
    #[serde(flatten)]
    shards: Partial,
}

/// The fields that mark a cluster's answer as partial. A complete answer has neither.
#[derive(Serialize, Deserialize)]
struct Partial {
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    partial: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    missing_shards: Vec<String>,
}

impl Matches {
    fn new(matches: Vec<Match>, missing_shards: Vec<String>) -> Self {
        let whole = |mut found: Match| {
            let evidence = Some(std::mem::take(&mut found.evidence));
            Found { found, evidence }
        };
        let shards = Partial { partial: !missing_shards.is_empty(), missing_shards };
        Self { matches: matches.into_iter().map(whole).collect(), shards }
    }

    pub fn of(answer: Result<Vec<Match>, Error>) -> Result<Self, Error> {
        match answer {
            Err(Error::Partial { missing_shards, matches }) => {
                Ok(Self::new(matches, missing_shards))
            }
            whole => Ok(Self::new(whole?, Vec::new())),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.matches.is_empty()
    }

    pub fn join(mut self, later: Self) -> Self {
        self.matches.extend(later.matches);
        self.shards.missing_shards.extend(later.shards.missing_shards);
        self
    }

    /// The confidence is computed here, because older servers do not send it.
    pub fn into_answer(self, engine: &Engine) -> Result<Vec<Match>, Error> {
        let whole = |Found { mut found, evidence }| {
            found.evidence = evidence.unwrap_or_default();
            found.confidence = engine.confidence(found.score);
            found
        };
        let matches = self.matches.into_iter().map(whole).collect();
        match self.shards.missing_shards {
            none if none.is_empty() => Ok(matches),
            missing_shards => Err(Error::Partial { missing_shards, matches }),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub struct Page {
    pub tracks: Vec<Track>,
    /// The `after` of the next page, if there is one.
    pub next: Option<TrackId>,
}

/// The object that `earmark identify` prints.
#[derive(Serialize)]
pub struct Answer {
    query: String,
    matches: Vec<Found>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<Reason>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason_code: Option<&'static str>,
    /// The length of the whole upload. The page uses it to tell whether there may be other tracks.
    #[serde(skip_serializing_if = "Option::is_none")]
    duration: Option<f64>,
    #[serde(flatten)]
    shards: Partial,
}

impl Answer {
    pub fn new(query: &str, answer: Identification, with_evidence: bool) -> Self {
        let Matches { mut matches, shards } = Matches::new(answer.matches, answer.missing_shards);
        for Found { found, evidence } in &mut matches {
            evidence.take_if(|_| !with_evidence);
            round_times([&mut found.track.duration, &mut found.offset]);
            round_fit(&mut found.tempo, &mut found.pitch, &mut found.score, &mut found.confidence);
        }
        let (reason, reason_code) = (answer.reason, answer.reason.map(Reason::code));
        Self { query: query.to_owned(), matches, reason, reason_code, duration: None, shards }
    }

    pub fn with_duration(mut self, seconds: Option<f64>) -> Self {
        self.duration = seconds;
        self.duration.iter_mut().for_each(|time| round_times([time]));
        self
    }
}

#[derive(Serialize, Deserialize)]
pub struct Verification {
    /// A portable query of one excerpt, in base64.
    pub fingerprint: String,
    pub expected: Vec<Expected>,
}

#[derive(Serialize, Deserialize)]
pub struct Expected {
    pub track: TrackId,
    #[serde(flatten)]
    pub alignment: Alignment,
}

/// The outcome of adding an upload. It has no local file, so it cannot move or replace a track.
#[derive(Serialize, Deserialize)]
#[serde(tag = "outcome", rename_all = "lowercase")]
pub enum Added {
    New {
        track: Track,
    },
    Retagged {
        track: Track,
    },
    Duplicate {
        track: Track,
    },
    Unchanged {
        track: Track,
    },
    Skipped {
        reason: Reason,
        #[serde(skip_deserializing)]
        reason_code: &'static str,
    },
}

impl TryFrom<Outcome> for Added {
    type Error = String;

    fn try_from(outcome: Outcome) -> Result<Self, String> {
        Ok(match outcome {
            Outcome::New(track) => Self::New { track: rounded(track) },
            Outcome::Retagged(track) => Self::Retagged { track: rounded(track) },
            Outcome::Duplicate(track) => Self::Duplicate { track: rounded(track) },
            Outcome::Unchanged(track) => Self::Unchanged { track: rounded(track) },
            Outcome::Skipped(reason) => Self::Skipped { reason, reason_code: reason.code() },
            other => return Err(format!("an upload had the outcome {other:?}")),
        })
    }
}

impl From<Added> for Outcome {
    fn from(added: Added) -> Self {
        match added {
            Added::New { track } => Self::New(track),
            Added::Retagged { track } => Self::Retagged(track),
            Added::Duplicate { track } => Self::Duplicate(track),
            Added::Unchanged { track } => Self::Unchanged(track),
            Added::Skipped { reason, .. } => Self::Skipped(reason),
        }
    }
}

pub fn rounded(mut track: Track) -> Track {
    round_times([&mut track.duration]);
    track
}

/// To the millisecond, as the command prints them.
pub fn round_times<const N: usize>(times: [&mut f64; N]) {
    times.into_iter().for_each(|time| round(time, 1e3));
}

pub fn round_fit(tempo: &mut f64, pitch: &mut f64, score: &mut f64, confidence: &mut f64) {
    round(tempo, 1e4);
    round(pitch, 1e4);
    round(score, 1e1);
    round(confidence, 1e3);
}

fn round(value: &mut f64, steps_per_unit: f64) {
    // Adding zero turns -0.0 into 0.0.
    *value = (*value * steps_per_unit).round() / steps_per_unit + 0.0;
}
