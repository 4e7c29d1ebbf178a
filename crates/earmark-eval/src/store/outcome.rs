//! What is stored for each query.

use earmark_core::Alignment;
use serde::{Deserialize, Serialize};

use super::{ConditionId, SystemId};
use crate::corpus::CorpusId;
use crate::error::Attempt;
use crate::filter::FilterStep;
use crate::system::SystemAnswer;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct QueryKey {
    pub condition: ConditionId,
    pub track: CorpusId,
    /// Counted from 1.
    pub round: u32,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct QueryOutcome {
    pub key: QueryKey,
    pub made: Attempt<MadeQuery>,
    pub answers: Vec<(SystemId, SystemAnswer)>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct MadeQuery {
    pub choices: Vec<FilterStep>,
    pub truth: Alignment,
    pub digest: String,
}
