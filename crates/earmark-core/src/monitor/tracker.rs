//! A track that may be playing, followed by verifying where it should be.

use std::ops::Range;

use earmark_support::span::Span;

use super::alignment::{self, Anchor};
use super::evidence::{self, SearchResult, Trace};
use super::history::{Frame, History};
use super::loops::LoopDetector;
use super::parameters::Parameters;
use super::path::{self, PathLimits};
use crate::{Alignment, Match, Result, Search, Track, TrackId};

/// This many of the latest anchors give the tempo that carries a tracker across a break.
const STEADY_ANCHORS: usize = 12;
/// Seconds. Two predictions that are closer than this need only one verification.
const SAME_PREDICTION: f64 = 0.01;

/// Gathers the evidence along one alignment of one track.
pub(super) struct Tracker {
    pub trace: Trace,
    /// Its score in the latest frame.
    pub latest_score: f64,
    /// It is no longer verified.
    pub is_over: bool,
    /// It is part of a play that has been announced, or another explanation of such a play.
    pub is_announced: bool,
    pub loops: LoopDetector,
}

impl Tracker {
    /// Follows `track` from the place `first` back to where it is first heard, and on to the latest
    /// frame.
    pub fn start(
        track: Track,
        first: Anchor,
        history: &History,
        search: &dyn Search,
        params: Parameters,
    ) -> Result<Self> {
        let trace = Trace {
            track,
            anchors: vec![first],
            points: Vec::new(),
            verified: first.time..first.time,
            search_results: Vec::new(),
            outages: history.outages().to_vec(),
        };
        let loops = LoopDetector::default();
        let mut tracker =
            Self { trace, latest_score: 0.0, is_over: false, is_announced: false, loops };
        let turn = history.frames().partition_point(|frame| frame.end() <= first.time);
        let mut fits = Vec::new();
        for frame in history.frames().range(..turn).rev() {
            let is_before_track = tracker.latest().alignment.track_time(frame.end()) < 0.0;
            if is_before_track || tracker.latest().time - frame.end() > params.timeout() {
                break;
            }
            fits.push((frame, tracker.verify(frame, search, params)?));
        }
        fits.reverse();
        tracker.trace.anchors.reverse();
        for frame in history.frames().range(turn..) {
            fits.push((frame, tracker.verify(frame, search, params)?));
        }
        tracker.trace.anchors.sort_by(|a, b| a.time.total_cmp(&b.time));
        fits.iter().for_each(|(frame, fit)| tracker.add_points(frame, fit.as_ref()));
        Ok(tracker)
    }

    /// The latest anchor that was added.
    pub fn latest(&self) -> &Anchor {
        &self.trace.anchors[self.trace.anchors.len() - 1]
    }

    /// The stretches in which it is heard, from some time before `since` until `now`.
    pub fn heard_since(&self, since: f64, now: f64, params: Parameters) -> Vec<Range<f64>> {
        let limits = PathLimits { period: (since - params.window).max(0.0)..now, excluded: &[] };
        let path = path::best_path(&[&self.trace], &[0], &limits, params);
        path.into_iter().map(|segment| segment.span).collect()
    }

    /// Whether there is no need to search for a better explanation of the audio that it is heard in.
    pub fn is_certain(&self, params: Parameters) -> bool {
        let is_sure = |result: &SearchResult| result.score >= params.sure;
        self.is_announced || self.trace.search_results.iter().any(is_sure)
    }

    /// The alignments to verify in `frame`: that of the latest fit, which follows a drifting tempo,
    /// and that of many fits, which is steadier under talk.
    fn expected(&self, frame: &Frame) -> Vec<(TrackId, Alignment)> {
        let anchors = &self.trace.anchors;
        let steady = alignment::line(&anchors[anchors.len().saturating_sub(STEADY_ANCHORS)..]);
        let latest = self.latest().alignment;
        let difference = |time| (steady.track_time(time) - latest.track_time(time)).abs();
        let differ = difference(frame.start).max(difference(frame.end())) > SAME_PREDICTION;
        let alignments = [steady].into_iter().chain(differ.then_some(latest));
        alignments.map(|alignment| (self.trace.track.id, alignment.advanced(frame.start))).collect()
    }

    fn verify(
        &mut self,
        frame: &Frame,
        search: &dyn Search,
        params: Parameters,
    ) -> Result<Option<Match>> {
        let fits = search.verify(&frame.excerpt, &self.expected(frame))?;
        Ok(self.take_best(frame, fits, params))
    }

    /// The best of a frame's `fits`, which becomes an anchor if it is good enough.
    fn take_best(&mut self, frame: &Frame, fits: Vec<Match>, params: Parameters) -> Option<Match> {
        let best = fits.into_iter().max_by(|a, b| a.score.total_cmp(&b.score))?;
        if best.score >= params.min_anchor_score() {
            self.trace.anchors.push(Anchor::new(&best, frame.start));
        }
        Some(best)
    }

    /// Frames must come in time order.
    fn add_points(&mut self, frame: &Frame, fit: Option<&Match>) {
        self.latest_score = fit.map_or(0.0, |fit| fit.score);
        let Some(fit) = fit else { return };
        let Trace { points, verified, .. } = &mut self.trace;
        points.truncate(points.partition_point(|point| point.time < frame.fresh));
        points.extend(evidence::points(fit, frame.start).filter(|point| point.time >= frame.fresh));
        *verified = verified.hull(&(frame.fresh..frame.end()));
    }
}

/// Verifies every open tracker in the next frame, with one call for all.
pub(super) fn follow(
    trackers: &mut [Tracker],
    frame: &Frame,
    search: &dyn Search,
    params: Parameters,
) -> Result<()> {
    let open: Vec<_> = trackers.iter_mut().filter(|tracker| !tracker.is_over).collect();
    if open.is_empty() {
        return Ok(());
    }
    let expected: Vec<_> = open.iter().map(|tracker| tracker.expected(frame)).collect();
    let mut fits = search.verify(&frame.excerpt, &expected.concat())?.into_iter().peekable();
    for (tracker, expected) in open.into_iter().zip(expected) {
        // A track that has been removed from the catalogue gets no answer.
        let own = expected.iter().filter_map(|(id, _)| fits.next_if(|fit| fit.track.id == *id));
        let best = tracker.take_best(frame, own.collect(), params);
        tracker.add_points(frame, best.as_ref());
        // It lasts one frame past the track's end, in which a longer version can be found.
        let latest = tracker.latest();
        let unheard = (latest.time..frame.end()).length_without(&tracker.trace.outages);
        tracker.is_over = unheard > params.timeout()
            || latest.alignment.track_time(frame.start) > tracker.trace.track.duration;
    }
    Ok(())
}
