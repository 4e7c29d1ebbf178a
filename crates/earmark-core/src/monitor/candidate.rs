//! Cuts a track's best path into the airings that it may be.

use std::ops::Range;

use earmark_support::span::Span;

use super::alignment;
use super::evidence::{self, Point, SearchResult, Trace};
use super::parameters::Parameters;
use super::path::Segment;
use crate::Track;

/// Two alignments that have more than this share of their heard features in common explain the same
/// audio. With less, two parts of the track sound at once, as in a cross-fade.
const SAME_AUDIO: f64 = 0.5;
/// Nepers. Chance makes a weaker segment now and then.
const MIN_OUTLIER_PRESENCE: f64 = 30.0;

/// Segments of one track that would be one play.
#[derive(Clone)]
pub(super) struct Candidate<'a> {
    /// All that the detector was given. A segment's number is a place in it.
    traces: &'a [&'a Trace],
    /// In time order, and never empty.
    pub segments: Vec<Segment>,
}

/// The candidates on a `path` through `traces`.
pub(super) fn candidates<'a>(
    traces: &'a [&'a Trace],
    path: Vec<Segment>,
    params: Parameters,
) -> Vec<Candidate<'a>> {
    let mut candidates = Vec::<Candidate<'a>>::new();
    for segment in path {
        match candidates.last_mut().filter(|last| last.continues_with(&segment, params)) {
            Some(last) => last.segments.push(segment),
            None => candidates.push(Candidate { traces, segments: vec![segment] }),
        }
    }
    candidates.iter_mut().for_each(|candidate| candidate.drop_outliers(params));
    candidates
}

impl<'a> Candidate<'a> {
    pub fn track(&self) -> &'a Track {
        &self.trace(self.first()).track
    }

    pub fn trace(&self, segment: &Segment) -> &'a Trace {
        self.traces[segment.trace]
    }

    pub fn first(&self) -> &Segment {
        &self.segments[0]
    }

    pub fn last(&self) -> &Segment {
        &self.segments[self.segments.len() - 1]
    }

    pub fn span(&self) -> Range<f64> {
        self.first().span.start..self.last().span.end
    }

    /// The seconds of the source in its segments.
    pub fn seconds(&self) -> f64 {
        self.segments.iter().map(|segment| segment.span.length()).sum()
    }

    pub fn points_of(&self, segment: &Segment) -> &'a [Point] {
        self.trace(segment).points_in(&segment.span)
    }

    /// The points of all its segments, in time order.
    pub fn points(&self) -> Vec<Point> {
        self.segments.iter().flat_map(|segment| self.points_of(segment)).copied().collect()
    }

    /// The points of the whole track but its fades, also before the first segment and after the last.
    pub fn points_between_fades(&self, params: Parameters) -> Vec<Point> {
        let fade = params.fade(self.track().duration);
        let mut whole = self.clone();
        whole.segments[0].span.start = self.trace(self.first()).track_extent().start + fade;
        let last = self.segments.len() - 1;
        whole.segments[last].span.end = self.trace(self.last()).track_extent().end - fade;
        whole.points()
    }

    pub fn score(&self) -> f64 {
        self.segments.iter().map(|segment| evidence::score(self.points_of(segment))).sum()
    }

    pub fn presence(&self, params: Parameters) -> f64 {
        self.segments
            .iter()
            .map(|segment| evidence::presence(self.points_of(segment), params))
            .sum()
    }

    /// The best search that named it.
    pub fn best_search(&self) -> Option<&'a SearchResult> {
        let results = self.segments.iter().flat_map(|segment| {
            let results = self.trace(segment).search_results.iter();
            results.filter(|result| result.excerpt.overlap(&segment.span) > 0.0)
        });
        results.max_by(|a, b| a.score.total_cmp(&b.score))
    }

    /// The part of the track that a segment holds.
    pub fn track_span(&self, segment: &Segment) -> Range<f64> {
        let anchors = self.anchors(segment);
        let line = alignment::line(anchors);
        let position = |time| alignment::position(anchors, line, time);
        let unbounded = position(segment.span.start)..position(segment.span.end);
        unbounded.intersection(&(0.0..self.track().duration))
    }

    /// The anchors that a segment's alignment is taken from. Those outside it may be chance.
    pub fn anchors(&self, segment: &Segment) -> &'a [alignment::Anchor] {
        let all = &self.trace(segment).anchors[..];
        let first = all.partition_point(|anchor| anchor.time < segment.span.start);
        let end = all.partition_point(|anchor| anchor.time <= segment.span.end);
        if first < end { &all[first..end] } else { all }
    }

    /// A track that goes on after a pause, a cut or a loop is one play. One that starts again is two.
    fn continues_with(&self, next: &Segment, params: Parameters) -> bool {
        let last = self.last();
        let pause = last.span.end..next.span.start;
        // An outage does not count, since the track may have gone on playing.
        if pause.length_without(&self.trace(last).outages) > params.max_break() {
            return false;
        }
        next.trace == last.trace
            || !params.unbroken && (!self.starts_again(next, params) || self.repeats(next, params))
    }

    /// Whether `next` goes back to where this began, or further than a loop does.
    fn starts_again(&self, next: &Segment, params: Parameters) -> bool {
        let played = self.track_span(self.first()).start..self.track_span(self.last()).end;
        let resumed = self.track_span(next).start;
        let beginning = played.start + (played.length() / 2.0).min(2.0 * params.shortest);
        let has_ended = self.track().duration - played.end < params.shortest;
        let is_paused = next.span.start - self.last().span.end > params.shortest;
        let max_rewind = match (has_ended, is_paused) {
            (true, _) => params.shortest,
            // A stream that reconnects may send its last few seconds again.
            (false, true) => params.window / 2.0,
            (false, false) => params.max_loop().min(self.track().duration / 2.0),
        };
        resumed < beginning || played.end - resumed > max_rewind
    }

    /// Whether `next` is only another place in the track for audio that this explains already. The
    /// music then repeats itself, and a jump between the two means nothing.
    fn repeats(&self, next: &Segment, params: Parameters) -> bool {
        let last = self.last();
        let before_jump = last.span.intersection(&(next.span.start - params.step()..f64::MAX));
        let points = self.trace(next).points_in(&before_jump);
        evidence::presence(points, params) > 0.0
            && evidence::shared(points, self.points_of(last)) > SAME_AUDIO
    }

    /// A weak segment that stands apart cannot start or end a play.
    fn drop_outliers(&mut self, params: Parameters) {
        let traces = self.traces;
        let is_outlier = |segment: &Segment, distance: f64| {
            let points = traces[segment.trace].points_in(&segment.span);
            evidence::presence(points, params) < MIN_OUTLIER_PRESENCE && distance > params.shortest
        };
        while let [first, next, ..] = &self.segments[..]
            && is_outlier(first, next.span.start - first.span.end)
        {
            self.segments.remove(0);
        }
        while let [.., before, last] = &self.segments[..]
            && is_outlier(last, last.span.start - before.span.end)
        {
            self.segments.pop();
        }
    }

    /// Adds the start or the end of the track, if the evidence there is for it on the whole. A path
    /// gives little weight to a few clear moments under talk, and it cannot be on two airings of one
    /// track at once, as in a cross-fade. `explained` gives the points of stronger plays.
    pub fn reach_track_edges(&mut self, explained: &[&[Point]], params: Parameters) {
        let is_heard = |trace: &Trace, edge: &Range<f64>| {
            // The segment's own first or last feature is not part of it.
            let points = trace.points_in(&(edge.start.next_up()..edge.end.next_down()));
            !edge.is_empty()
                && edge.length() <= params.max_break()
                && evidence::presence(points, params) > 0.0
                && explained.iter().all(|others| evidence::shared(points, others) <= SAME_AUDIO)
        };
        let first = self.trace(self.first());
        let lead_in = first.verified_extent().start..self.first().span.start;
        if is_heard(first, &lead_in) {
            self.segments[0].span.start = lead_in.start;
        }
        let last = self.trace(self.last());
        let lead_out = self.last().span.end..last.verified_extent().end;
        if is_heard(last, &lead_out) {
            let place = self.segments.len() - 1;
            self.segments[place].span.end = lead_out.end;
        }
    }
}
