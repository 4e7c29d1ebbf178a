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
/// Drums and rap have few steady pitches, so their choruses may reach only this. One counts all the
/// same if that, added to its similarity to what comes before or after the copies, reaches the sum.
const MIN_WEAK_SIMILARITY: f32 = 0.15;
const MIN_SIMILARITY_SUM: f32 = 0.6;
/// Less sound than this, about 3 s, says nothing about a song.
const MIN_CONTEXT_PEAKS: usize = 120;
/// A context of less than about 8 s can mislead, so the music on the outside is heard too.
const MIN_SURE_CONTEXT_PEAKS: usize = 320;
/// A pause has fewer peaks than this.
const MAX_PAUSE_PEAKS: usize = 20;
/// What follows itself at once is a loop, unless it is as long as an advert.
const MIN_DOUBLED_SECONDS: f64 = 9.0;
/// Two longer copies in a row are more often one advert whose music is a loop.
const MAX_IDENT_SECONDS: f64 = 12.0;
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
    let repeated = timeline.within(first.clone());
    let similarities = |spans: [Range<f64>; 2]| -> Vec<f32> {
        let contexts = spans.into_iter().map(|span| timeline.within(span));
        let heard = contexts.filter(|peaks| peaks.len() >= MIN_CONTEXT_PEAKS);
        heard.map(|peaks| similarity(repeated, peaks)).collect()
    };
    let is_mean_above =
        |all: &[f32], limit: f32| all.iter().sum::<f32>() > limit * all.len() as f32;
    let (start, end) = (first.start, second.end);
    let outside = || similarities([start - CONTEXT_SECONDS..start, end..end + CONTEXT_SECONDS]);
    let is_song_around = || is_mean_above(&outside(), MIN_SONG_SIMILARITY);
    let peaks_between = timeline.within(between.clone()).len();
    let inside = similarities(inner_contexts(all, first, second));
    if !inside.is_empty() {
        return is_mean_above(&inside, MIN_SONG_SIMILARITY)
            || (peaks_between < MIN_SURE_CONTEXT_PEAKS && is_song_around())
            || (is_mean_above(&inside, MIN_WEAK_SIMILARITY)
                && outside().iter().any(|side| is_mean_above(&inside, MIN_SIMILARITY_SUM - side)));
    }
    let is_doubled = match length(&between) > MAX_ERROR_SECONDS {
        true => peaks_between <= MAX_PAUSE_PEAKS,
        false => link.seconds() >= MIN_DOUBLED_SECONDS,
    };
    !is_doubled || link.share < MIN_NEARBY_BEST_SHARE || is_song_around()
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
    let between = span.end + distance.min(0.0)..span.start + distance.max(0.0);
    // An ident that is aired twice in a row, in several places, repeats with nothing around it.
    let is_doubled = || {
        let is_longer = |link: &Link| link.seconds() > 2.0 * (length(span) + MAX_ERROR_SECONDS);
        length(&between).abs() < MAX_ERROR_SECONDS
            && length(span) < MAX_IDENT_SECONDS
            && !table.at(time).any(|link| link.from.contains(&other) && is_longer(link))
    };
    is_one_stretch(table, time, other) && !is_doubled() && {
        let between = timeline.within(between.clone());
        between.len() < MIN_CONTEXT_PEAKS
            || similarity(timeline.within(span.clone()), between) > MIN_SONG_SIMILARITY
    }
}
