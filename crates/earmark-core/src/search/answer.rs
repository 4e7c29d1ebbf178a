//! What identifying a query returns.

use serde::{Deserialize, Serialize};

use crate::{Match, Reason};

/// The answer to a query.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Identification {
    /// The matches, best first. Later ones are other copies or versions of the recording.
    pub matches: Vec<Match>,
    /// Why no search was possible, if none was.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reason: Option<Reason>,
    /// The shards of a cluster that did not answer. If there are any, the answer is partial: their
    /// recordings were not searched.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub missing_shards: Vec<String>,
}
