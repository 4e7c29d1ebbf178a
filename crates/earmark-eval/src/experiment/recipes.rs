//! The queries that an experiment makes from one track or recording.

use super::{Condition, Experiment};
use crate::corpus::{CorpusMember, Role};
use crate::filter::{FilterStep, NOISE_ONLY, RECORDED};
use crate::seed::Seed;

/// How to make one query.
pub(crate) struct Recipe {
    /// Its index among the experiment's conditions.
    pub condition: usize,
    /// Counted from 1. For a recorded query, the number of the piece.
    pub round: u32,
    pub steps: Vec<FilterStep>,
    pub seed: Seed,
}

impl Experiment {
    pub(crate) fn recipes(&self, member: &CorpusMember) -> impl Iterator<Item = Recipe> {
        let count = |c: &Condition| c.query_count(member.role, member.seconds, self.rounds);
        let rounds = self.conditions.iter().map(count).max().unwrap_or(0);
        (1..=rounds).flat_map(move |round| {
            let due = self.conditions.iter().enumerate().filter(move |(_, c)| round <= count(c));
            due.map(move |(place, condition)| Recipe {
                condition: place,
                round,
                steps: condition.steps_of(round),
                // The points of a sweep share their draws, so that a curve shows the swept value alone.
                seed: self.design.seed.of(&member.name).of(&condition.name).of(round),
            })
        })
    }

    pub(crate) fn steps(&self) -> impl Iterator<Item = &FilterStep> {
        self.conditions.iter().flat_map(|condition| &condition.steps)
    }
}

impl Condition {
    /// Whether its queries come from the recorded queries, and not from the tracks.
    pub fn is_recorded(&self) -> bool {
        self.steps.first().is_some_and(|step| step.filter == RECORDED)
    }

    /// Without music, the right answer is always "unknown".
    pub fn has_music(&self) -> bool {
        self.steps.iter().all(|step| step.filter != NOISE_ONLY)
    }

    /// How many queries it makes from a file of the test set that lasts `seconds`.
    pub fn query_count(&self, role: Role, seconds: f64, rounds: u32) -> u32 {
        match (role, self.is_recorded(), self.pieces()) {
            (Role::Music, false, _) => rounds,
            (Role::Query { .. }, true, None) => 1,
            (Role::Query { .. }, true, Some((length, hop))) => {
                // The epsilon keeps a last piece that fits except for rounding.
                ((seconds - length) / hop + 1.0 + 1e-6) as u32
            }
            _ => 0,
        }
    }

    /// The length of the pieces that recordings are cut into, and the time between their starts.
    fn pieces(&self) -> Option<(f64, f64)> {
        let step = self.steps.first().filter(|_| self.is_recorded())?;
        let length = step.number("seconds").ok()?;
        Some((length, step.number("every").unwrap_or(0.0).max(length)))
    }

    fn steps_of(&self, round: u32) -> Vec<FilterStep> {
        let mut steps = self.steps.clone();
        if let Some((length, hop)) = self.pieces() {
            let start = f64::from(round - 1) * hop;
            steps[0] = FilterStep::new("chop").with("start", start).with("seconds", length);
        }
        steps
    }
}
