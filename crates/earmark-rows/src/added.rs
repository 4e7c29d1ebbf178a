//! The outcome of adding audio.

use earmark_core::{Outcome, Reason, Track};
use serde::{Deserialize, Serialize};

use crate::round;

/// A rounded [`Outcome`].
#[derive(Debug, Serialize, Deserialize)]
pub struct AddedRow {
    outcome: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    track: Option<Track>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reason: Option<Reason>,
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    reason_code: Option<&'static str>,
}

impl AddedRow {
    /// The row of `outcome`.
    pub fn new(outcome: &Outcome) -> Self {
        let reason = if let Outcome::Skipped(reason) = outcome { Some(*reason) } else { None };
        Self {
            outcome: outcome.name().to_owned(),
            track: outcome.track().map(round::track),
            reason,
            reason_code: reason.map(Reason::code),
        }
    }

    /// `None` if an upload cannot have this outcome. It has no local file, so it never moves or
    /// replaces a track.
    pub fn into_upload_outcome(self) -> Option<Outcome> {
        match self.outcome.as_str() {
            "new" => self.track.map(Outcome::New),
            "retagged" => self.track.map(Outcome::Retagged),
            "duplicate" => self.track.map(Outcome::Duplicate),
            "unchanged" => self.track.map(Outcome::Unchanged),
            "skipped" => self.reason.map(Outcome::Skipped),
            _ => None,
        }
    }
}
