//! Comparing hashes that have a time, for engines that expect no change of tempo.

use std::collections::HashSet;
use std::ops::Range;

use super::verdict;
use super::vote::densest;
use crate::engine::algorithm::Candidate;
use crate::{Alignment, TrackId};

/// Seconds either side of an expected offset within which the true one is searched for.
const REACH: f64 = 0.25;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct TimedCode {
    pub hash: u32,
    pub time: u32,
}

/// A query's codes.
pub struct Codes {
    /// Sorted.
    codes: Vec<TimedCode>,
    pub seconds: f64,
    /// Units of time per second.
    rate: f64,
    /// Offsets this many units apart agree.
    spread: i64,
}

impl Codes {
    pub fn new(mut codes: Vec<TimedCode>, seconds: f64, rate: f64, spread: i64) -> Self {
        codes.sort_unstable();
        Self { codes, seconds, rate, spread }
    }

    /// In the order of their hashes.
    pub fn all(&self) -> &[TimedCode] {
        &self.codes
    }

    /// The seconds of a track that [`Self::compare`] needs the codes of.
    pub fn stretch(&self, expected: Alignment) -> Range<f64> {
        expected.offset - REACH..expected.offset + self.seconds + REACH
    }

    /// Counts the hashes of `reference` that the query has at one offset, near the expected one.
    ///
    /// A hash counts once. Any two pieces with one steady beat share a hash on every beat.
    pub fn compare(
        &self,
        track: TrackId,
        reference: &[TimedCode],
        expected: Alignment,
        hertz: impl Fn(TimedCode) -> f64,
    ) -> Candidate {
        let near = (expected.offset * self.rate).round() as i64;
        let reach = (REACH * self.rate) as i64;
        let mut offsets: Vec<_> =
            reference.iter().flat_map(|&code| self.offsets(code, near, reach)).collect();
        offsets.sort_unstable();
        let offset = densest(&offsets, self.spread).map_or(near, |(offset, _)| offset);
        let mut hashes = HashSet::new();
        let marks = reference.iter().filter_map(|&code| {
            let time = (i64::from(code.time) - offset) as f64 / self.rate;
            let found = self.offsets(code, offset, self.spread / 2).next().is_some();
            hashes.extend(found.then_some(code.hash));
            (found || (0.0..self.seconds).contains(&time))
                .then(|| verdict::mark(time, hertz(code), found))
        });
        let marks = marks.collect();
        let alignment = verdict::unchanged(offset as f64 / self.rate);
        verdict::scored(track, alignment, hashes.len() as f64, marks)
    }

    /// The offsets within `reach` of `near` at which the query has a track's `code`.
    fn offsets(&self, code: TimedCode, near: i64, reach: i64) -> impl Iterator<Item = i64> {
        let due = i64::from(code.time) - near;
        let order = |own: &TimedCode| (own.hash, i64::from(own.time));
        let first = self.codes.partition_point(|own| order(own) < (code.hash, due - reach));
        (self.codes[first..].iter())
            .take_while(move |own| order(own) <= (code.hash, due + reach))
            .map(move |own| i64::from(code.time) - i64::from(own.time))
    }
}
