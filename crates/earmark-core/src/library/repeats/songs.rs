//! Tells the choruses and loops of one song from repeats, by the music between them.

use std::ops::Range;

use super::harmony::{CONTEXT_SECONDS, similarity};
use super::link::{Link, LinkTable, length, middle};
use super::timeline::Timeline;

/// Places that are nearer to each other than this may be in one song.
pub(super) const MAX_SONG_SECONDS: f64 = 600.0;
/// A chorus that is played again, or a loop under other parts, has lower shares than these.
const MIN_NEARBY_SHARE: f64 = 0.45;
const MIN_NEARBY_BEST_SHARE: f64 = 0.55;
/// Of choruses, 96% are more similar than this to what lies between them, and of adverts 3%.
const MIN_SONG_SIMILARITY: f32 = 0.33;
/// Less sound than this, about 3 s, says nothing about a song.
const MIN_CONTEXT_PEAKS: usize = 120;
/// What follows itself at once is a loop, unless it is as long as an advert.
const MIN_DOUBLED_SECONDS: f64 = 9.0;
/// Two airings may seem to overlap, or to have a pause between them, by this much.
const MAX_ERROR_SECONDS: f64 = 1.0;

/// Whether a link to an earlier place joins two parts of one song. `all` has the recording's links.
pub(super) fn is_within_song(timeline: &Timeline, all: &LinkTable, link: &Link) -> bool {
    let Link { from: second, to: first, .. } = link;
    if second.start - first.start > MAX_SONG_SECONDS
        || timeline.recording_at(first.start) != timeline.recording_at(second.start)
    {
        return false;
    }
    let between = first.end..second.start;
    if link.share < MIN_NEARBY_SHARE
        || link.best_share < MIN_NEARBY_BEST_SHARE
        || length(&between) < -MAX_ERROR_SECONDS
    {
        return true;
    }
    let hear = |spans: [Range<f64>; 2]| -> Vec<_> {
        let heard = spans.into_iter().map(|span| timeline.within(span));
        heard.filter(|peaks| peaks.len() >= MIN_CONTEXT_PEAKS).collect()
    };
    let mut contexts = hear(inner_contexts(all, first, second));
    if contexts.is_empty() {
        let may_be_doubled = timeline.within(between.clone()).len() < MIN_CONTEXT_PEAKS
            && link.share >= MIN_NEARBY_BEST_SHARE
            && (link.seconds() >= MIN_DOUBLED_SECONDS || length(&between) > MAX_ERROR_SECONDS);
        if !may_be_doubled {
            return true;
        }
        let (start, end) = (first.start, second.end);
        contexts = hear([start - CONTEXT_SECONDS..start, end..end + CONTEXT_SECONDS]);
    }
    let repeated = timeline.within(first.clone());
    contexts.iter().map(|it| similarity(repeated, it) - MIN_SONG_SIMILARITY).sum::<f32>() > 0.0
}

/// What follows `first` and what precedes `second`, up to the nearest other copy of their sound.
fn inner_contexts(all: &LinkTable, first: &Range<f64>, second: &Range<f64>) -> [Range<f64>; 2] {
    let mut after = first.end..second.start.min(first.end + CONTEXT_SECONDS);
    let mut before = first.end.max(second.start - CONTEXT_SECONDS)..second.start;
    for own in [first, second] {
        let is_copy = |link: &&Link| {
            link.share >= MIN_NEARBY_SHARE && link.seconds() > length(own) - MAX_ERROR_SECONDS
        };
        for link in all.at(middle(own)).filter(is_copy) {
            let copy = link.map(own.start)..link.map(own.end);
            if (first.end..second.start).contains(&middle(&copy)) {
                (after.end, before.start) = (after.end.min(copy.start), before.start.max(copy.end));
            }
        }
    }
    [after, before]
}

/// Whether two times are in one stretch of a song's length that is repeated as a whole.
pub(super) fn is_one_stretch(table: &LinkTable, time: f64, other: f64) -> bool {
    (time - other).abs() < MAX_SONG_SECONDS && table.at(time).any(|link| link.from.contains(&other))
}

/// Whether the sound of `span`, which is at `time` and again at `other`, is a loop or a chorus of a
/// piece that is itself repeated. A sting on both sides of an advert is not.
pub(super) fn is_one_piece(
    timeline: &Timeline,
    table: &LinkTable,
    span: &Range<f64>,
    time: f64,
    other: f64,
) -> bool {
    let distance = other - time;
    is_one_stretch(table, time, other) && {
        let between = timeline.within(span.end + distance.min(0.0)..span.start + distance.max(0.0));
        between.len() < MIN_CONTEXT_PEAKS
            || similarity(timeline.within(span.clone()), between) > MIN_SONG_SIMILARITY
    }
}
