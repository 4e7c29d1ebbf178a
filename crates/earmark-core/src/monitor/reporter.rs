//! When to report: a play is announced as soon as it is sure, and logged once it cannot change.

use std::ops::Range;

use super::detection::{Claim, Detection, detect};
use super::parameters::Parameters;
use super::play::{Event, Play};
use super::runs::{self, length};
use super::tracker::Tracker;

/// A play that covers this share of its track cannot be at another place in it.
const WHOLE: f64 = 0.9;

pub(super) struct Reporter {
    params: Parameters,
    events: Vec<Event>,
    /// The claims of the logged plays, for as long as a new tracker can reach back to them.
    claims: Vec<Claim>,
    /// The source is accounted for up to here…
    accounted: f64,
    /// …and in these later spans.
    spans: Vec<Range<f64>>,
}

impl Reporter {
    pub fn new(params: Parameters) -> Self {
        Self { params, events: Vec::new(), claims: Vec::new(), accounted: 0.0, spans: Vec::new() }
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    /// Keeps `span` from being called unidentified.
    pub fn exclude(&mut self, span: Range<f64>) {
        runs::append(&mut self.spans, span, self.params.shortest);
    }

    /// The plays that are not logged yet, as they would be if the source ended `now`.
    pub fn open_plays(&self, trackers: &[Tracker], now: f64) -> Vec<Play> {
        let detections = detect(trackers, &self.claims, now, self.params);
        detections.into_iter().map(|detection| detection.play).collect()
    }

    pub fn announce(&mut self, trackers: &mut [Tracker], now: f64) {
        let params = self.params;
        let is_new = |tracker: &Tracker| {
            let recent = runs::within(&tracker.points, &(now - params.timeout()..now));
            !tracker.is_announced && !runs::runs(recent, params).is_empty()
        };
        if !trackers.iter().any(is_new) {
            return;
        }
        for detection in detect(trackers, &self.claims, now, params) {
            let is_own = |number| detection.trackers.contains(&number);
            let known = (trackers.iter().enumerate()).filter(|(number, tracker)| {
                is_own(*number) || conflicts(tracker, &detection, params)
            });
            let known: Vec<_> = known.map(|(number, _)| number).collect();
            if !known.iter().any(|&number| trackers[number].is_announced) {
                self.events.push(Event::Started(detection.play.clone()));
            }
            known.into_iter().for_each(|number| trackers[number].is_announced = true);
        }
    }

    /// Logs the plays that are over, and drops the trackers that are of no more use.
    pub fn settle(&mut self, trackers: &mut Vec<Tracker>, now: f64) {
        let params = self.params;
        self.claims.retain(|claim| claim.span.end > now - params.max_history() - params.timeout());
        if !trackers.iter().any(|tracker| tracker.is_over) {
            return;
        }
        let is_final = |detection: &Detection| {
            let mut open = trackers.iter().filter(|tracker| !tracker.is_over);
            let Play { track, start, end, tempo, .. } = &detection.play;
            // It may be the wrong one of a song's choruses, which a later tracker would correct.
            let is_part = (end - start) * tempo < WHOLE * track.duration;
            let may_change = |tracker: &Tracker| {
                is_part && tracker.track.id == track.id || conflicts(tracker, detection, params)
            };
            detection.trackers.iter().all(|&number| trackers[number].is_over)
                && (*end < now - params.max_history() || !open.any(may_change))
        };
        let (done, waiting): (Vec<_>, Vec<_>) =
            detect(trackers, &self.claims, now, params).into_iter().partition(is_final);
        let mut numbers = 0..;
        trackers.retain(|tracker| {
            let number = numbers.next().unwrap_or_default();
            !tracker.is_over || waiting.iter().any(|detection| detection.trackers.contains(&number))
        });
        let undecided = waiting.first().map_or(now, |detection| detection.play.start);
        for Detection { play, claims, .. } in done {
            self.claims.extend(claims);
            self.spans.push(play.start..play.end);
            self.account(play.start.min(undecided));
            self.events.push(Event::Ended(play));
        }
    }

    /// Accounts for the rest of a source that ends `now`.
    pub fn close(&mut self, now: f64) {
        self.spans.push(now..now);
        self.account(now);
    }

    /// Reports what lies between the spans that start by `until`.
    fn account(&mut self, until: f64) {
        self.spans.sort_by(|a, b| a.start.total_cmp(&b.start));
        let due = self.spans.partition_point(|span| span.start <= until);
        for span in self.spans.drain(..due) {
            let gap = self.accounted..span.start;
            if length(&gap) >= self.params.shortest {
                self.events.push(Event::Unidentified(gap));
            }
            self.accounted = self.accounted.max(span.end);
        }
    }
}

fn conflicts(tracker: &Tracker, detection: &Detection, params: Parameters) -> bool {
    let heard = runs::runs(&tracker.points, params);
    detection.claims.iter().any(|claim| claim.conflicts_with(tracker, &heard, params))
}
