//! The queries that are still to be answered, as jobs.

use std::collections::HashMap;

use super::job::{PlannedQuery, QueryJob};
use crate::Experiment;
use crate::corpus::CorpusMember;
use crate::store::{ConditionId, QueryKey, SystemId};

/// A job's queries share the decoding of their track, and are lost together by an interruption.
const QUERIES_PER_JOB: usize = 40;

pub(super) struct QueryPlan<'a> {
    pub experiment: &'a Experiment,
    pub conditions: Vec<ConditionId>,
    pub systems: Vec<SystemId>,
    pub answered: HashMap<QueryKey, (String, Vec<SystemId>)>,
}

impl QueryPlan<'_> {
    pub fn queries(&self, track: &CorpusMember) -> impl Iterator<Item = PlannedQuery> {
        self.experiment.recipes(track).filter_map(|recipe| {
            let condition = self.conditions[recipe.condition];
            let key = QueryKey { condition, track: track.id, round: recipe.round };
            let earlier = self.answered.get(&key);
            let mut systems = self.systems.clone();
            systems.retain(|system| earlier.is_none_or(|(_, answered)| !answered.contains(system)));
            let digest = earlier.map(|(digest, _)| digest.clone());
            let query =
                PlannedQuery { key, steps: recipe.steps, seed: recipe.seed, systems, digest };
            (!query.systems.is_empty()).then_some(query)
        })
    }

    pub fn jobs(&self, track: &CorpusMember) -> impl Iterator<Item = QueryJob> {
        let mut queries = self.queries(track);
        let format = self.experiment.design.query_format;
        std::iter::from_fn(move || {
            let queries: Vec<_> = queries.by_ref().take(QUERIES_PER_JOB).collect();
            (!queries.is_empty()).then(|| QueryJob { track: track.clone(), format, queries })
        })
    }
}
