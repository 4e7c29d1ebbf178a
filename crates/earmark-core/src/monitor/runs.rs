//! From the evidence for and against a track to the stretches in which it is heard.

use std::ops::Range;

use super::parameters::Parameters;
use crate::Match;

/// The weight of a missing feature. Talk and fades hide more of a track than an engine expects.
const MISSING_WEIGHT: f64 = 0.8;
/// Two features are the same if they are within these seconds, and this share of their frequency.
const NEAR: (f64, f32) = (0.03, 0.006);
/// Hertz: the frequency of a low note is no more exact than this.
const NEAR_HERTZ: f32 = 2.0;

/// A [`crate::Evidence`] in the source's time.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub time: f64,
    pub hertz: f32,
    pub weight: f32,
}

/// The evidence of a match in an excerpt that begins at `start`, from the time `from` on.
///
/// An engine may discount features that repeat each other, so the weights of those that were heard
/// are scaled until all add up to the score.
pub(super) fn points(found: &Match, start: f64, from: f64) -> impl Iterator<Item = Point> {
    let weights = || found.evidence.iter().map(|point| point.weight);
    let pro: f32 = weights().filter(|&weight| weight > 0.0).sum();
    let contra: f32 = weights().filter(|&weight| weight < 0.0).sum();
    let discount = ((found.score as f32 - contra) / pro.max(f32::MIN_POSITIVE)).clamp(0.0, 1.0);
    let placed = found.evidence.iter().map(move |point| Point {
        time: start + f64::from(point.time),
        hertz: point.hertz,
        weight: point.weight * if point.weight > 0.0 { discount } else { 1.0 },
    });
    placed.filter(move |point| point.time >= from)
}

/// A stretch in which the evidence is for the track.
#[derive(Debug, Clone)]
pub(super) struct Run {
    pub span: Range<f64>,
    /// The sum of its weights, in which missing features count less.
    pub score: f64,
}

/// The runs in `points`. Each starts where the sum of the weights is lowest, and ends where it is
/// highest before it falls by as much as a run must score.
pub(super) fn runs(points: &[Point], params: Parameters) -> Vec<Run> {
    let (mut runs, mut open, mut sum) = (Vec::new(), None::<Run>, 0.0);
    for point in points {
        let weight =
            f64::from(point.weight) * if point.weight < 0.0 { MISSING_WEIGHT } else { 1.0 };
        let is_over = |run: &mut Run| {
            sum <= (run.score - params.min_run_score()).max(0.0)
                || point.time - run.span.end > params.timeout()
        };
        runs.extend(open.take_if(is_over));
        match &mut open {
            Some(run) => {
                sum += weight;
                if sum > run.score {
                    (run.span.end, run.score) = (point.time, sum);
                }
            }
            None if weight > 0.0 => {
                (open, sum) = (Some(Run { span: point.time..point.time, score: weight }), weight);
            }
            None => {}
        }
    }
    runs.extend(open);
    runs.retain(|run| run.score >= params.min_run_score());
    runs
}

/// Those of `points` that lie in `span`, its end included.
pub(super) fn within<'a>(points: &'a [Point], span: &Range<f64>) -> &'a [Point] {
    let rest = &points[points.partition_point(|point| point.time < span.start)..];
    &rest[..rest.partition_point(|point| point.time <= span.end)]
}

pub(super) fn total(points: &[Point]) -> f64 {
    points.iter().map(|point| f64::from(point.weight)).sum()
}

/// The share of the features heard in `points` that `others` have too. Features without a
/// frequency cannot be told apart, so they all count.
pub(super) fn shared(points: &[Point], others: &[Point]) -> f64 {
    let heard = points.iter().filter(|point| point.weight > 0.0);
    let common = heard.clone().filter(|point| {
        let reach = (NEAR.1 * point.hertz).max(NEAR_HERTZ);
        let near = within(others, &(point.time - NEAR.0..point.time + NEAR.0));
        point.hertz == 0.0 || near.iter().any(|other| (other.hertz - point.hertz).abs() <= reach)
    });
    common.count() as f64 / heard.count().max(1) as f64
}

/// The part that two spans have in common, which is empty if there is none.
pub(super) fn common(a: &Range<f64>, b: &Range<f64>) -> Range<f64> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}

pub(super) fn length(span: &Range<f64>) -> f64 {
    span.end - span.start
}

/// The seconds of `span` that are outside `others`, which do not overlap each other.
pub(super) fn length_without(span: &Range<f64>, others: &[Range<f64>]) -> f64 {
    length(span) - others.iter().map(|other| length(&common(span, other))).sum::<f64>()
}

/// Appends `span`, or joins it to the last of `spans` if it starts within `tolerance` of that.
pub(super) fn append(spans: &mut Vec<Range<f64>>, span: Range<f64>, tolerance: f64) {
    match spans.last_mut() {
        Some(last) if (last.start..last.end + tolerance).contains(&span.start) => {
            last.end = last.end.max(span.end);
        }
        _ => spans.push(span),
    }
}
