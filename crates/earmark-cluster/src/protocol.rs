//! Requests to a replica, and its replies. Ids are local to the shard.

use earmark_core::unstable::identity::IdentifiedTrack;
use earmark_core::unstable::sharding::{Candidate, new_match};
use earmark_core::{Alignment, Effort, Engine, Evidence, Match, Outcome, Reason, Track, TrackId};
use serde::{Deserialize, Deserializer, Serialize};

/// Every replica and worker answers here with a [`Presence`].
pub(crate) const DISCOVERY: &str = "earmark.roll-call";

/// One replica of `shard` answers each [`Request`] here.
pub(crate) fn subject(shard: &str) -> String {
    format!("earmark.ask.{shard}")
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Request {
    /// Which log the client knows for this shard, and how much of it the client has seen.
    pub log: String,
    pub position: u64,
    pub operation: Operation,
}

/// Queries and references are portable fingerprints.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Operation {
    RunPass {
        query: Vec<u8>,
        effort: Effort,
        pass: usize,
    },
    Polish {
        query: Vec<u8>,
        accepted: Vec<Candidate>,
    },
    Verify {
        query: Vec<u8>,
        expected: Vec<(TrackId, Alignment)>,
    },
    Totals,
    TracksAfter {
        id: TrackId,
        max: usize,
        /// earmark 0.1 does not send these, and ignores them, as they end the message.
        #[serde(deserialize_with = "default_if_absent")]
        words: String,
        /// Asks for an [`IdentifiedPage`]. earmark 0.2 ignores it in the same way.
        #[serde(deserialize_with = "default_if_absent")]
        identified: bool,
    },
    Track(TrackId),
    Preview(Vec<u8>),
}

/// A shard of an earlier release sends only the first field, and any other fills only the second.
#[derive(Serialize, Deserialize)]
pub(crate) struct IdentifiedPage {
    pub tracks: Vec<Track>,
    #[serde(deserialize_with = "default_if_absent")]
    pub identified: Vec<IdentifiedTrack>,
}

fn default_if_absent<'de, D, T>(input: D) -> Result<T, D::Error>
where
    D: Deserializer<'de>,
    T: Deserialize<'de> + Default,
{
    Ok(T::deserialize(input).unwrap_or_default())
}

impl Operation {
    /// Whether a replica that lags a little may answer it. The others confirm writes.
    pub fn tolerates_lag(&self) -> bool {
        !matches!(self, Self::Track(_) | Self::Preview(_))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Reply {
    /// The encoded answer.
    Answer(Vec<u8>),
    /// The replica is alive, and still applying its log.
    Behind,
    /// The request is invalid.
    Rejected(String),
    /// The replica failed.
    Failed(String),
}

/// A match. Processes of different releases share a cluster during an upgrade, so do not change its
/// fields. The client computes the confidence.
#[derive(Serialize, Deserialize)]
pub(crate) struct ShardMatch {
    track: Track,
    alignment: Alignment,
    score: f64,
    evidence: Vec<Evidence>,
}

impl From<Match> for ShardMatch {
    fn from(found: Match) -> Self {
        let alignment = found.alignment();
        Self { track: found.track, alignment, score: found.score, evidence: found.evidence }
    }
}

impl ShardMatch {
    pub fn into_match(self, engine: &Engine) -> Match {
        let Self { track, alignment, score, evidence } = self;
        let candidate = Candidate { track: track.id, alignment, score, evidence };
        new_match(engine, track, candidate)
    }
}

/// An outcome. A shard does not know about files, so it never moves or replaces a track.
#[derive(Serialize, Deserialize)]
pub(crate) enum StoreOutcome {
    New(Track),
    Retagged(Track),
    Duplicate(Track),
    Unchanged(Track),
    Skipped(Reason),
}

impl StoreOutcome {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::payload::{decode, encode};

    #[test]
    fn a_request_for_tracks_is_understood_across_releases() {
        let released = b"\x01\x04\x07\x09";
        let Operation::TracksAfter { id, max, words, identified } = decode(released).unwrap()
        else {
            panic!()
        };
        assert_eq!((id, max, &*words, identified), (TrackId(7), 9, "", false));
        let newer =
            encode(&Operation::TracksAfter { id, max, words: "a".into(), identified: true })
                .unwrap();
        assert_eq!(newer, [released, &b"\x01a\x01"[..]].concat());
        assert_eq!(decode::<(u32, TrackId, usize)>(&newer).unwrap(), (4, id, max));

        let tracks = vec![Track::new(id, "p".into(), 60.0, earmark_core::Tags::new())];
        let page: IdentifiedPage = decode(&encode(&tracks).unwrap()).unwrap();
        assert_eq!((page.tracks, page.identified), (tracks, Vec::new()));
    }

    #[test]
    fn candidates_and_matches_keep_their_released_bytes() {
        let numbers = |all: &[f64]| all.iter().flat_map(|n| n.to_le_bytes()).collect::<Vec<_>>();
        let point = [0.5f32, 440.0, 2.0].map(f32::to_le_bytes).concat();
        let fit = [numbers(&[12.0, 1.5, 0.75, 30.0]), vec![1], point].concat();
        let track = [b"\x07\x01p".to_vec(), numbers(&[60.0]), b"\x01\x01t\0\0\0".to_vec()].concat();
        let bytes = [&[1, 7][..], &fit, &[1], &track, &fit].concat();

        let answer: (Candidate, Option<ShardMatch>) = decode(&bytes).unwrap();
        assert_eq!(encode(&answer).unwrap(), bytes);
        let engine = Engine::default();
        let found = answer.1.unwrap().into_match(&engine);
        assert_eq!((found.track.to_string(), found.offset, found.pitch), ("t".into(), 12.0, 0.75));
        assert_eq!(found.confidence, engine.confidence(30.0));
    }
}
