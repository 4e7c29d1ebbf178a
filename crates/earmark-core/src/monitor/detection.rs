//! The detector of plays: a pure function of the evidence along alignments.
//!
//! Each track's best path gives its candidates. The strongest candidate claims its audio first, and
//! the other tracks keep what is left: nothing for another version of the same recording, and
//! everything for a track in a mix. A fitted model then gives each candidate its odds.

use std::collections::BTreeMap;
use std::ops::Range;

use earmark_support::span::Span;

use super::candidate::{self, Candidate};
use super::evidence::{self, Point, Trace};
use super::features::{Features, Rivals};
use super::judge;
use super::parameters::Parameters;
use super::path::{self, PathLimits};
use super::play::Play;
use super::summary;
use crate::TrackId;

/// Two tracks that have this share of their heard features in common are versions of each other.
const SHARED_BY_VERSIONS: f64 = 0.2;
/// Of versions that fit equally, the one that is heard whole gets this much more priority.
const WHOLE_TRACK_BONUS: f64 = 0.1;

/// Audio that a play explains.
#[derive(Clone)]
pub(super) struct Claim {
    pub track: TrackId,
    pub span: Range<f64>,
    segments: Vec<Range<f64>>,
    points: Vec<Point>,
}

impl Claim {
    pub fn new(candidate: &Candidate<'_>) -> Self {
        Self {
            track: candidate.track().id,
            span: candidate.span(),
            segments: candidate.segments.iter().map(|segment| segment.span.clone()).collect(),
            points: candidate.points(),
        }
    }

    /// What `trace` would claim if there were no other.
    pub fn of_trace(trace: &Trace, now: f64, params: Parameters) -> Vec<Self> {
        let traces = [trace];
        let limits = PathLimits { period: 0.0..now, excluded: &[] };
        let path = path::best_path(&traces, &[0], &limits, params);
        candidate::candidates(&traces, path, params).iter().map(Self::new).collect()
    }

    /// Whether `other` is another explanation of the same audio.
    pub fn conflicts_with(&self, other: &Self, params: Parameters) -> bool {
        let common = self.span.intersection(&other.span);
        let shorter = self.span.length().min(other.span.length());
        // Where one play fades into the next, too little is heard of either to tell.
        if common.is_empty() || common.length() < shorter.min(params.window) / 2.0 {
            return false;
        }
        let points = evidence::within(&other.points, &common);
        self.track == other.track || evidence::shared(points, &self.points) >= SHARED_BY_VERSIONS
    }
}

/// A candidate that has been judged.
#[derive(Clone)]
pub(super) struct Detection {
    pub play: Play,
    /// Whether its odds are enough for a log.
    pub is_accepted: bool,
    /// The numbers of its traces.
    pub traces: Vec<usize>,
    pub claim: Claim,
    #[cfg_attr(not(feature = "internals"), expect(dead_code, reason = "only fitting reads them"))]
    pub features: Features,
}

/// The candidates in `traces` up to `now`, in the order of their starts, given the claims of the plays
/// that are `logged` already.
pub(super) fn detect(
    traces: &[&Trace],
    logged: &[Claim],
    now: f64,
    params: Parameters,
) -> Vec<Detection> {
    let mut tracks = group_by_track(traces, logged);
    tracks.iter_mut().for_each(|track| track.find_candidates(traces, now, params));
    let mut detections = Vec::<Detection>::new();
    while let Some((track, mut candidate)) = take_strongest(&mut tracks) {
        let accepted = detections.iter().filter(|detection| detection.is_accepted);
        let stronger: Vec<_> =
            logged.iter().chain(accepted.map(|detection| &detection.claim)).collect();
        if track.yield_to_version(&Claim::new(&candidate), &stronger, params) {
            track.find_candidates(traces, now, params);
            continue;
        }
        track.excluded.extend(candidate.segments.iter().map(|segment| segment.span.clone()));
        let explained: Vec<_> = stronger.iter().map(|claim| &claim.points[..]).collect();
        candidate.reach_track_edges(&explained, params);
        detections.push(judge_candidate(&candidate, track, &stronger, params));
    }
    detections.sort_by(|a, b| a.play.start.total_cmp(&b.play.start));
    detections
}

/// What the detector knows of one track.
#[derive(Default)]
struct TrackState<'a> {
    /// The numbers of its traces.
    traces: Vec<usize>,
    /// The audio that its path may not use.
    excluded: Vec<Range<f64>>,
    /// The spans of the other versions that it has given way to.
    versions: Vec<Range<f64>>,
    /// Those that have not been judged, each with its priority.
    candidates: Vec<(f64, Candidate<'a>)>,
}

fn group_by_track<'a>(traces: &[&Trace], logged: &[Claim]) -> Vec<TrackState<'a>> {
    let mut tracks = BTreeMap::<TrackId, TrackState<'a>>::new();
    for (number, trace) in traces.iter().enumerate() {
        tracks.entry(trace.track.id).or_default().traces.push(number);
    }
    for claim in logged {
        if let Some(track) = tracks.get_mut(&claim.track) {
            track.excluded.extend_from_slice(&claim.segments);
        }
    }
    tracks.into_values().collect()
}

impl<'a> TrackState<'a> {
    fn find_candidates(&mut self, traces: &'a [&'a Trace], now: f64, params: Parameters) {
        let limits = PathLimits { period: 0.0..now, excluded: &self.excluded };
        let path = path::best_path(traces, &self.traces, &limits, params);
        let candidates = candidate::candidates(traces, path, params).into_iter();
        self.candidates = candidates.map(|one| (priority(&one, params), one)).collect();
    }

    /// If another version among the `stronger` claims explains the audio of `own`, takes that audio
    /// from this track, and returns `true`.
    fn yield_to_version(&mut self, own: &Claim, stronger: &[&Claim], params: Parameters) -> bool {
        let is_new_version = |claim: &&&Claim| {
            claim.track != own.track
                && !self.versions.contains(&claim.span)
                && claim.conflicts_with(own, params)
        };
        let Some(version) = stronger.iter().find(is_new_version) else { return false };
        self.excluded.extend_from_slice(&version.segments);
        self.versions.push(version.span.clone());
        true
    }
}

fn priority(candidate: &Candidate<'_>, params: Parameters) -> f64 {
    let whole = (candidate.seconds() / candidate.track().duration).min(1.0);
    candidate.presence(params) * (1.0 + WHOLE_TRACK_BONUS * whole)
}

/// Ties go to the older track.
fn take_strongest<'t, 'a>(
    tracks: &'t mut [TrackState<'a>],
) -> Option<(&'t mut TrackState<'a>, Candidate<'a>)> {
    let mut strongest = None;
    let mut highest = f64::NEG_INFINITY;
    for (track_number, track) in tracks.iter().enumerate() {
        for (place, &(priority, _)) in track.candidates.iter().enumerate() {
            if priority > highest {
                highest = priority;
                strongest = Some((track_number, place));
            }
        }
    }
    let (track_number, place) = strongest?;
    let track = &mut tracks[track_number];
    let (_, candidate) = track.candidates.remove(place);
    Some((track, candidate))
}

fn judge_candidate(
    candidate: &Candidate<'_>,
    track: &TrackState<'_>,
    stronger: &[&Claim],
    params: Parameters,
) -> Detection {
    let span = candidate.span();
    let near = span.widened(params.shortest);
    let rivals = Rivals {
        hidden_share: span.length_covered_by(stronger.iter().map(|claim| &claim.span))
            / span.length(),
        is_left_by_version: track.versions.iter().any(|version| version.overlap(&near) > 0.0),
    };
    let claim = Claim::new(candidate);
    let features = Features::new(candidate, &claim.points, rivals, params);
    let verdict = judge::verdict(&features, params);
    Detection {
        play: summary::play(candidate, &verdict, params),
        is_accepted: verdict.is_play,
        traces: candidate.segments.iter().map(|segment| segment.trace).collect(),
        claim,
        features,
    }
}
