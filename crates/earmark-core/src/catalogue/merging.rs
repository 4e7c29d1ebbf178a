//! Which segments to merge.
//!
//! A search's cost grows with the number of segments, and a merge's with the number of postings.
//! Small segments are merged eagerly, large ones four at a time, and full ones never, so the cost
//! of adding stays constant. Only neighbours merge, which keeps all tracks in the order of their
//! ids.

use std::ops::Range;

use earmark_fingerprint::index::{Index, MAX_POSITIONS, Segment};

/// The maximum weight of a segment: about 18,000 songs of `constellation`.
pub(super) const CAPACITY: u64 = MAX_POSITIONS;
const FULL: u64 = CAPACITY / 100 * 85;
/// Merging this much costs less than the syncs of a commit.
const TRIVIAL: u64 = 1 << 16;
/// Merging this much takes some milliseconds, so it is worth it unless only a jingle was added.
const TINY: u64 = 1 << 21;
/// Up to this weight, two segments of similar size are merged.
const SMALL: u64 = 1 << 24;
/// Any commit may do this much merging: a fraction of a second.
const FREE_WORK: u64 = 1 << 23;
/// Beyond that, a writer merges in proportion to what it changed, so a small change stays quick.
const WORK_PER_CHANGE: u64 = 64;
/// With more unfilled segments than this, searches suffer, so the next writer merges regardless.
const MAX_UNFILLED: usize = 24;

/// A measure of a segment that bounds both its positions and the work of merging it.
pub(super) fn weight(segment: &Segment) -> u64 {
    u64::from(segment.positions()).max(segment.postings() as u64)
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Size {
    weight: u64,
    /// The part of the weight that is not removed tracks.
    live: u64,
}

impl Size {
    pub fn of(segment: &Segment, index: &Index) -> Self {
        let removed = index.removed().range(segment.ids()).filter_map(|id| segment.track(id));
        let dead: u64 = removed.map(|track| u64::from(track.positions)).sum();
        let (weight, positions) = (weight(segment), u64::from(segment.positions()).max(1));
        Self { weight, live: weight * positions.saturating_sub(dead) / positions }
    }
}

/// The longest run of segments that should become one, for a writer that has `changed` this much.
pub(super) fn due(sizes: &[Size], changed: u64) -> Option<Range<usize>> {
    let unfilled = sizes.iter().filter(|size| size.live < FULL).count();
    let allowed = match unfilled {
        ..=MAX_UNFILLED => FREE_WORK.saturating_add(changed.saturating_mul(WORK_PER_CHANGE)),
        _ => CAPACITY,
    };
    let mut longest: Option<Range<usize>> = None;
    for start in 0..sizes.len() {
        let (mut weight, mut live, mut largest) = (0, 0, 0);
        for (end, size) in sizes.iter().enumerate().skip(start) {
            (weight, live, largest) =
                (weight + size.weight, live + size.live, size.live.max(largest));
            if live > allowed.min(CAPACITY) {
                break;
            }
            let run = start..end + 1;
            let wasteful = live < weight && (live * 4 <= weight * 3 || weight <= TINY);
            let due = if run.len() == 1 { wasteful } else { is_worth_joining(live, largest) };
            if due && longest.as_ref().is_none_or(|longest| run.len() > longest.len()) {
                longest = Some(run);
            }
        }
    }
    longest
}

fn is_worth_joining(total: u64, largest: u64) -> bool {
    match total {
        ..=TINY => (total - largest) * WORK_PER_CHANGE >= total || total <= TRIVIAL,
        _ if total <= SMALL => largest * 2 <= total,
        _ if total < FULL => largest * 4 <= total,
        _ => largest < FULL,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SONG: u64 = 15_000;

    /// Commits `songs`, merges what is due, and returns the weight that was rewritten.
    fn commit(sizes: &mut Vec<Size>, songs: u64, changed: u64) -> u64 {
        sizes.push(Size { weight: songs * SONG, live: songs * SONG });
        merge(sizes, changed)
    }

    fn merge(sizes: &mut Vec<Size>, changed: u64) -> u64 {
        let mut work = 0;
        while let Some(run) = due(sizes, changed) {
            let live = sizes[run.clone()].iter().map(|size| size.live).sum();
            sizes.splice(run, [Size { weight: live, live }]);
            work += live;
        }
        work
    }

    #[test]
    fn a_long_add_leaves_few_segments_at_a_constant_cost() {
        let mut sizes = Vec::new();
        let work: Vec<u64> = (1..=25_000).map(|n| commit(&mut sizes, 8, n * 8 * SONG)).collect();
        assert!(sizes.len() <= 13 + 9, "{sizes:?}");
        assert!(sizes.iter().all(|size| size.weight <= CAPACITY));
        let (first, second) = work.split_at(work.len() / 2);
        assert!(second.iter().sum::<u64>() * 10 < first.iter().sum::<u64>() * 11);
    }

    #[test]
    fn adding_one_song_does_not_start_a_large_merge() {
        let mut sizes = vec![Size { weight: 1 << 25, live: 1 << 25 }; 4];
        assert_eq!(commit(&mut sizes, 1, SONG), 0);
        assert!(commit(&mut sizes, 500, 500 * SONG) >= 1 << 27);
    }

    #[test]
    fn songs_added_one_at_a_time_do_not_pile_up_segments() {
        let mut sizes = Vec::new();
        for _ in 0..30_000 {
            commit(&mut sizes, 1, SONG);
            assert!(sizes.len() <= MAX_UNFILLED + 2);
        }
    }

    #[test]
    fn jingles_added_one_at_a_time_do_not_each_rewrite_the_rest() {
        const JINGLE: u64 = 500;
        let (mut sizes, mut work) = (Vec::new(), 0);
        for _ in 0..4000 {
            sizes.push(Size { weight: JINGLE, live: JINGLE });
            work += merge(&mut sizes, JINGLE);
        }
        assert!(work < 4000 * JINGLE * 100 && sizes.len() <= 3, "{work} {sizes:?}");
    }

    #[test]
    fn a_segment_is_rewritten_once_a_quarter_of_it_is_removed() {
        let with_live = |live| due(&[Size { weight: CAPACITY, live }], CAPACITY);
        assert_eq!(with_live(CAPACITY / 10 * 8), None);
        assert_eq!(with_live(CAPACITY / 10 * 7), Some(0..1));
    }
}
