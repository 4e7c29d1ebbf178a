//! Links a recording to earlier places that hold the same audio, its own among them.

use std::ops::Range;

use earmark_support::span::Span;

use super::align::align;
use super::index::TripletIndex;
use super::link::{Link, LinkTable, middle};
use super::songs::is_within_song;
use super::timeline::PeakTimeline;
use super::vote::{LinkGuess, guesses};

/// Hits vote in blocks of 2 s, which is short enough that their lags barely drift.
const BLOCK_TICKS: u32 = 500;
/// The engine may place a peak a little after a recording's last sample.
const OVERHANG_SECONDS: f64 = 1.0;
/// A guess that is this near to a link would only find that link again.
const SAME_ALIGNMENT_SECONDS: f64 = 0.1;
/// This far into a link, other guesses between the same spans can only be loops.
const SETTLED_SECONDS: f64 = 30.0;

/// A little less than the shortest item.
const MIN_LINK_SECONDS: f64 = 2.0;
/// The best share of unrelated songs stays below this, and that of a repeat is about 0.7.
const MIN_SHARE: f64 = 0.32;
/// One link would connect all airings. The others give better edges.
const MAX_LINKS_PER_SPAN: usize = 6;
/// The edges of links between the same airings differ by this much.
const LINK_EDGE_SECONDS: f64 = 0.3;

/// The links of the recording at `span`. They do not depend on later recordings.
pub(super) fn links(timeline: &PeakTimeline, index: &TripletIndex, span: &Range<f64>) -> Vec<Link> {
    let mut links = follow_guesses(timeline, index, span);
    links.retain(is_repeat);
    let links = best_first(links, Link::merit, |link, kept| !joins_same_places(link, kept));
    let all = LinkTable::both_ways(&links);
    let is_needed = |link: &Link, kept: &LinkTable| {
        !is_well_linked(&link.from, kept) && !is_within_song(timeline, &all, link)
    };
    best_first(links, |link| link.seconds() * link.share, is_needed)
}

fn is_repeat(link: &Link) -> bool {
    link.seconds() >= MIN_LINK_SECONDS && link.best_share >= MIN_SHARE
}

/// Whether one of `others` joins the same two places, as happens a few bars off in a loop.
fn joins_same_places(link: &Link, others: &LinkTable) -> bool {
    others.at(middle(&link.from)).any(|other| other.to.contains(&middle(&link.to)))
}

fn is_well_linked(span: &Range<f64>, links: &LinkTable) -> bool {
    let inner = span.widened(-LINK_EDGE_SECONDS);
    links.at(inner.start).filter(|link| link.from.end > inner.end).count() >= MAX_LINKS_PER_SPAN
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

fn follow_guesses(timeline: &PeakTimeline, index: &TripletIndex, span: &Range<f64>) -> Vec<Link> {
    let mut followed = LinkTable::default();
    let mut hits = Vec::new();
    let mut peaks = timeline.within(&span.widened(OVERHANG_SECONDS));
    while let Some(first) = peaks.first() {
        let anchors = peaks.iter().take_while(|it| it.tick < first.tick + BLOCK_TICKS).count();
        hits.clear();
        index.search(peaks, anchors, &mut hits);
        peaks = &peaks[anchors..];
        for guess in guesses(&mut hits) {
            if !followed.at(guess.time).any(|link| explains(link, &guess)) {
                followed.insert(align(timeline, &guess));
            }
        }
    }
    followed.links
}

fn explains(link: &Link, guess: &LinkGuess) -> bool {
    let is_same = (link.map(guess.time) - guess.other).abs() < SAME_ALIGNMENT_SECONDS;
    let is_settled = guess.time - link.from.start > SETTLED_SECONDS && link.share >= MIN_SHARE;
    is_same || (is_settled && link.to.contains(&guess.other))
}

#[cfg(test)]
mod tests {
    use super::super::made_up::{MadeUpAudio, in_turn, link, rounded, speech, timeline};
    use super::*;

    /// The links of the last recording.
    fn last_links(recordings: &[&MadeUpAudio]) -> Vec<Link> {
        let timeline = timeline(recordings);
        let last = timeline.recordings.last().unwrap();
        links(&timeline, &TripletIndex::new(&timeline.peaks), &last.span)
    }

    fn guess(time: f64, other: f64) -> LinkGuess {
        LinkGuess { time, other, stretch: 1.0, shift: 0.0 }
    }

    #[test]
    fn a_frequent_item_is_linked_to_six_earlier_airings() {
        let links = last_links(&[&speech(1, 4.0); 10]);
        assert_eq!(
            Vec::from_iter(links.iter().map(|link| rounded(&link.from))),
            vec![9000..9004; 6]
        );
    }

    #[test]
    fn a_link_needs_some_length_and_a_third_of_its_peaks() {
        assert!(is_repeat(&link(100.0, 0.0, 3.0)));
        assert!(!is_repeat(&link(100.0, 0.0, 1.0)));
        assert!(!is_repeat(&Link { best_share: 0.3, ..link(100.0, 0.0, 3.0) }));
    }

    #[test]
    fn a_loop_is_linked_once_and_not_at_every_bar() {
        let bar = speech(1, 4.0);
        let advert = in_turn(&[&bar, &bar, &bar, &bar]);
        let links = last_links(&[&advert, &advert]);
        assert!(!links.iter().any(|link| rounded(&link.to) == (0..12)), "{links:?}");
        assert!(links.iter().any(|link| rounded(&link.to) == (0..16)), "{links:?}");
    }

    #[test]
    fn far_into_a_link_no_other_bar_of_it_is_tried() {
        let song = link(1000.0, 0.0, 100.0);
        assert!(explains(&song, &guess(1010.0, 10.0)));
        assert!(!explains(&song, &guess(1010.0, 14.0)));
        assert!(explains(&song, &guess(1050.0, 54.0)));
    }
}
