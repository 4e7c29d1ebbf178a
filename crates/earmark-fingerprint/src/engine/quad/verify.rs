//! Verification: the fraction of a track's peaks that the query has where an alignment puts them.

use super::peaks::{GRID, PARTS, hertz};
use super::reference::QuadReference;
use crate::Alignment;
use crate::engine::algorithm::Candidate;
use crate::engine::shared::line::{LineTolerance, Pairing};
use crate::engine::shared::points::GridPoint;
use crate::engine::shared::verdict;
use crate::index::StoredTrack;

/// A peak is found within a box of 18 frames…
const TOLERANCE: LineTolerance =
    LineTolerance { seconds: 0.036, tempo: f64::INFINITY, pitch: 0.01 };
/// …and this many bins each way.
const BIN_REACH: f64 = 2.0;
/// A peak that is found counts if, of the track's peaks within this many seconds…
const NEARBY_SECONDS: f64 = 1.8;
/// …this fraction is found.
const MIN_SHARE: f64 = 0.53;

pub(super) fn verify(
    heard: &[GridPoint],
    seconds: f64,
    track: StoredTrack<'_>,
    expected: Alignment,
) -> Candidate {
    let reach = LineTolerance::reach(seconds);
    let stretch = expected.offset - reach..expected.track_time(seconds) + reach;
    let stored = GRID.within(QuadReference::new(track.fingerprint).peaks, stretch);
    let near = stored.iter().flat_map(|&peak| pairings(heard, peak, expected, reach));
    let line = TOLERANCE.fit(&near.collect::<Vec<_>>(), expected, seconds);

    let placed: Vec<_> = (stored.iter().filter(|&&peak| (0.0..seconds).contains(&due(peak, line))))
        .map(|&peak| (peak, pairings(heard, peak, line, TOLERANCE.seconds).next().is_some()))
        .collect();
    let marks = placed.iter().map(|&(peak, found)| {
        let before = |seconds: f64| {
            placed.partition_point(|(other, _)| due(*other, line) < due(peak, line) + seconds)
        };
        let nearby = &placed[before(-NEARBY_SECONDS)..before(NEARBY_SECONDS)];
        let share = nearby.iter().filter(|(_, found)| *found).count() as f64 / nearby.len() as f64;
        let hertz = hertz(f64::from(peak.place) * line.pitch);
        verdict::mark(due(peak, line), hertz, found && share >= MIN_SHARE)
    });
    verdict::counted(track.id, line, marks.collect())
}

/// The query's time for a peak of the track.
fn due(stored: GridPoint, line: Alignment) -> f64 {
    (GRID.seconds(stored.time) - line.offset) / line.tempo
}

/// The peaks that are heard at the frequency of `stored`, and within `reach` seconds of its time.
fn pairings(
    heard: &[GridPoint],
    stored: GridPoint,
    line: Alignment,
    reach: f64,
) -> impl Iterator<Item = Pairing> {
    let time = due(stored, line);
    let place = f64::from(stored.place);
    let first = heard.partition_point(|peak| GRID.seconds(peak.time) < time - reach);
    (heard[first..].iter().take(4 * GRID.max_per_second))
        .take_while(move |peak| GRID.seconds(peak.time) <= time + reach)
        .filter(move |peak| (f64::from(peak.place) - place * line.pitch).abs() <= BIN_REACH * PARTS)
        .map(move |peak| Pairing {
            query: GRID.seconds(peak.time),
            track: GRID.seconds(stored.time),
            tempo: line.tempo.ln(),
            pitch: (f64::from(peak.place) / place).ln(),
        })
}
