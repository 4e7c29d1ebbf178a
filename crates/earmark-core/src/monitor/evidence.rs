//! What the detector decides from: an alignment of a track, and what was heard along it.

use std::ops::Range;

use earmark_support::span::Span;

use super::alignment::{self, Anchor};
use super::parameters::Parameters;
use crate::{Match, Track};

/// Two features are the same if they are within these seconds…
const SAME_SECONDS: f64 = 0.03;
/// …and within this share of their frequency.
const SAME_FREQUENCY_SHARE: f32 = 0.006;
/// The frequency of a low note is no more exact than this.
const SAME_HERTZ: f32 = 2.0;

/// One alignment of one track, with all that was heard for and against it. Times are the source's.
pub(super) struct Trace {
    pub track: Track,
    /// In time order, and never empty.
    pub anchors: Vec<Anchor>,
    /// In time order.
    pub points: Vec<Point>,
    /// The audio that was compared with the track.
    pub verified: Range<f64>,
    /// The searches that gave this alignment.
    pub search_results: Vec<SearchResult>,
    /// The times for which the source gave no audio.
    pub outages: Vec<Range<f64>>,
}

/// A search that named the track. Its score allows for the size of the catalogue and for rival
/// tracks, which a verification knows nothing of.
#[derive(Debug, Clone)]
pub(super) struct SearchResult {
    pub excerpt: Range<f64>,
    pub score: f64,
    pub confidence: f64,
}

/// A [`crate::Evidence`] in the source's time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub time: f64,
    pub hertz: f32,
    /// What it says about whether the track is playing at this moment.
    pub weight: f32,
    /// Its part of the score. An engine may count features that repeat each other for less.
    pub score: f32,
}

impl Point {
    pub fn is_heard(&self) -> bool {
        self.weight > 0.0
    }
}

impl Trace {
    /// The points in `span`, its end included.
    pub fn points_in(&self, span: &Range<f64>) -> &[Point] {
        within(&self.points, span)
    }

    /// When the track starts and ends, if it plays whole at this alignment.
    pub fn track_extent(&self) -> Range<f64> {
        let start = alignment::source_time(&self.anchors, 0.0);
        start..alignment::source_time(&self.anchors, self.track.duration)
    }

    /// As much of that time as was compared with the track.
    pub fn verified_extent(&self) -> Range<f64> {
        self.track_extent().intersection(&self.verified)
    }
}

/// The evidence of a match in an excerpt that begins at `start`. The points' scores add up to the
/// match's.
pub(super) fn points(found: &Match, start: f64) -> impl Iterator<Item = Point> {
    let weights = || found.evidence.iter().map(|point| point.weight);
    let heard: f32 = weights().filter(|&weight| weight > 0.0).sum();
    let missed: f32 = weights().filter(|&weight| weight < 0.0).sum();
    let discount = ((found.score as f32 - missed) / heard.max(f32::MIN_POSITIVE)).clamp(0.0, 1.0);
    found.evidence.iter().map(move |point| Point {
        time: start + f64::from(point.time),
        hertz: point.hertz,
        weight: point.weight,
        score: point.weight * if point.weight > 0.0 { discount } else { 1.0 },
    })
}

/// Those of `points` that lie in `span`, its end included.
pub(super) fn within<'a>(points: &'a [Point], span: &Range<f64>) -> &'a [Point] {
    let rest = &points[points.partition_point(|point| point.time < span.start)..];
    &rest[..rest.partition_point(|point| point.time <= span.end)]
}

/// The nepers by which `points` say that their track is playing.
pub(super) fn presence(points: &[Point], params: Parameters) -> f64 {
    params.nepers(points.iter().map(|point| params.presence(point)).sum())
}

/// The score of `points`, on the scale of the engine's matches.
pub(super) fn score(points: &[Point]) -> f64 {
    points.iter().map(|point| f64::from(point.score)).sum()
}

/// The stretch of `points` whose weights have the highest sum.
pub(super) fn strongest_run(points: &[Point]) -> Range<f64> {
    let mut strongest = 0.0..0.0;
    let mut highest = 0.0;
    let mut start = 0.0;
    let mut sum = 0.0;
    for point in points {
        if sum <= 0.0 {
            start = point.time;
            sum = 0.0;
        }
        sum += point.weight;
        if sum > highest {
            highest = sum;
            strongest = start..point.time;
        }
    }
    strongest
}

/// The share of the features heard in `points` that `others` have too.
pub(super) fn shared(points: &[Point], others: &[Point]) -> f64 {
    let heard = points.iter().filter(|point| point.is_heard());
    let common = heard.clone().filter(|point| is_among(point, others));
    common.count() as f64 / heard.count().max(1) as f64
}

/// Features without a frequency cannot be told apart, so they all count.
fn is_among(point: &Point, others: &[Point]) -> bool {
    let reach = (SAME_FREQUENCY_SHARE * point.hertz).max(SAME_HERTZ);
    let near = within(others, &(point.time - SAME_SECONDS..point.time + SAME_SECONDS));
    point.hertz == 0.0 || near.iter().any(|other| (other.hertz - point.hertz).abs() <= reach)
}
