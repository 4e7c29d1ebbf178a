//! Which leads are plays. The strongest explains its sound first, and the others keep only what
//! it leaves: a repeated chorus or another version keeps nothing, and a track in a mix keeps all.

use std::ops::Range;

use super::lead::Lead;
use super::runs::{self, Point, Run, common, length, within};
use super::scale::Scale;
use super::{Passage, Play, course};
use crate::TrackId;

/// Two tracks that have this share of their heard features in common are versions of each other.
const SHARED_BY_VERSIONS: f64 = 0.2;
/// Of versions that fit equally, the one that is heard whole gets this much more merit.
const WHOLE_TRACK_BONUS: f64 = 0.1;
/// What is left of a weaker version, or lies under another play, needs this many times the score.
const DOUBT: f64 = 3.0;
/// Music that is merely alike gathers a score slowly, and misses much. So the score of a weak
/// play must be this many times the evidence against it, on top of the least.
const LIKENESS: f64 = 1.0;
/// Seconds: the error of a run's edges.
const EDGE: f64 = 0.25;
/// A play that comes within this many windows of an end of its track reaches that end.
const SNAP: f64 = 0.2;

/// Sound that one lead explains.
pub(super) struct Claim {
    pub track: TrackId,
    pub span: Range<f64>,
    runs: Vec<Range<f64>>,
    points: Vec<Point>,
}

impl Claim {
    /// Whether `lead` is another account of the same sound.
    pub fn is_rivalled_by(&self, lead: &Lead, heard: &[Run], scale: Scale) -> bool {
        // A sting or a chime is shorter than any overlap that counts below.
        let is_within = |run: &Run| self.covers(run.span.start) && self.covers(run.span.end);
        if lead.track.id == self.track && !heard.is_empty() && heard.iter().all(is_within) {
            return true;
        }
        let overlaps = heard.iter().map(|run| common(&run.span, &self.span));
        let overlaps: Vec<_> = overlaps.filter(|span| !span.is_empty()).collect();
        let overlap: f64 = overlaps.iter().map(length).sum();
        if lead.track.id == self.track || overlap < scale.shortest {
            return overlap >= scale.shortest;
        }
        // Where one play fades into the next, too little is heard of either to tell.
        let own: f64 = heard.iter().map(|run| length(&run.span)).sum();
        if overlap < own.min(length(&self.span)).min(scale.window) / 2.0 {
            return false;
        }
        let points = overlaps.iter().flat_map(|span| within(&lead.points, span)).copied();
        runs::shared(&points.collect::<Vec<_>>(), &self.points) >= SHARED_BY_VERSIONS
    }

    fn covers(&self, time: f64) -> bool {
        let next = self.runs.partition_point(|run| run.end + EDGE < time);
        self.runs.get(next).is_some_and(|run| run.start - EDGE <= time)
    }
}

/// A play, and what it rests on.
pub(super) struct Finding {
    pub play: Play,
    /// The numbers of its leads.
    pub leads: Vec<usize>,
    pub claims: Vec<Claim>,
    /// The spans of the same track's stronger claims that its lead is heard in too.
    entangled: Vec<Range<f64>>,
}

/// The plays in `leads`, in the order of their starts, given the claims of those `logged` already.
pub(super) fn judge(leads: &[Lead], logged: &[Claim], now: f64, scale: Scale) -> Vec<Finding> {
    let heard: Vec<_> = leads.iter().map(|lead| runs::runs(&lead.points, scale)).collect();
    let merits: Vec<_> = leads.iter().zip(&heard).map(|(lead, runs)| merit(lead, runs)).collect();
    let mut order: Vec<_> = (0..leads.len()).collect();
    order.sort_by(|&a, &b| merits[b].total_cmp(&merits[a]));

    let mut findings: Vec<Finding> = Vec::new();
    for number in order {
        let stronger = logged.iter().chain(findings.iter().flat_map(|finding| &finding.claims));
        let stronger: Vec<_> = stronger.collect();
        let own = remainder(&leads[number], number, &heard[number], &stronger, now, scale);
        findings.extend(own);
    }
    findings.sort_by(|a, b| a.play.start.total_cmp(&b.play.start));
    if scale.unbroken { findings } else { join(findings, scale) }
}

fn merit(lead: &Lead, runs: &[Run]) -> f64 {
    let seconds: f64 = runs.iter().map(|run| length(&run.span)).sum();
    let whole = (seconds / lead.track.duration).min(1.0);
    runs.iter().map(|run| run.score).sum::<f64>() * (1.0 + WHOLE_TRACK_BONUS * whole)
}

/// The plays in what `stronger` claims leave of a lead.
fn remainder(
    lead: &Lead,
    number: usize,
    heard: &[Run],
    stronger: &[&Claim],
    now: f64,
    scale: Scale,
) -> Vec<Finding> {
    let (rivals, others): (Vec<&Claim>, Vec<_>) =
        stronger.iter().partition(|claim| claim.is_rivalled_by(lead, heard, scale));
    let is_free = |point: &&Point| !rivals.iter().any(|claim| claim.covers(point.time));
    let free: Vec<_> = lead.points.iter().filter(is_free).copied().collect();
    let mut runs = Vec::new();
    // No run may reach across a rival's.
    let is_parted = |a: &Point, b: &Point| {
        let mut taken = rivals.iter().flat_map(|claim| &claim.runs);
        b.time - a.time > 2.0 * EDGE && taken.any(|run| (a.time..b.time).contains(&run.start))
    };
    free.chunk_by(|a, b| !is_parted(a, b)).for_each(|part| runs.extend(runs::runs(part, scale)));

    let is_version = rivals.iter().any(|claim| claim.track != lead.track.id);
    let is_credible = |chain: &&[Run]| {
        let span = span_of(chain);
        let hidden: f64 = others.iter().map(|claim| length(&common(&claim.span, &span))).sum();
        let is_doubted = !rivals.is_empty() || hidden > length(&span) / 2.0;
        let score: f64 = chain.iter().map(|run| runs::total(within(&free, &run.span))).sum();
        let missed = chain.iter().flat_map(|run| within(&free, &run.span));
        let missed: f64 = missed.map(|point| f64::from(-point.weight.min(0.0))).sum();
        let least = scale.least_play();
        score
            >= if is_doubted {
                least * DOUBT
            } else {
                (least + missed * LIKENESS).min(least * DOUBT)
            }
            && (!is_version || length(&span) >= scale.window)
    };
    let entangled = rivals.iter().filter(|claim| claim.track == lead.track.id);
    let entangled: Vec<_> = entangled.map(|claim| claim.span.clone()).collect();
    let chains = runs.chunk_by(|a, b| b.span.start - a.span.end <= scale.longest_break());
    let finding = |chain: &[Run]| {
        let (span, runs) = (span_of(chain), chain.iter().map(|run| run.span.clone()).collect());
        let points = within(&free, &span).to_vec();
        let claims = vec![Claim { track: lead.track.id, span, runs, points }];
        let play = play(lead, chain, now, scale);
        Finding { play, leads: vec![number], claims, entangled: entangled.clone() }
    };
    chains.map(|chain| without_strays(chain, scale)).filter(is_credible).map(finding).collect()
}

/// Chance makes a weak run now and then, so one that stands apart cannot start or end a play.
fn without_strays(mut chain: &[Run], scale: Scale) -> &[Run] {
    let is_stray = |run: &Run, gap: f64| run.score < scale.least_play() && gap > scale.shortest;
    loop {
        chain = match chain {
            [first, next, ..] if is_stray(first, next.span.start - first.span.end) => &chain[1..],
            [.., before, last] if is_stray(last, last.span.start - before.span.end) => {
                &chain[..chain.len() - 1]
            }
            _ => return chain,
        };
    }
}

fn span_of(chain: &[Run]) -> Range<f64> {
    chain[0].span.start..chain[chain.len() - 1].span.end
}

fn play(lead: &Lead, chain: &[Run], now: f64, scale: Scale) -> Play {
    let (span, duration) = (span_of(chain), lead.track.duration);
    let mut anchors = lead.anchors.clone();
    anchors.retain(|anchor| (span.start..=span.end).contains(&anchor.time));
    anchors.sort_by(|a, b| a.time.total_cmp(&b.time));
    let anchors = if anchors.is_empty() { &[*lead.latest()] } else { &anchors[..] };
    let line = course::line(anchors);
    let position = |time| course::position(anchors, line, time).clamp(0.0, duration);

    // A track's first and last moments are often too soft to leave a mark.
    let may_reach = |edge: Range<f64>| {
        length(&edge) <= SNAP * scale.window
            && runs::total(within(&lead.points, &edge)) > -scale.least_run()
    };
    let first = (span.start - position(span.start) / line.tempo).max(0.0);
    let last = (span.end + (duration - position(span.end)) / line.tempo).min(now);
    let start = if may_reach(first..span.start) { first } else { span.start };
    let end = if may_reach(span.end..last) { last } else { span.end };

    let passage = |run: &Run| {
        let from = if run.span.start == span.start { start } else { run.span.start };
        let to = if run.span.end == span.end { end } else { run.span.end };
        let heard = within(&lead.points, &run.span).iter().filter(|point| point.weight > 0.0);
        let heard = heard.map(|point| point.time).collect();
        Passage { source: from..to, track: position(from)..position(to), heard }
    };
    Play {
        track: lead.track.clone(),
        start,
        end,
        offset: position(start),
        tempo: line.tempo,
        pitch: line.pitch,
        score: chain.iter().map(|run| runs::total(within(&lead.points, &run.span))).sum(),
        confidence: 0.0,
        passages: chain.iter().map(passage).collect(),
    }
}

/// Makes one play of those that go on from each other. `findings` are in the order of their starts.
fn join(findings: Vec<Finding>, scale: Scale) -> Vec<Finding> {
    let mut joined: Vec<Finding> = Vec::new();
    for next in findings {
        let Some(known) = joined.iter_mut().rev().find(|known| goes_on(known, &next, scale)) else {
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
        known.leads.extend(next.leads);
        known.claims.extend(next.claims);
        known.entangled.extend(next.entangled);
    }
    joined
}

/// A track that goes on after a pause or a cut is still one play. One that starts again is two.
fn goes_on(known: &Finding, next: &Finding, scale: Scale) -> bool {
    let (before, after) = (&known.play, &next.play);
    if before.track.id != after.track.id || after.start - before.end > scale.longest_break() {
        return false;
    }
    let reached = before.passages.last().map_or(before.offset, |passage| passage.track.end);
    // A stream that reconnects sends its last few seconds again.
    let replayed = ((reached - before.offset) / 2.0).min(scale.window / 2.0);
    let is_tied =
        |a: &Finding, b: &Finding| b.claims.iter().any(|claim| a.entangled.contains(&claim.span));
    after.offset >= reached - replayed || is_tied(known, next) || is_tied(next, known)
}
