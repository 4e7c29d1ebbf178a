//! The look-up table: how often each frequency occurs in each ten seconds of a track.

use super::compare::TOLERANCE;
use super::peaks::GRID;
use crate::TrackId;
use crate::engine::shared::points::GridPoint;
use crate::index::{DetailFilter, Index, IndexEntry, Probe};

pub(super) const KEY_BITS: u32 = 14;
/// The length of the paper's references. A longer track is searched as several.
pub(super) const STRETCH_SECONDS: f64 = 10.0;

/// A key is a frequency, a position the number of a section, and a detail the count.
pub(super) fn entries(peaks: &[GridPoint]) -> Vec<IndexEntry> {
    let stretch = |peak: &GridPoint| (GRID.seconds(peak.time) / STRETCH_SECONDS) as u32;
    let mut pairs: Vec<_> = peaks.iter().map(|peak| (stretch(peak), peak.place)).collect();
    pairs.sort_unstable();
    let entry = |equal: &[(u32, u16)]| IndexEntry {
        key: equal[0].1.into(),
        detail: equal.len().try_into().unwrap_or(u8::MAX),
        position: equal[0].0,
    };
    pairs.chunk_by(|a, b| a == b).map(entry).collect()
}

/// A section of a track that has frequencies in common with a query.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct TrackStretch {
    pub track: TrackId,
    pub number: u32,
    /// How many of the query's peaks it has the frequency of.
    pub common: u32,
}

/// A query's frequencies, each with how many peaks have it.
pub(super) struct Frequencies(Vec<(f64, u32)>);

impl Frequencies {
    /// `peaks` are in the order of their frequencies.
    pub fn of(mut peaks: &[GridPoint]) -> Self {
        let mut frequencies = Vec::new();
        while let Some(lowest) = peaks.first() {
            let count =
                peaks.partition_point(|peak| f64::from(peak.place - lowest.place) <= TOLERANCE);
            frequencies.push((peaks[count / 2].place.into(), count as u32));
            peaks = &peaks[count..];
        }
        Self(frequencies)
    }

    /// The sections with at least `min` peaks in common, if the query is played at `speed`. A
    /// frequency counts no more often than the section has it.
    pub fn in_common(&self, index: &Index, speed: f64, min: u32) -> Vec<TrackStretch> {
        let probe = |&(place, _): &(f64, u32)| {
            let key = |step: f64| ((place / speed + step).round() as u32).min((1 << KEY_BITS) - 1);
            Probe { first: key(-TOLERANCE), last: key(TOLERANCE), filter: DetailFilter::ANY }
        };
        let probes = self.0.iter().map(probe).collect::<Vec<_>>();
        let mut found = Vec::new();
        index.request_postings(&probes);
        for segment in index.segments() {
            // For each section: its total, the latest probe to hit it, and what that has added.
            let mut tallies = vec![(0, 0, 0); segment.positions() as usize];
            segment.scan(&probes, |probe, entry| {
                if let Some((total, latest, added)) = tallies.get_mut(entry.position as usize) {
                    let before = if *latest == probe as u32 { *added } else { 0 };
                    *latest = probe as u32;
                    *added = (before + u32::from(entry.detail)).min(self.0[probe].1);
                    *total += *added - before;
                }
            });
            let enough = (0..).zip(tallies).filter(|(_, tally)| tally.0 >= min);
            found.extend(enough.filter_map(|(position, (common, ..))| {
                let track = index.track_at(segment, position)?;
                Some(TrackStretch {
                    track: track.id,
                    number: position.checked_sub(track.start)?,
                    common,
                })
            }));
        }
        found
    }
}
