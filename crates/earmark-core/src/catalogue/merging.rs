//! Which segments to merge.
//!
//! A search's cost grows with the number of segments, and a merge's with the number of postings.
//! Small segments are merged eagerly, large ones four at a time, and full ones never, so the cost
//! of adding stays constant. Only neighbours merge, which keeps all tracks in the order of their
//! ids. Compacting goes further, and joins even full ones where the format allows it.

use std::ops::Range;

use earmark_fingerprint::unstable::index::{Index, MAX_POSITIONS, Segment};

/// The weight up to which commits merge segments: about 18,000 songs of `constellation`.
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
/// After an `add`, segments are compacted unless the largest outweighs the rest this many times.
const WORTH_COMPACTING: u64 = 16;

/// Which merges a writer does.
#[derive(Debug, Clone, Copy)]
pub(super) enum MergePolicy {
    /// Those that keep the cost of adding constant.
    Commit,
    /// Those of large segments, as far as the writer's own changes pay for them.
    AfterAdding,
    /// All that are possible.
    Compact,
}

/// A measure of a segment that bounds both its positions and the work of merging it.
pub(super) fn weight(segment: &Segment) -> u64 {
    u64::from(segment.positions()).max(segment.postings() as u64)
}

#[derive(Debug, Clone, Copy)]
pub(super) struct SegmentSize {
    weight: u64,
    /// The part of the weight that is not removed tracks.
    live: u64,
}

impl SegmentSize {
    pub fn of(segment: &Segment, index: &Index) -> Self {
        let removed = index.removed().range(segment.ids()).filter_map(|id| segment.track(id));
        let dead: u64 = removed.map(|track| u64::from(track.positions)).sum();
        let weight = weight(segment);
        let positions = u64::from(segment.positions()).max(1);
        Self { weight, live: weight * positions.saturating_sub(dead) / positions }
    }
}

/// Whether a writer that has `changed` this much could do a merge by [`MergePolicy::AfterAdding`].
pub(super) fn may_compact(changed: u64) -> bool {
    earned(changed) > SMALL
}

fn earned(changed: u64) -> u64 {
    FREE_WORK.saturating_add(changed.saturating_mul(WORK_PER_CHANGE))
}

/// The longest run of segments that should become one, for a writer that has `changed` this much.
/// The format lets a segment have a weight of `most`.
pub(super) fn due(
    sizes: &[SegmentSize],
    policy: MergePolicy,
    changed: u64,
    most: u64,
) -> Option<Range<usize>> {
    let unfilled = sizes.iter().filter(|size| size.live < FULL).count();
    let allowed = match policy {
        MergePolicy::Commit if unfilled > MAX_UNFILLED => earned(changed).max(CAPACITY),
        MergePolicy::Commit | MergePolicy::AfterAdding => earned(changed),
        MergePolicy::Compact => most,
    };
    let mut longest: Option<Range<usize>> = None;
    for start in 0..sizes.len() {
        let mut weight = 0;
        let mut live = 0;
        let mut largest = 0;
        for (end, size) in sizes.iter().enumerate().skip(start) {
            weight += size.weight;
            live += size.live;
            largest = size.live.max(largest);
            if live > allowed.min(most) {
                break;
            }
            let run = start..end + 1;
            let due = match (policy, run.len()) {
                (MergePolicy::Compact, count) => count > 1 || live < weight,
                (_, 1) => live < weight && (live * 4 <= weight * 3 || weight <= TINY),
                (MergePolicy::Commit, _) => live <= CAPACITY && is_worth_joining(live, largest),
                (MergePolicy::AfterAdding, _) => {
                    live > SMALL && (live - largest) * WORTH_COMPACTING >= largest
                }
            };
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
    const MOST: u64 = 8 * CAPACITY;

    /// Commits `songs`, merges what is due, and returns the weight that was rewritten.
    fn commit(sizes: &mut Vec<SegmentSize>, songs: u64, changed: u64) -> u64 {
        sizes.push(SegmentSize { weight: songs * SONG, live: songs * SONG });
        merge(sizes, MergePolicy::Commit, changed)
    }

    fn merge(sizes: &mut Vec<SegmentSize>, policy: MergePolicy, changed: u64) -> u64 {
        let mut work = 0;
        while let Some(run) = due(sizes, policy, changed, MOST) {
            let live = sizes[run.clone()].iter().map(|size| size.live).sum();
            sizes.splice(run, [SegmentSize { weight: live, live }]);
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
        let mut sizes = vec![SegmentSize { weight: 1 << 25, live: 1 << 25 }; 4];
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
        let mut sizes = Vec::new();
        let mut work = 0;
        for _ in 0..4000 {
            sizes.push(SegmentSize { weight: JINGLE, live: JINGLE });
            work += merge(&mut sizes, MergePolicy::Commit, JINGLE);
        }
        assert!(work < 4000 * JINGLE * 100 && sizes.len() <= 3, "{work} {sizes:?}");
    }

    #[test]
    fn a_segment_is_rewritten_once_a_quarter_of_it_is_removed() {
        for weight in [CAPACITY, MOST] {
            let with_live =
                |live| due(&[SegmentSize { weight, live }], MergePolicy::Commit, weight / 4, MOST);
            assert_eq!(with_live(weight / 10 * 8), None);
            assert_eq!(with_live(weight / 10 * 7), Some(0..1));
        }
    }

    #[test]
    fn a_long_add_ends_in_one_segment_which_a_short_one_does_not_rewrite() {
        let mut sizes = Vec::new();
        for n in 1..=1000 {
            commit(&mut sizes, 100, n * 100 * SONG);
        }
        let all = 100_000 * SONG;
        assert_eq!((merge(&mut sizes, MergePolicy::AfterAdding, all), sizes.len()), (all, 1));

        commit(&mut sizes, 3000, 3000 * SONG);
        assert_eq!(merge(&mut sizes, MergePolicy::AfterAdding, 3000 * SONG), 0);
        assert_eq!(merge(&mut sizes, MergePolicy::Compact, 0), all + 3000 * SONG);
    }

    #[test]
    fn compacting_fills_segments_as_far_as_the_format_allows() {
        let mut sizes = vec![SegmentSize { weight: CAPACITY, live: CAPACITY }; 17];
        sizes[16].live -= 1;
        merge(&mut sizes, MergePolicy::Compact, 0);
        assert_eq!(
            Vec::from_iter(sizes.iter().map(|size| size.weight)),
            [MOST, MOST, CAPACITY - 1]
        );
    }
}
