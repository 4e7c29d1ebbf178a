//! Finds the gaps in the recent audio, searches it, and starts a tracker for each new match.

use std::ops::Range;

use earmark_support::span::Span;

use super::alignment::Anchor;
use super::evidence::SearchResult;
use super::history::History;
use super::parameters::Parameters;
use super::tracker::Tracker;
use crate::{Effort, Match, Result, Search, Track, TrackId};

/// A match of a track that is being followed gets a tracker of its own only if the existing tracker
/// has less than this share of its score. Music that repeats matches in many places.
const GOOD_ENOUGH: f64 = 0.8;
/// Seconds. A match this near to a tracker's alignment belongs to that tracker.
const SAME_PLACE: f64 = 0.05;
/// A smaller change of tempo or pitch is found by the first and cheapest pass of a search.
const UNCHANGED: f64 = 0.003;
/// Bounds the work of a step, when a catalogue holds a great many copies of one recording.
const MAX_OPEN_TRACKERS: usize = 48;

pub(super) struct Searcher<'a> {
    pub history: &'a mut History,
    pub trackers: &'a mut Vec<Tracker>,
    pub search: &'a dyn Search,
    pub params: Parameters,
}

impl Searcher<'_> {
    /// The recent stretches that no tracker explains, if they are long enough to search.
    pub fn gaps(&self) -> Vec<Range<f64>> {
        let recent = self.history.earliest()..self.history.now();
        let certain = self.trackers.iter().filter(|tracker| tracker.is_certain(self.params));
        let heard =
            certain.flat_map(|tracker| tracker.heard_since(recent.start, recent.end, self.params));
        let mut gaps = recent.without(heard);
        gaps.retain(|gap| gap.length() >= self.params.shortest);
        gaps
    }

    /// The gap that reaches the latest sample.
    pub fn open_gap(&self) -> Option<Range<f64>> {
        self.gaps().pop().filter(|gap| gap.end == self.history.now())
    }

    /// Whether a track is playing clearly at its own speed, so that a search will stop early.
    pub fn is_unchanged_track_playing(&self) -> bool {
        self.open_trackers().any(|tracker| {
            let alignment = tracker.latest().alignment;
            let change = (alignment.tempo - 1.0).abs().max((alignment.pitch - 1.0).abs());
            tracker.latest_score >= 2.0 * self.params.sure && change < UNCHANGED
        })
    }

    /// The seconds between searches while a long loop is playing, and otherwise 0.
    pub fn wait_for_loop(&self) -> f64 {
        let wait = |tracker: &Tracker| {
            tracker.loops.wait(tracker.trace.track.duration, tracker.latest_score, self.params)
        };
        self.open_trackers().map(wait).fold(0.0, f64::max)
    }

    /// Returns whether it found anything new.
    pub fn search(&mut self, span: Range<f64>, effort: Effort) -> Result<bool> {
        let (start, excerpt) = self.history.excerpt(span);
        if excerpt.flaw().is_some() {
            return Ok(false);
        }
        let known = self.trackers.len();
        for found in self.search.search(&excerpt, effort)? {
            let anchor = Anchor::new(&found, start);
            let result = SearchResult {
                excerpt: start..start + excerpt.duration(),
                score: found.score,
                confidence: found.confidence,
            };
            if let Some(tracker) = self.tracker_at(found.track.id, &anchor) {
                tracker.loops.note(false, tracker.latest_score);
                tracker.trace.search_results.push(result);
            } else if let Some(tracker) = self.tracker_as_good(&found, &anchor) {
                tracker.loops.note(true, tracker.latest_score);
            } else if let Some(tracker) = self.start_tracker(found.track, anchor)? {
                tracker.trace.search_results.push(result);
            }
        }
        Ok(self.trackers.len() > known)
    }

    /// The tracker that follows `track` at the place of `anchor`.
    pub fn tracker_at(&mut self, track: TrackId, anchor: &Anchor) -> Option<&mut Tracker> {
        let is_same_place = |tracker: &&mut Tracker| {
            let expected = tracker.latest().alignment.track_time(anchor.time);
            (expected - anchor.position()).abs() < SAME_PLACE
        };
        self.open_trackers_of(track).find(is_same_place)
    }

    /// Starts to follow `track` at the place of `anchor`, unless too many are followed already.
    pub fn start_tracker(&mut self, track: Track, anchor: Anchor) -> Result<Option<&mut Tracker>> {
        if self.open_trackers().count() >= MAX_OPEN_TRACKERS {
            return Ok(None);
        }
        self.trackers.push(Tracker::start(track, anchor, self.history, self.search, self.params)?);
        Ok(self.trackers.last_mut())
    }

    /// A tracker at another place in the same track, which explains the audio about as well.
    fn tracker_as_good(&mut self, found: &Match, anchor: &Anchor) -> Option<&mut Tracker> {
        let now = self.history.now();
        let params = self.params;
        self.open_trackers_of(found.track.id).find(|tracker| {
            let heard = tracker.heard_since(anchor.time, now, params);
            tracker.latest_score >= GOOD_ENOUGH * found.score
                && heard.iter().any(|span| span.contains(&anchor.time))
        })
    }

    fn open_trackers(&self) -> impl Iterator<Item = &Tracker> {
        self.trackers.iter().filter(|tracker| !tracker.is_over)
    }

    fn open_trackers_of(&mut self, track: TrackId) -> impl Iterator<Item = &mut Tracker> {
        let trackers = self.trackers.iter_mut();
        trackers.filter(move |tracker| !tracker.is_over && tracker.trace.track.id == track)
    }
}
