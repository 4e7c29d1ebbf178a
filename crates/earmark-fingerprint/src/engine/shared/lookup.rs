//! Looks up keys in every segment of an index, at a bounded cost.

use crate::index::{Index, IndexEntry, Probe, StoredTrack};

/// The maximum postings that one look-up reads. It bounds the time and memory of any query.
const MAX_POSTINGS: usize = 4_000_000;

/// Calls `hit` with the number of a probe, and the track and entry of each posting that it finds.
/// Positions count from the start of the track.
///
/// If the probes would read too much, those with the most common keys, which are the least
/// informative, are left out.
pub fn look_up<'a>(
    index: &'a Index,
    probes: &[Probe],
    mut hit: impl FnMut(usize, StoredTrack<'a>, IndexEntry),
) {
    let numbers = within_budget(index, probes);
    let probes: Vec<_> = numbers.iter().map(|&number| probes[number]).collect();
    // The directory only estimates what a probe reads.
    let mut left = 2 * MAX_POSTINGS;
    index.request_postings(&probes);
    for segment in index.segments() {
        segment.scan(&probes, |probe, entry| {
            left = left.saturating_sub(1);
            if left > 0
                && let Some(track) = index.track_at(segment, entry.position)
            {
                let position = entry.position.saturating_sub(track.start);
                hit(numbers[probe], track, IndexEntry { position, ..entry });
            }
        });
    }
}

/// The numbers of the probes that fit within [`MAX_POSTINGS`], in order.
fn within_budget(index: &Index, probes: &[Probe]) -> Vec<usize> {
    let mut costs = vec![0.0; probes.len()];
    let mut counts = Vec::new();
    for segment in index.segments() {
        counts.clear();
        segment.estimate(probes, &mut counts);
        costs.iter_mut().zip(&counts).for_each(|(cost, &count)| *cost += f64::from(count));
    }
    let mut numbers: Vec<_> = (0..probes.len()).collect();
    let mut budget = MAX_POSTINGS as f64;
    if costs.iter().sum::<f64>() > budget {
        numbers.sort_by(|&a, &b| costs[a].total_cmp(&costs[b]));
        numbers.retain(|&number| {
            budget -= costs[number];
            budget >= 0.0
        });
        numbers.sort_unstable();
    }
    numbers
}
