//! Finds the recordings that hold the same episode, such as its copies in several qualities.

use std::collections::{BTreeSet, HashMap};

use earmark_support::span::Span;

use super::segments::Segments;
use super::timeline::PeakTimeline;

/// A recording is a copy if another holds this share of it…
const MIN_COPY_SHARE: f64 = 0.9;
/// …or this share and these seconds, as two cuts with different adverts do. An intro and credits
/// can be as long, but not as much of an episode.
const MIN_LONG_COPY_SHARE: f64 = 0.6;
const MIN_LONG_COPY_SECONDS: f64 = 100.0;

/// For a recording, the others that hold most of it, by their numbers.
#[derive(Default)]
pub(super) struct EpisodeCopies(HashMap<usize, BTreeSet<usize>>);

impl EpisodeCopies {
    pub fn find(timeline: &PeakTimeline, segments: &Segments) -> Self {
        let mut copies = Self::default();
        let recording_of = |time: f64| timeline.recording_at(time);
        let same_recording = segments
            .copies
            .chunk_by(|a, b| recording_of(a.span.start) == recording_of(b.span.start));
        for own in same_recording {
            let number = recording_of(own[0].span.start);
            let duration = timeline.recordings[number].span.length();
            // Few recordings have enough repeats, and this saves comparing the rest.
            if !is_most_of(own.iter().map(|copy| copy.span.length()).sum(), duration) {
                continue;
            }
            let mut shared = HashMap::<usize, f64>::new();
            for copy in own {
                for other in holders(timeline, segments, copy.segment) {
                    *shared.entry(other).or_default() += copy.span.length();
                }
            }
            shared.retain(|&other, seconds| other != number && is_most_of(*seconds, duration));
            copies.0.insert(number, shared.into_keys().collect());
        }
        copies
    }

    pub fn are_one_episode(&self, a: usize, b: usize) -> bool {
        a == b || self.is_in(a, b) || self.is_in(b, a)
    }

    /// Whether another recording stands for its episode: a longer one, or the first of equal ones.
    pub fn is_spare(&self, recording: usize) -> bool {
        let mut holders = self.0.get(&recording).into_iter().flatten();
        holders.any(|&other| other < recording || !self.is_in(other, recording))
    }

    /// Whether there are several `recordings`, which all hold one episode. Each pair must show it,
    /// since a file of only the theme tune is a copy of every episode.
    pub fn are_copies(&self, recordings: &BTreeSet<usize>) -> bool {
        let is_like_all = |&a: &usize| recordings.iter().all(|&b| self.are_one_episode(a, b));
        recordings.len() > 1 && recordings.iter().all(is_like_all)
    }

    fn is_in(&self, recording: usize, other: usize) -> bool {
        self.0.get(&recording).is_some_and(|holders| holders.contains(&other))
    }
}

/// The recordings that have a copy of `segment`.
pub(super) fn holders(
    timeline: &PeakTimeline,
    segments: &Segments,
    segment: usize,
) -> BTreeSet<usize> {
    segments.by_segment[segment].iter().map(|copy| timeline.recording_at(copy.span.start)).collect()
}

/// Whether `seconds` of a recording of this `duration` are its programme, and not just an item in it.
pub(super) fn is_most_of(seconds: f64, duration: f64) -> bool {
    seconds >= MIN_COPY_SHARE * duration
        || seconds >= MIN_LONG_COPY_SECONDS.max(MIN_LONG_COPY_SHARE * duration)
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{segments, silent_timeline};
    use super::*;

    fn are_copies(shared: f64, duration: f64) -> bool {
        let segments = segments(&[(shared, &[0.0, 1000.0])]);
        EpisodeCopies::find(&silent_timeline(2, duration), &segments).are_copies(&[0, 1].into())
    }

    #[test]
    fn copies_share_nearly_all_their_audio_or_most_of_it_for_minutes() {
        assert!(are_copies(57.0, 60.0));
        assert!(!are_copies(42.0, 60.0));
        assert!(are_copies(420.0, 600.0));
        assert!(!are_copies(200.0, 600.0));
    }

    #[test]
    fn the_first_of_equal_copies_stands_for_the_episode() {
        let segments = segments(&[(60.0, &[0.0, 1000.0])]);
        let copies = EpisodeCopies::find(&silent_timeline(3, 60.0), &segments);
        assert_eq!([0, 1, 2].map(|recording| copies.is_spare(recording)), [false, true, false]);
    }
}
