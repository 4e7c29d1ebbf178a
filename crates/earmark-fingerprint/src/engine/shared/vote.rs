//! The offset vote (Wang, 2003): the hits of a true match agree on where the query starts.

use std::cmp::Reverse;

use crate::TrackId;

/// A track's time minus the query's, in the engine's unit of time.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct OffsetVote {
    pub track: TrackId,
    pub offset: i64,
}

/// The `max` offsets with the most votes, best first. Votes up to `spread` apart count as one
/// offset. No track has more than `per_track`, so that a loop cannot crowd out other tracks.
pub fn leaders(
    mut votes: Vec<OffsetVote>,
    spread: i64,
    per_track: usize,
    max: usize,
) -> Vec<OffsetVote> {
    votes.sort_unstable();
    let mut leaders = Vec::new();
    for votes in votes.chunk_by(|a, b| a.track == b.track) {
        let mut offsets: Vec<_> = votes.iter().map(|vote| vote.offset).collect();
        for _ in 0..per_track {
            let Some((offset, count)) = densest(&offsets, spread) else { break };
            leaders.push((Reverse(count), OffsetVote { offset, ..votes[0] }));
            offsets.retain(|other| (other - offset).abs() > spread);
        }
    }
    leaders.sort_unstable();
    leaders.into_iter().take(max).map(|(_, vote)| vote).collect()
}

/// The median and the size of the largest group of the sorted `offsets` within `spread`.
pub fn densest(offsets: &[i64], spread: i64) -> Option<(i64, usize)> {
    let mut start = 0;
    let mut best = 0..0;
    for (end, offset) in offsets.iter().enumerate() {
        while offset - offsets[start] > spread {
            start += 1;
        }
        if end + 1 - start > best.len() {
            best = start..end + 1;
        }
    }
    Some((*offsets.get(best.start + best.len() / 2)?, best.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn votes_that_agree_beat_more_votes_that_do_not() {
        let vote = |track, offset| OffsetVote { track: TrackId(track), offset };
        let scattered = (0..20).map(|n| vote(1, n * 10));
        let agreed = [-7, -6, -6, -5, 40, 41].map(|offset| vote(2, offset));
        let found = leaders(scattered.chain(agreed).collect(), 2, 2, 9);
        assert_eq!(found, [vote(2, -6), vote(2, 41), vote(1, 0), vote(1, 10)]);
    }
}
