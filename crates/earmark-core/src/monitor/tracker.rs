//! A track that may be playing, followed by verifying where it should be.

use std::ops::Range;

use super::alignment::{self, Anchor};
use super::history::{Frame, History};
use super::loops::LoopDetector;
use super::parameters::Parameters;
use super::runs::{self, Point};
use crate::{Alignment, Match, Result, Search, Track, TrackId};

/// This many of the latest anchors give the tempo that carries a tracker across a break.
const STEADY_ANCHORS: usize = 12;
/// Seconds. Two predictions that are closer than this need only one verification.
const SAME_PREDICTION: f64 = 0.01;

/// One alignment of one track, with all that was heard for and against it.
pub(super) struct Tracker {
    pub track: Track,
    /// In time order, and never empty.
    pub anchors: Vec<Anchor>,
    /// In time order.
    pub points: Vec<Point>,
    /// Its score in the latest frame.
    pub latest_score: f64,
    /// It is no longer verified.
    pub is_over: bool,
    pub is_announced: bool,
    pub loops: LoopDetector,
    /// The times without audio since it was started.
    pub outages: Vec<Range<f64>>,
}

impl Tracker {
    /// Traces a match, in an excerpt that began at `start`, back to where it is first heard and on
    /// to the latest frame.
    pub fn trace(
        found: Match,
        start: f64,
        history: &History,
        search: &dyn Search,
        params: Parameters,
    ) -> Result<Self> {
        let first = Anchor::new(&found, start);
        let mut tracker = Self {
            track: found.track,
            anchors: vec![first],
            points: Vec::new(),
            latest_score: 0.0,
            is_over: false,
            is_announced: false,
            loops: LoopDetector::default(),
            outages: Vec::new(),
        };
        // Going back, the anchors and points are in reverse order.
        let turn = history.frames().partition_point(|frame| frame.end() <= first.time);
        for frame in history.frames().range(..turn).rev() {
            let is_before_track = tracker.latest().alignment.track_time(frame.end()) < 0.0;
            if is_before_track || tracker.latest().time - frame.end() > params.timeout() {
                break;
            }
            let known = tracker.points.len();
            tracker.add_fits(
                frame,
                &search.verify(&frame.excerpt, &tracker.expected(frame))?,
                params,
            );
            tracker.points[known..].reverse();
        }
        tracker.points.reverse();
        tracker.anchors.reverse();
        for frame in history.frames().range(turn..) {
            tracker.add_fits(
                frame,
                &search.verify(&frame.excerpt, &tracker.expected(frame))?,
                params,
            );
        }
        tracker.anchors.sort_by(|a, b| a.time.total_cmp(&b.time));
        Ok(tracker)
    }

    /// The latest anchor that was added.
    pub fn latest(&self) -> &Anchor {
        &self.anchors[self.anchors.len() - 1]
    }

    /// The stretches from `since` on in which it is heard.
    pub fn heard_since(&self, since: f64, params: Parameters) -> impl Iterator<Item = Range<f64>> {
        let recent = runs::within(&self.points, &(since - params.window..f64::MAX));
        runs::runs(recent, params).into_iter().map(|run| run.span)
    }

    /// The alignments to verify in `frame`: that of the latest fit, which follows a drifting tempo,
    /// and that of many fits, which is steadier under talk.
    fn expected(&self, frame: &Frame) -> Vec<(TrackId, Alignment)> {
        let recent = &self.anchors[self.anchors.len().saturating_sub(STEADY_ANCHORS)..];
        let (steady, latest) = (alignment::line(recent), self.latest().alignment);
        let differ = |time| (steady.track_time(time) - latest.track_time(time)).abs();
        let both = differ(frame.start).max(differ(frame.end())) > SAME_PREDICTION;
        let alignments = [steady].into_iter().chain(both.then_some(latest));
        alignments.map(|alignment| (self.track.id, alignment.advanced(frame.start))).collect()
    }

    fn add_fits(&mut self, frame: &Frame, fits: &[Match], params: Parameters) {
        let best = fits.iter().max_by(|a, b| a.score.total_cmp(&b.score));
        self.latest_score = best.map_or(0.0, |best| best.score);
        let Some(best) = best else { return };
        self.points.extend(runs::points(best, frame.start, frame.fresh));
        if best.score >= params.min_anchor_score() {
            self.anchors.push(Anchor::new(best, frame.start));
        }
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
        tracker.add_fits(frame, &own.collect::<Vec<_>>(), params);
        // It lasts one frame past the track's end, in which a longer version can be found.
        let latest = tracker.latest();
        tracker.is_over = runs::length_without(&(latest.time..frame.end()), &tracker.outages)
            > params.timeout()
            || latest.alignment.track_time(frame.start) > tracker.track.duration;
    }
    Ok(())
}
