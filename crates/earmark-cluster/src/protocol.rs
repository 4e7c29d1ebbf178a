//! What is asked of a replica, and what it answers. Ids are the shard's own.

use earmark_core::sharding::Candidate;
use earmark_core::{Alignment, Effort, Evidence, Match, Outcome, Reason, Track, TrackId};
use serde::{Deserialize, Serialize};

/// Every replica and worker answers here with a [`Presence`].
pub(crate) const ROLL_CALL: &str = "earmark.roll-call";

/// One replica of `shard` answers each [`Request`] here.
pub(crate) fn subject(shard: &str) -> String {
    format!("earmark.ask.{shard}")
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Request {
    /// The log that the asker knows the shard by, and how much of it the asker has seen.
    pub log: String,
    pub position: u64,
    pub question: Question,
}

/// Queries and references are portable fingerprints.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Question {
    Climb { query: Vec<u8>, effort: Effort, rung: usize },
    Polish { query: Vec<u8>, accepted: Vec<Candidate> },
    Verify { query: Vec<u8>, expected: Vec<(TrackId, Alignment)> },
    Totals,
    TracksAfter { id: TrackId, most: usize },
    Track(TrackId),
    Foresee(Vec<u8>),
}

impl Question {
    /// Whether a replica that lags a little may answer it. The others confirm writes.
    pub fn tolerates_lag(&self) -> bool {
        !matches!(self, Self::Track(_) | Self::Foresee(_))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Reply {
    /// The encoded answer.
    Answer(Vec<u8>),
    /// The replica is alive, and still applying its log.
    Behind,
    /// The request is at fault.
    Refused(String),
    /// The replica is at fault.
    Failed(String),
}

/// A match with its evidence, which its own serialisation leaves out.
#[derive(Serialize, Deserialize)]
pub(crate) struct Found(Match, Vec<Evidence>);

impl From<Match> for Found {
    fn from(mut found: Match) -> Self {
        let evidence = std::mem::take(&mut found.evidence);
        Self(found, evidence)
    }
}

impl From<Found> for Match {
    fn from(Found(mut found, evidence): Found) -> Self {
        found.evidence = evidence;
        found
    }
}

/// An outcome. A shard knows no files, so none moves or replaces a track.
#[derive(Serialize, Deserialize)]
pub(crate) enum Stored {
    New(Track),
    Retagged(Track),
    Duplicate(Track),
    Unchanged(Track),
    Skipped(Reason),
}

impl Stored {
    pub fn of(outcome: Outcome) -> Option<Self> {
        Some(match outcome {
            Outcome::New(track) => Self::New(track),
            Outcome::Retagged(track) => Self::Retagged(track),
            Outcome::Duplicate(track) => Self::Duplicate(track),
            Outcome::Unchanged(track) => Self::Unchanged(track),
            Outcome::Skipped(reason) => Self::Skipped(reason),
            _ => return None,
        })
    }

    pub fn into_outcome(self, track: impl FnOnce(Track) -> Track) -> Outcome {
        match self {
            Self::New(own) => Outcome::New(track(own)),
            Self::Retagged(own) => Outcome::Retagged(track(own)),
            Self::Duplicate(own) => Outcome::Duplicate(track(own)),
            Self::Unchanged(own) => Outcome::Unchanged(track(own)),
            Self::Skipped(reason) => Outcome::Skipped(reason),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Presence {
    Replica {
        log: String,
        process: String,
        position: u64,
        tracks: u64,
        duration: f64,
        is_serving: bool,
    },
    Worker {
        process: String,
    },
}
