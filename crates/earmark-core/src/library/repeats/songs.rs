//! Tells the choruses and loops of one song from repeats, by the music between and around them.

use std::ops::Range;

use earmark_support::span::Span;

use super::harmony::{CONTEXT_SECONDS, similarity};
use super::link::{Link, LinkTable, middle};
use super::seams::{SEAM_ERROR_SECONDS, airings_in_a_row};
use super::timeline::PeakTimeline;

/// Places that are nearer to each other than this may be in one song.
const MAX_SONG_SECONDS: f64 = 600.0;
/// A chorus that is played again, or a loop under other parts, has lower shares than these.
const MIN_NEARBY_SHARE: f64 = 0.45;
const MIN_NEARBY_BEST_SHARE: f64 = 0.55;
/// Of choruses, 96% are more similar than this to what lies between them, and of adverts 3%.
const MIN_SONG_SIMILARITY: f32 = 0.33;
/// Drums and rap have few steady pitches, so their choruses may reach only this. One counts all the
/// same if that, added to its similarity to what comes before or after the copies, reaches the sum.
const MIN_WEAK_SIMILARITY: f32 = 0.15;
const MIN_SIMILARITY_SUM: f32 = 0.6;
/// Less audio than this, about 3 s, says nothing about a song.
const MIN_CONTEXT_PEAKS: usize = 120;
/// A context of less than about 8 s can mislead, so the music on the outside is heard too.
const MIN_SURE_CONTEXT_PEAKS: usize = 320;
/// A pause has fewer peaks than this.
const MAX_PAUSE_PEAKS: usize = 20;

/// Whether a link to an earlier place joins two parts of one song. `all` has the recording's links.
pub(super) fn is_within_song(timeline: &PeakTimeline, all: &LinkTable, link: &Link) -> bool {
    let is_nearby = link.from.start - link.to.start <= MAX_SONG_SECONDS
        && timeline.recording_at(link.to.start) == timeline.recording_at(link.from.start);
    if !is_nearby {
        return false;
    }
    if link.share < MIN_NEARBY_SHARE || link.best_share < MIN_NEARBY_BEST_SHARE {
        return true;
    }
    let repeat = NearbyRepeat { timeline, link };
    match repeat.similarity_between(all) {
        Some(similarity) => repeat.is_chorus(similarity),
        None => repeat.is_loop(),
    }
}

/// A link whose `to` comes shortly before its `from`, in one recording.
struct NearbyRepeat<'a> {
    timeline: &'a PeakTimeline,
    link: &'a Link,
}

impl NearbyRepeat<'_> {
    /// For copies with other audio between them, to which they have the similarity `between`.
    fn is_chorus(&self, between: f32) -> bool {
        if between > MIN_SONG_SIMILARITY {
            return true;
        }
        if self.peaks_between() < MIN_SURE_CONTEXT_PEAKS && self.is_song_around() {
            return true;
        }
        let outside = self.similarities(self.outer_contexts());
        between > MIN_WEAK_SIMILARITY
            && outside.iter().any(|side| between + side > MIN_SIMILARITY_SUM)
    }

    /// For copies with next to nothing between them.
    fn is_loop(&self) -> bool {
        let has_pause =
            self.gap().length() > SEAM_ERROR_SECONDS && self.peaks_between() <= MAX_PAUSE_PEAKS;
        let is_aired_again = has_pause || airings_in_a_row(self.link).is_some();
        !is_aired_again || self.is_song_around()
    }

    fn is_song_around(&self) -> bool {
        mean(&self.similarities(self.outer_contexts())).is_some_and(|it| it > MIN_SONG_SIMILARITY)
    }

    /// `None` if there is too little between the copies.
    fn similarity_between(&self, all: &LinkTable) -> Option<f32> {
        mean(&self.similarities(self.inner_contexts(all)))
    }

    /// The similarity of the repeated audio to each of the `contexts` that holds enough to tell.
    fn similarities(&self, contexts: [Range<f64>; 2]) -> Vec<f32> {
        let repeated = self.timeline.within(&self.link.to);
        let contexts = contexts.iter().map(|span| self.timeline.within(span));
        let telling = contexts.filter(|peaks| peaks.len() >= MIN_CONTEXT_PEAKS);
        telling.map(|peaks| similarity(repeated, peaks)).collect()
    }

    /// What precedes the first copy, and what follows the second.
    fn outer_contexts(&self) -> [Range<f64>; 2] {
        let Range { start, end } = self.link.to.hull(&self.link.from);
        [start - CONTEXT_SECONDS..start, end..end + CONTEXT_SECONDS]
    }

    /// What follows the first copy and what precedes the second, up to the nearest third copy.
    fn inner_contexts(&self, all: &LinkTable) -> [Range<f64>; 2] {
        let gap = self.gap();
        let mut after = gap.start..gap.end.min(gap.start + CONTEXT_SECONDS);
        let mut before = gap.start.max(gap.end - CONTEXT_SECONDS)..gap.end;
        let copies = copies_of(&self.link.to, all).chain(copies_of(&self.link.from, all));
        for copy in copies.filter(|copy| gap.contains(&middle(copy))) {
            after.end = after.end.min(copy.start);
            before.start = before.start.max(copy.end);
        }
        [after, before]
    }

    fn gap(&self) -> Range<f64> {
        self.link.to.end..self.link.from.start
    }

    fn peaks_between(&self) -> usize {
        self.timeline.within(&self.gap()).len()
    }
}

/// The other places that hold all of `span`.
fn copies_of(span: &Range<f64>, all: &LinkTable) -> impl Iterator<Item = Range<f64>> {
    let is_whole = |link: &&Link| {
        link.share >= MIN_NEARBY_SHARE && link.seconds() > span.length() - SEAM_ERROR_SECONDS
    };
    all.at(middle(span)).filter(is_whole).map(|link| link.map_span(span))
}

fn mean(values: &[f32]) -> Option<f32> {
    (!values.is_empty()).then(|| values.iter().sum::<f32>() / values.len() as f32)
}

/// Whether the same audio at `time` and at `other` is a loop or a chorus, in one piece that is
/// itself repeated.
pub(super) fn is_one_piece(table: &LinkTable, time: f64, other: f64) -> bool {
    (time - other).abs() < MAX_SONG_SECONDS && table.at(time).any(|link| link.from.contains(&other))
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{MadeUpAudio, in_turn, link, music, silence, speech, timeline};
    use super::*;

    /// Whether 10 s of music are within a song, if they come twice with this audio `between` them,
    /// and 15 s of `outside` before and after.
    fn is_song(between: &MadeUpAudio, outside: &MadeUpAudio) -> bool {
        let repeated = music(0, 1, 10.0);
        let timeline = timeline(&[&in_turn(&[outside, &repeated, between, &repeated, outside])]);
        is_within_song(&timeline, &LinkTable::default(), &link(25.0 + between.seconds, 15.0, 10.0))
    }

    fn talk() -> MadeUpAudio {
        speech(2, 15.0)
    }

    fn verse() -> MadeUpAudio {
        music(0, 3, 15.0)
    }

    /// Music in another key than the repeated music's, with nothing in common.
    fn other_song(seconds: f64) -> MadeUpAudio {
        music(1, 4, seconds)
    }

    #[test]
    fn a_repeat_with_the_same_notes_between_is_a_chorus() {
        assert!(!is_song(&talk(), &talk()));
        assert!(is_song(&verse(), &silence(15.0)));
    }

    #[test]
    fn a_chorus_with_few_of_its_notes_between_needs_the_song_around_it() {
        let rap = verse().under(&talk(), 12);
        assert!(!is_song(&rap, &silence(15.0)));
        assert!(is_song(&rap, &verse()));
    }

    #[test]
    fn a_short_break_in_a_song_does_not_make_its_chorus_an_item() {
        assert!(is_song(&other_song(5.0), &verse()));
        assert!(!is_song(&other_song(15.0), &verse()));
    }

    #[test]
    fn music_that_follows_itself_is_a_loop_only_within_its_song() {
        assert!(!is_song(&silence(0.0), &talk()));
        assert!(is_song(&silence(0.0), &verse()));
    }

    #[test]
    fn music_that_returns_after_a_pause_is_aired_again() {
        assert!(!is_song(&silence(2.0), &talk()));
        assert!(is_song(&speech(5, 2.0), &talk()));
    }

    #[test]
    fn a_nearby_repeat_must_be_exact() {
        let timeline = timeline(&[&speech(1, 700.0)]);
        let is_song = |link| is_within_song(&timeline, &LinkTable::default(), &link);
        assert!(!is_song(link(100.0, 0.0, 10.0)));
        assert!(is_song(Link { share: 0.4, ..link(100.0, 0.0, 10.0) }));
        assert!(is_song(Link { share: 0.5, best_share: 0.5, ..link(100.0, 0.0, 10.0) }));
        assert!(!is_song(Link { share: 0.4, ..link(650.0, 0.0, 10.0) }));
    }

    #[test]
    fn a_third_airing_between_two_is_not_their_song() {
        let ident = music(0, 1, 6.0);
        let link_to = |to| link(20.0, to, 6.0);
        let timeline =
            timeline(&[&in_turn(&[&ident, &speech(2, 4.0), &ident, &speech(3, 4.0), &ident])]);
        assert!(!is_within_song(&timeline, &LinkTable::both_ways(&[link_to(10.0)]), &link_to(0.0)));
    }
}
