//! Describes a candidate as a play: where it lies, how it was changed, and how much of it aired.

use std::ops::Range;

use earmark_support::span::{self, Span};

use super::alignment;
use super::candidate::Candidate;
use super::evidence::Trace;
use super::judge::Verdict;
use super::parameters::Parameters;
use super::path::Segment;
use super::play::{Passage, Play};
use crate::Alignment;

/// In slots, which last a quarter of a second for `constellation`. A shorter gap is only the error
/// of two edges.
const MIN_GAP: f64 = 1.0;
/// In slots. A complete play may lack this much at each end, which a cross-fade of a second hides…
const MAX_LOST_EDGE: f64 = 3.6;
/// …but no more than this share of a short track.
const MAX_LOST_SHARE: f64 = 0.2;

pub(super) fn play(candidate: &Candidate<'_>, verdict: &Verdict, params: Parameters) -> Play {
    let track = candidate.track();
    let span = candidate.span();
    let search = candidate.best_search();
    let passages: Vec<_> =
        candidate.segments.iter().map(|segment| passage(candidate, segment)).collect();
    let heard = heard_track_spans(candidate, params);
    let gaps: Vec<_> = heard.windows(2).map(|pair| [pair[0].end, pair[1].start]).collect();
    let max_lost = max_lost_edge(track.duration, params);
    let is_whole = matches!(&heard[..],
        [only] if only.start <= max_lost && track.duration - only.end <= max_lost);
    Play {
        track: track.clone(),
        start: span.start,
        end: span.end,
        offset: passages[0].track.start,
        tempo: mean_change(candidate, |line| line.tempo),
        pitch: mean_change(candidate, |line| line.pitch),
        score: candidate.score().max(search.map_or(0.0, |search| search.score)),
        // The model is cautious, so a short play may be surer by its search.
        confidence: verdict
            .confidence
            .unwrap_or_default()
            .max(search.map_or(0.0, |search| search.confidence)),
        coverage: (span::covered(&heard) / track.duration).min(1.0),
        gaps,
        complete: is_whole && verdict.is_unaltered,
        featured: verdict.is_featured,
        passages,
    }
}

fn max_lost_edge(duration: f64, params: Parameters) -> f64 {
    let cross_fade = (MAX_LOST_EDGE * params.slot()).min(MAX_LOST_SHARE * duration);
    cross_fade.max(params.fade(duration))
}

fn passage(candidate: &Candidate<'_>, segment: &Segment) -> Passage {
    let heard = candidate.points_of(segment).iter().filter(|point| point.is_heard());
    Passage {
        source: segment.span.clone(),
        track: candidate.track_span(segment),
        heard: heard.map(|point| point.time).collect(),
    }
}

/// The mean of the segments' tempo or pitch, by the features that each has heard.
fn mean_change(candidate: &Candidate<'_>, factor: fn(Alignment) -> f64) -> f64 {
    let mut sum = 0.0;
    let mut total_weight = 0.0;
    for segment in &candidate.segments {
        let weight =
            candidate.points_of(segment).iter().filter(|point| point.is_heard()).count().max(1)
                as f64;
        sum += weight * factor(alignment::line(candidate.anchors(segment)));
        total_weight += weight;
    }
    sum / total_weight
}

/// The parts of the track that aired, in order.
fn heard_track_spans(candidate: &Candidate<'_>, params: Parameters) -> Vec<Range<f64>> {
    let mut heard = Vec::new();
    for segment in &candidate.segments {
        let outages = &candidate.trace(segment).outages;
        for span in with_silence_around(candidate, segment, params).without(outages) {
            heard.push(candidate.track_span(&Segment { span, trace: segment.trace }));
        }
    }
    span::union(heard, MIN_GAP * params.slot())
}

/// A segment's span, widened over the track's own silence. Nothing can be missing from that.
fn with_silence_around(
    candidate: &Candidate<'_>,
    segment: &Segment,
    params: Parameters,
) -> Range<f64> {
    let trace = candidate.trace(segment);
    let own = featureless_around(trace, &segment.span);
    // The last faint features before a long silence may have been missed.
    let wider = featureless_around(trace, &segment.span.widened(params.slot()));
    let start = if own.start - wider.start > params.shortest { wider.start } else { own.start };
    let end = if wider.end - own.end > params.shortest { wider.end } else { own.end };
    (start..end).hull(&segment.span)
}

/// From the last feature before `span` to the first one after it.
fn featureless_around(trace: &Trace, span: &Range<f64>) -> Range<f64> {
    let before = trace.points_in(&(f64::MIN..span.start.next_down())).last();
    let after = trace.points_in(&(span.end.next_up()..f64::MAX)).first();
    let start = before.map_or(trace.verified.start, |point| point.time);
    start..after.map_or(trace.verified.end, |point| point.time)
}
