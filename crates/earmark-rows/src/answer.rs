//! The answer to a query.

use earmark_core::{Evidence, Identification, Match, Reason, Track};
use serde::Serialize;
use serde_json::{Value, json};

use crate::messages::MissingShards;
use crate::round;

/// A rounded [`Match`].
#[derive(Debug, Serialize)]
pub struct MatchRow {
    track: Track,
    offset: f64,
    tempo: f64,
    pitch: f64,
    score: f64,
    confidence: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    evidence: Option<Vec<Evidence>>,
}

impl MatchRow {
    fn new(found: &Match, with_evidence: bool) -> Self {
        Self {
            track: round::track(&found.track),
            offset: round::seconds(found.offset),
            tempo: round::factor(found.tempo),
            pitch: round::factor(found.pitch),
            score: round::score(found.score),
            confidence: round::confidence(found.confidence),
            evidence: with_evidence.then(|| found.evidence.clone()),
        }
    }
}

/// What `identify` prints for one query.
#[derive(Debug, Serialize)]
pub struct AnswerRow {
    query: String,
    matches: Vec<MatchRow>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<Reason>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason_code: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    duration: Option<f64>,
    #[serde(flatten)]
    shards: MissingShards,
}

impl AnswerRow {
    /// The columns of a CSV file.
    pub const COLUMNS: &[&str] = &[
        "query",
        "id",
        "path",
        "duration",
        "title",
        "artist",
        "album",
        "offset",
        "tempo",
        "pitch",
        "score",
        "reason",
        "error",
        "partial",
        "confidence",
        "reason_code",
    ];

    /// The row of `answer` to the query of this name.
    pub fn new(query: &str, answer: &Identification, with_evidence: bool) -> Self {
        let row = |found| MatchRow::new(found, with_evidence);
        Self {
            query: query.to_owned(),
            matches: answer.matches.iter().map(row).collect(),
            reason: answer.reason,
            reason_code: answer.reason.map(Reason::code),
            duration: None,
            shards: MissingShards::new(answer.missing_shards.clone()),
        }
    }

    /// Adds the length of the whole query, by which the page tells whether it may hold other tracks.
    #[must_use]
    pub fn with_duration(self, seconds: Option<f64>) -> Self {
        Self { duration: seconds.map(round::seconds), ..self }
    }

    /// An object for each match, or one for a query that has none.
    pub fn csv(&self) -> Vec<Value> {
        if self.matches.is_empty() {
            return vec![json!(self)];
        }
        self.matches.iter().map(|found| self.csv_row(found)).collect()
    }

    fn csv_row(&self, found: &MatchRow) -> Value {
        let mut row = json!(found);
        row["query"] = json!(self.query);
        if self.shards.partial {
            row["partial"] = true.into();
        }
        row
    }
}
