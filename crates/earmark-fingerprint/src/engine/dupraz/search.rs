//! The speed unit, preselection and ranking, which choose the sections to compare.

use super::Dupraz;
use super::compare::DuprazClip;
use super::table::{Frequencies, STRETCH_SECONDS, TrackStretch};
use crate::engine::algorithm::{Candidate, Query};
use crate::engine::shared::points::{GridPoint, keep_strongest};
use crate::engine::shared::verdict;
use crate::index::{Index, StoredTrack};
use crate::{Alignment, Effort};

/// The ratios of frequencies are counted in bins this wide.
const SPEED_STEP: f64 = 0.0025;
/// Ranking stops at a section in which this many peaks per second agree, of the 50 that it has.
const GOOD_MATCH: f64 = 26.0;
/// Seconds either side of an expected offset within which the true one is searched for.
const REACH: f64 = 0.2;
const MAX_CANDIDATES: usize = 8;

pub(super) struct DuprazSearcher {
    engine: Dupraz,
    clip: DuprazClip,
    has_matched: bool,
}

impl DuprazSearcher {
    pub fn new(engine: Dupraz, peaks: Vec<GridPoint>, seconds: f64) -> Self {
        Self { engine, clip: DuprazClip::new(peaks, seconds), has_matched: false }
    }

    /// The sections to compare, each with a speed in steps from 1, the most promising first.
    fn shortlist(
        &self,
        steps: impl Iterator<Item = i32>,
        effort: Effort,
        index: &Index,
    ) -> Vec<(TrackStretch, i32)> {
        let max = match effort {
            _ if !self.engine.ranking => usize::MAX,
            Effort::Fast => 50,
            Effort::Normal => 400,
            Effort::Thorough => 4000,
        };
        let frequencies = Frequencies::of(&self.clip.peaks);
        let share = self.clip.peaks.len() as u32 * self.engine.preselection;
        let mut min = share.div_ceil(100).max(1);
        let mut list = Vec::new();
        for step in steps {
            let stretches = frequencies.in_common(index, speed(step), min);
            list.extend(stretches.into_iter().map(|stretch| (stretch, step)));
            if self.engine.ranking {
                keep_strongest(&mut list, max, |(stretch, _)| stretch.common);
                min = list.get(max - 1).map_or(min, |(last, _)| last.common);
            }
        }
        list
    }

    /// Chance agreement grows more slowly than a query's length.
    fn min_score(&self) -> f64 {
        f64::from(self.engine.threshold) * self.clip.seconds.powf(0.55)
    }
}

fn speed(step: i32) -> f64 {
    1.0 + f64::from(step) * SPEED_STEP
}

impl Query for DuprazSearcher {
    fn pass_count(&self, _effort: Effort) -> usize {
        if self.engine.speed > 0.0 { 2 } else { 1 }
    }

    fn run_pass(&mut self, pass: usize, effort: Effort, index: &Index) -> Vec<Candidate> {
        if self.has_matched {
            return Vec::new();
        }
        let widest = (self.engine.speed / 100.0 / SPEED_STEP).round() as i32;
        let steps = (-widest..=widest).filter(|&step| (step == 0) == (pass == 0));
        let good = self.min_score().max(GOOD_MATCH * self.clip.seconds);
        let mut compared = Vec::new();
        for (stretch, step) in self.shortlist(steps, effort, index) {
            let Some(track) = index.track(stretch.track) else { continue };
            let start = f64::from(stretch.number) * STRETCH_SECONDS;
            let offsets = start - self.clip.seconds.min(STRETCH_SECONDS)..start + STRETCH_SECONDS;
            let (offset, count) = self.clip.histogram(track, offsets, speed(step));
            compared.push((count, track, offset, speed(step)));
            self.has_matched |= f64::from(count) >= good;
            if self.has_matched && self.engine.ranking {
                break;
            }
        }
        compared.sort_by_key(|(count, track, ..)| (std::cmp::Reverse(*count), track.id));
        (compared.into_iter().take(MAX_CANDIDATES))
            .map(|(_, track, offset, speed)| self.clip.candidate(track, offset, speed))
            .collect()
    }

    fn verify(&mut self, track: StoredTrack<'_>, expected: Alignment) -> Candidate {
        let offsets = expected.offset - REACH..expected.offset + REACH;
        let (offset, _) = self.clip.histogram(track, offsets, expected.pitch);
        self.clip.candidate(track, offset, expected.pitch)
    }

    fn accept(&self, candidates: Vec<Candidate>) -> Vec<Candidate> {
        verdict::accept(candidates, self.min_score())
    }
}
