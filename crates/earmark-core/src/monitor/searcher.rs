//! Finds the gaps in the recent audio, searches it, and starts a tracker for each new match.

use std::ops::Range;

use super::alignment::Anchor;
use super::history::History;
use super::parameters::Parameters;
use super::runs::length;
use super::tracker::Tracker;
use crate::{Effort, Match, Result, Search};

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
        let (mut from, now) = (self.history.earliest(), self.history.now());
        let heard = self.trackers.iter().flat_map(|tracker| tracker.heard_since(from, self.params));
        let mut heard: Vec<_> = heard.collect();
        heard.sort_by(|a, b| a.start.total_cmp(&b.start));
        let mut gaps = Vec::new();
        for span in heard.into_iter().chain(std::iter::once(now..now)) {
            gaps.push(from..span.start);
            from = from.max(span.end);
        }
        gaps.retain(|gap| length(gap) >= self.params.shortest);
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
            tracker.loops.wait(tracker.track.duration, tracker.latest_score, self.params)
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
            if self.open_trackers().count() < MAX_OPEN_TRACKERS && !self.is_known(&found, start) {
                let tracker = Tracker::trace(found, start, self.history, self.search, self.params)?;
                self.trackers.push(tracker);
            }
        }
        Ok(self.trackers.len() > known)
    }

    fn open_trackers(&self) -> impl Iterator<Item = &Tracker> {
        self.trackers.iter().filter(|tracker| !tracker.is_over)
    }

    /// Whether a tracker accounts for `found`. That tracker counts it if it is elsewhere in the track.
    fn is_known(&mut self, found: &Match, start: f64) -> bool {
        let (Anchor { time, alignment, .. }, params) = (Anchor::new(found, start), self.params);
        let same_track = |one: &&mut Tracker| !one.is_over && one.track.id == found.track.id;
        self.trackers.iter_mut().filter(same_track).any(|tracker| {
            let apart = tracker.latest().alignment.track_time(time) - alignment.track_time(time);
            let is_elsewhere = apart.abs() >= SAME_PLACE;
            let is_heard = tracker.heard_since(time, params).any(|span| span.contains(&time));
            let is_known =
                is_heard && (!is_elsewhere || tracker.latest_score >= GOOD_ENOUGH * found.score);
            if is_known {
                tracker.loops.note(is_elsewhere, tracker.latest_score);
            }
            is_known
        })
    }
}
