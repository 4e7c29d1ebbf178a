//! Links a recording to earlier places that hold the same sound, its own among them.

use std::cmp::Reverse;
use std::ops::Range;

use super::align::{Guess, align};
use super::index::{Hit, Index};
use super::link::{Link, LinkTable, median, middle};
use super::songs::{MAX_SONG_SECONDS, is_within_song};
use super::timeline::{TICKS_PER_SECOND, Timeline};

/// Hits are counted in blocks of this length, which is short enough that their lags barely drift.
const BLOCK_TICKS: u32 = 500;
/// Hits agree if their lags follow each other this closely, and their shifts are this near.
const MAX_LAG_STEP_TICKS: u32 = 20;
const MAX_SHIFT_ERROR_CENTS: f32 = 15.0;
/// A guess needs hits at this many moments.
const MIN_VOTES: usize = 3;
const MAX_GUESSES_PER_BLOCK: usize = 12;
/// This far into a link, other guesses between the same stretches can only be loops.
const SETTLED_SECONDS: f64 = 30.0;

const MIN_LINK_SECONDS: f64 = 2.0;
/// The best share of unrelated songs stays below this, and that of a repeat is about 0.7.
const MIN_SHARE: f64 = 0.32;
/// One link would connect all airings. The others give better edges.
const MAX_LINKS_PER_STRETCH: usize = 6;

/// The links of the recording at `span`. They do not depend on later recordings.
pub(super) fn links(timeline: &Timeline, index: &Index, span: &Range<f64>) -> Vec<Link> {
    let mut links = follow_guesses(timeline, index, span);
    links.retain(|link| link.seconds() >= MIN_LINK_SECONDS && link.best_share >= MIN_SHARE);

    let links = best_first(links, Link::merit, |link, kept| {
        !kept.at(middle(&link.from)).any(|other| other.to.contains(&middle(&link.to)))
    });
    let all = LinkTable::both_ways(links.iter());
    let is_needed = |link: &Link, kept: &LinkTable| {
        let covering =
            kept.at(link.from.start + 0.3).filter(|it| it.from.end > link.from.end - 0.3);
        covering.count() < MAX_LINKS_PER_STRETCH && !is_within_song(timeline, &all, link)
    };
    best_first(links, |link| link.seconds() * link.share, is_needed)
}

/// Offers the links to `accepts` from the highest `merit` down, with those that it has accepted.
fn best_first(
    mut links: Vec<Link>,
    merit: impl Fn(&Link) -> f64,
    accepts: impl Fn(&Link, &LinkTable) -> bool,
) -> Vec<Link> {
    links.sort_by(|a, b| merit(b).total_cmp(&merit(a)));
    let mut kept = LinkTable::default();
    for link in links {
        if accepts(&link, &kept) {
            kept.insert(link);
        }
    }
    kept.links
}

fn follow_guesses(timeline: &Timeline, index: &Index, span: &Range<f64>) -> Vec<Link> {
    let (mut followed, mut hits) = (LinkTable::default(), Vec::new());
    // The engine may place a peak just beyond the last sample.
    let mut peaks = timeline.within(span.start..span.end + 1.0);
    while let Some(first) = peaks.first() {
        let anchors = peaks.iter().take_while(|it| it.tick < first.tick + BLOCK_TICKS).count();
        hits.clear();
        index.search(peaks, anchors, &mut hits);
        peaks = &peaks[anchors..];
        for guess in guesses(&mut hits) {
            let explains = |link: &Link| {
                let is_settled = guess.time - link.from.start > SETTLED_SECONDS;
                (link.map(guess.time) - guess.other).abs() < 0.1
                    || (is_settled && link.share >= MIN_SHARE && link.to.contains(&guess.other))
            };
            // A frequent item needs only a few of its earlier airings. Near ones may be loops.
            let is_far = |other: f64| guess.time - other > MAX_SONG_SECONDS;
            let is_airing = |link: &&Link| link.share >= MIN_SHARE && is_far(link.to.end);
            let airings = followed.at(guess.time).filter(is_airing).count();
            let has_enough = is_far(guess.other) && airings >= 2 * MAX_LINKS_PER_STRETCH;
            if !has_enough && !followed.at(guess.time).any(explains) {
                followed.insert(align(timeline, guess));
            }
        }
    }
    followed.links
}

/// The alignments on which most of a block's hits agree.
fn guesses(hits: &mut [Hit]) -> impl Iterator<Item = Guess> {
    hits.sort_unstable_by_key(|hit| hit.lag);
    let runs = hits.chunk_by(|a, b| b.lag - a.lag <= MAX_LAG_STEP_TICKS);
    let mut guesses: Vec<_> = runs.filter(|run| run.len() >= MIN_VOTES).filter_map(vote).collect();
    guesses.sort_by_key(|(votes, _)| Reverse(*votes));
    guesses.into_iter().take(MAX_GUESSES_PER_BLOCK).map(|(_, guess)| guess)
}

fn vote(run: &[Hit]) -> Option<(usize, Guess)> {
    let shift = median(run.iter().map(|hit| hit.shift.into())) as f32;
    let mut hits = run.to_vec();
    hits.retain(|hit| (hit.shift - shift).abs() <= MAX_SHIFT_ERROR_CENTS);
    let Hit { tick, lag, .. } = hits[hits.len() / 2];
    let stretch = median(hits.iter().map(|hit| hit.stretch.into()));
    hits.sort_unstable_by_key(|hit| hit.tick);
    hits.dedup_by_key(|hit| hit.tick);
    let [time, other] = [tick, tick - lag].map(|tick| f64::from(tick) / TICKS_PER_SECOND);
    (hits.len() >= MIN_VOTES).then_some((hits.len(), Guess { time, other, stretch, shift }))
}
