//! The queries that are still to be answered, as jobs.

use std::collections::HashMap;

use super::job::{Job, Query, QueryKey};
use crate::Experiment;
use crate::corpus::Member;
use crate::store::{ConditionId, SystemId};

/// A job's queries share the decoding of their track, and are lost together by an interruption.
const QUERIES_PER_JOB: usize = 40;

pub(super) struct Plan<'a> {
    pub experiment: &'a Experiment,
    pub conditions: Vec<ConditionId>,
    pub systems: Vec<SystemId>,
    pub answered: HashMap<QueryKey, (String, Vec<SystemId>)>,
}

impl Plan<'_> {
    pub fn queries(&self, track: &Member) -> impl Iterator<Item = Query> {
        let conditions = self.conditions.iter().zip(&self.experiment.conditions);
        let rounds =
            (1..=self.experiment.rounds).flat_map(move |r| conditions.clone().map(move |c| (r, c)));
        rounds.filter_map(|(round, (&id, condition))| {
            let key = QueryKey { condition: id, track: track.id, round };
            let earlier = self.answered.get(&key);
            let mut systems = self.systems.clone();
            systems.retain(|system| earlier.is_none_or(|(_, answered)| !answered.contains(system)));
            // The points of a sweep share their draws, so that a curve shows the swept value alone.
            let seed = self.experiment.design.seed.of(&track.name).of(&condition.name).of(round);
            let digest = earlier.map(|(digest, _)| digest.clone());
            (!systems.is_empty()).then(|| Query {
                key,
                steps: condition.steps.clone(),
                seed,
                systems,
                digest,
            })
        })
    }

    pub fn jobs(&self, track: &Member) -> impl Iterator<Item = Job> {
        let (mut queries, format) = (self.queries(track), self.experiment.design.query_format);
        std::iter::from_fn(move || {
            let queries: Vec<_> = queries.by_ref().take(QUERIES_PER_JOB).collect();
            (!queries.is_empty()).then(|| Job { track: track.clone(), format, queries })
        })
    }
}
