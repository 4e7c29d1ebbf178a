//! Decides which trackers are plays. The strongest claims its audio first, and the others keep what
//! is left: nothing for a repeated chorus or another version, and everything for a track in a mix.

use std::ops::Range;

use earmark_support::span;

use super::alignment;
use super::parameters::Parameters;
use super::play::{Passage, Play};
use super::runs::{self, Point, Run, common, length, within};
use super::tracker::Tracker;
use crate::TrackId;

/// Two tracks that have this share of their heard features in common are versions of each other.
const SHARED_BY_VERSIONS: f64 = 0.2;
/// Of versions that fit equally, the one that is heard whole gets this much more priority.
const WHOLE_TRACK_BONUS: f64 = 0.1;
/// What is left of a weaker version, or lies under another play, needs this many times the score.
const DOUBTFUL_FACTOR: f64 = 3.0;
/// Music that is only similar gathers a score slowly, and misses many features. So a weak play
/// needs the minimum score, plus this many times the evidence against it.
const MISSED_WEIGHT: f64 = 1.0;
/// Seconds: the error of a run's edges.
const EDGE: f64 = 0.25;
/// A DJ's loop, of up to eight slow bars, jumps back by at most this many windows.
const MAX_LOOP: f64 = 3.0;
/// A play that comes within this many windows of an end of its track reaches that end.
const SNAP: f64 = 0.2;

/// Audio that one tracker explains.
pub(super) struct Claim {
    pub track: TrackId,
    pub span: Range<f64>,
    runs: Vec<Range<f64>>,
    points: Vec<Point>,
}

impl Claim {
    /// Whether `tracker`, which has the runs `heard`, is another explanation of the same audio.
    pub fn conflicts_with(&self, tracker: &Tracker, heard: &[Run], params: Parameters) -> bool {
        let span = self.span.start - EDGE..self.span.end + EDGE;
        let touching =
            heard.iter().filter(|run| run.span.start < span.end && span.start < run.span.end);
        let overlaps: Vec<_> = touching.map(|run| common(&run.span, &span)).collect();
        let overlap: f64 = overlaps.iter().map(length).sum();
        let own: f64 = heard.iter().map(|run| length(&run.span)).sum();
        if tracker.track.id == self.track {
            return !overlaps.is_empty() && overlap >= own.min(params.shortest);
        }
        // Where one play fades into the next, too little is heard of either to tell.
        let half = own.min(length(&self.span)).min(params.window) / 2.0;
        if overlap < half.max(params.shortest) {
            return false;
        }
        let points = overlaps.iter().flat_map(|span| within(&tracker.points, span)).copied();
        runs::shared(&points.collect::<Vec<_>>(), &self.points) >= SHARED_BY_VERSIONS
    }

    fn covers(&self, time: f64) -> bool {
        let next = self.runs.partition_point(|run| run.end + EDGE < time);
        self.runs.get(next).is_some_and(|run| run.start - EDGE <= time)
    }
}

/// A play, and the evidence for it.
pub(super) struct Detection {
    pub play: Play,
    /// The numbers of its trackers.
    pub trackers: Vec<usize>,
    pub claims: Vec<Claim>,
    /// The spans of the same track's stronger claims that its tracker is heard in too.
    overlapped: Vec<Range<f64>>,
    /// Those of its trackers.
    outages: Vec<Range<f64>>,
}

/// The plays in `trackers`, in the order of their starts, given the claims of those `logged` already.
pub(super) fn detect(
    trackers: &[Tracker],
    logged: &[Claim],
    now: f64,
    params: Parameters,
) -> Vec<Detection> {
    let heard: Vec<_> =
        trackers.iter().map(|tracker| runs::runs(&tracker.points, params)).collect();
    let priorities: Vec<_> =
        trackers.iter().zip(&heard).map(|(tracker, runs)| priority(tracker, runs)).collect();
    let mut order: Vec<_> = (0..trackers.len()).collect();
    order.sort_by(|&a, &b| priorities[b].total_cmp(&priorities[a]));

    let mut detections: Vec<Detection> = Vec::new();
    for number in order {
        let stronger =
            logged.iter().chain(detections.iter().flat_map(|detection| &detection.claims));
        let stronger: Vec<_> = stronger.collect();
        let own = remainder(&trackers[number], number, &heard[number], &stronger, now, params);
        detections.extend(own);
    }
    detections.sort_by(|a, b| a.play.start.total_cmp(&b.play.start));
    if params.unbroken { detections } else { join(detections, params) }
}

fn priority(tracker: &Tracker, runs: &[Run]) -> f64 {
    let seconds: f64 = runs.iter().map(|run| length(&run.span)).sum();
    let whole = (seconds / tracker.track.duration).min(1.0);
    runs.iter().map(|run| run.score).sum::<f64>() * (1.0 + WHOLE_TRACK_BONUS * whole)
}

/// The plays in what `stronger` claims leave of a tracker.
fn remainder(
    tracker: &Tracker,
    number: usize,
    heard: &[Run],
    stronger: &[&Claim],
    now: f64,
    params: Parameters,
) -> Vec<Detection> {
    let (conflicts, others): (Vec<&Claim>, Vec<_>) =
        stronger.iter().partition(|claim| claim.conflicts_with(tracker, heard, params));
    let is_free = |point: &&Point| !conflicts.iter().any(|claim| claim.covers(point.time));
    let free: Vec<_> = tracker.points.iter().filter(is_free).copied().collect();
    let mut runs = Vec::new();
    // No run may reach across a run of a conflicting claim.
    let is_parted = |a: &Point, b: &Point| {
        let mut taken = conflicts.iter().flat_map(|claim| &claim.runs);
        b.time - a.time > 2.0 * EDGE && taken.any(|run| (a.time..b.time).contains(&run.start))
    };
    free.chunk_by(|a, b| !is_parted(a, b)).for_each(|part| runs.extend(runs::runs(part, params)));

    let is_version = conflicts.iter().any(|claim| claim.track != tracker.track.id);
    let is_credible = |chain: &&[Run]| {
        let span = span_of(chain);
        let hidden: f64 = others.iter().map(|claim| length(&common(&claim.span, &span))).sum();
        let is_doubtful = !conflicts.is_empty() || hidden > length(&span) / 2.0;
        let score: f64 = chain.iter().map(|run| runs::total(within(&free, &run.span))).sum();
        let missed = chain.iter().flat_map(|run| within(&free, &run.span));
        let missed: f64 = missed.map(|point| f64::from(-point.weight.min(0.0))).sum();
        let minimum = params.min_play_score();
        score
            >= if is_doubtful {
                minimum * DOUBTFUL_FACTOR
            } else {
                (minimum + missed * MISSED_WEIGHT).min(minimum * DOUBTFUL_FACTOR)
            }
            && (!is_version || length(&span) >= params.window)
    };
    let overlapped = conflicts.iter().filter(|claim| claim.track == tracker.track.id);
    let overlapped: Vec<_> = overlapped.map(|claim| claim.span.clone()).collect();
    let chains =
        runs.chunk_by(|a, b| is_short_break(a.span.end..b.span.start, &tracker.outages, params));
    let detection = |chain: &[Run]| {
        let (span, runs) = (span_of(chain), chain.iter().map(|run| run.span.clone()).collect());
        let points = within(&free, &span).to_vec();
        let claims = vec![Claim { track: tracker.track.id, span, runs, points }];
        let play = play(tracker, chain, now, params);
        Detection {
            play,
            trackers: vec![number],
            claims,
            overlapped: overlapped.clone(),
            outages: tracker.outages.clone(),
        }
    };
    chains.map(|chain| without_outliers(chain, params)).filter(is_credible).map(detection).collect()
}

/// Chance makes a weak run now and then, so one that stands apart cannot start or end a play.
fn without_outliers(mut chain: &[Run], params: Parameters) -> &[Run] {
    let is_outlier =
        |run: &Run, gap: f64| run.score < params.min_play_score() && gap > params.shortest;
    loop {
        chain = match chain {
            [first, next, ..] if is_outlier(first, next.span.start - first.span.end) => &chain[1..],
            [.., before, last] if is_outlier(last, last.span.start - before.span.end) => {
                &chain[..chain.len() - 1]
            }
            _ => return chain,
        };
    }
}

fn span_of(chain: &[Run]) -> Range<f64> {
    chain[0].span.start..chain[chain.len() - 1].span.end
}

fn play(tracker: &Tracker, chain: &[Run], now: f64, params: Parameters) -> Play {
    let (span, duration) = (span_of(chain), tracker.track.duration);
    let mut anchors = tracker.anchors.clone();
    anchors.retain(|anchor| (span.start..=span.end).contains(&anchor.time));
    anchors.sort_by(|a, b| a.time.total_cmp(&b.time));
    let anchors = if anchors.is_empty() { &[*tracker.latest()] } else { &anchors[..] };
    let line = alignment::line(anchors);
    let position = |time| alignment::position(anchors, line, time).clamp(0.0, duration);

    // A track's first and last moments are often too quiet to have features.
    let may_reach = |edge: Range<f64>| {
        length(&edge) <= SNAP * params.window
            && runs::total(within(&tracker.points, &edge)) > -params.min_run_score()
    };
    let first = (span.start - position(span.start) / line.tempo).max(0.0);
    let last = (span.end + (duration - position(span.end)) / line.tempo).min(now);
    let start = if may_reach(first..span.start) { first } else { span.start };
    let end = if may_reach(span.end..last) { last } else { span.end };

    let passage = |run: &Run| {
        let from = if run.span.start == span.start { start } else { run.span.start };
        let to = if run.span.end == span.end { end } else { run.span.end };
        let heard = within(&tracker.points, &run.span).iter().filter(|point| point.weight > 0.0);
        let heard = heard.map(|point| point.time).collect();
        Passage { source: from..to, track: position(from)..position(to), heard }
    };
    let passages: Vec<_> = chain.iter().map(passage).collect();
    let heard = span::union(passages.iter().map(|passage| &passage.track), params.shortest);
    let gaps: Vec<_> = heard.windows(2).map(|pair| [pair[0].end, pair[1].start]).collect();
    let coverage = span::covered(&heard) / duration;
    let points = within(&tracker.points, &span);
    let found = points.iter().filter(|point| point.weight > 0.0).count();
    Play {
        complete: gaps.is_empty() && (1.0 - coverage) * duration < params.shortest,
        featured: 2 * found > points.len(),
        coverage,
        gaps,
        track: tracker.track.clone(),
        start,
        end,
        offset: position(start),
        tempo: line.tempo,
        pitch: line.pitch,
        score: chain.iter().map(|run| runs::total(within(&tracker.points, &run.span))).sum(),
        confidence: 0.0,
        passages,
    }
}

/// Joins the plays that continue each other. `detections` are in the order of their starts.
fn join(detections: Vec<Detection>, params: Parameters) -> Vec<Detection> {
    let mut joined: Vec<Detection> = Vec::new();
    for next in detections {
        let Some(known) = joined.iter_mut().rev().find(|known| continues(known, &next, params))
        else {
            joined.push(next);
            continue;
        };
        let (play, more) = (&mut known.play, next.play);
        let share = more.score / (play.score + more.score);
        play.tempo += share * (more.tempo - play.tempo);
        play.pitch += share * (more.pitch - play.pitch);
        (play.end, play.score) = (play.end.max(more.end), play.score + more.score);
        play.passages.extend(more.passages);
        play.passages.sort_by(|a, b| a.source.start.total_cmp(&b.source.start));
        known.trackers.extend(next.trackers);
        known.claims.extend(next.claims);
        known.overlapped.extend(next.overlapped);
        known.outages = next.outages;
    }
    joined
}

/// A track that goes on after a pause, a cut or a loop is one play. One that starts again is two.
fn continues(known: &Detection, next: &Detection, params: Parameters) -> bool {
    let (before, after) = (&known.play, &next.play);
    let pause = before.end..after.start;
    if before.track.id != after.track.id || !is_short_break(pause.clone(), &known.outages, params) {
        return false;
    }
    let reached = before.passages.last().map_or(before.offset, |passage| passage.track.end);
    // A stream that reconnects may send its last few seconds again.
    let replayed = ((reached - before.offset) / 2.0).min(params.window / 2.0);
    let is_loop = length(&pause) < params.shortest
        && reached < before.track.duration - params.shortest
        && after.offset
            > (before.offset + SNAP * params.window).max(reached - MAX_LOOP * params.window);
    let is_tied = |a: &Detection, b: &Detection| {
        b.claims.iter().any(|claim| a.overlapped.contains(&claim.span))
    };
    after.offset >= reached - replayed || is_loop || is_tied(known, next) || is_tied(next, known)
}

/// An outage does not count, since the track may have gone on playing.
fn is_short_break(pause: Range<f64>, outages: &[Range<f64>], params: Parameters) -> bool {
    runs::length_without(&pause, outages) <= params.max_break()
}
