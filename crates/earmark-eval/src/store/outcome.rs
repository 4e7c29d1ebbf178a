//! What is stored for each query.

use earmark_core::Alignment;
use serde::{Deserialize, Serialize};

use super::{ConditionId, SystemId};
use crate::corpus::TrackId;
use crate::error::Attempt;
use crate::filter::Step;
use crate::system::Answer;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct QueryKey {
    pub condition: ConditionId,
    pub track: TrackId,
    /// Counted from 1.
    pub round: u32,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Outcome {
    pub key: QueryKey,
    pub made: Attempt<Made>,
    pub answers: Vec<(SystemId, Answer)>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Made {
    pub choices: Vec<Step>,
    pub truth: Alignment,
    pub digest: String,
}
