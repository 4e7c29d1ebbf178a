//! When to report: a play is announced as soon as it is sure, and logged once it cannot change.

use std::ops::Range;

use earmark_support::span::{self, Span};

use super::detection::{self, Claim, Detection};
use super::parameters::Parameters;
use super::play::{Event, Play};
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
    /// Every candidate that has been decided, if they are wanted for fitting the model.
    pub decided: Option<Vec<Detection>>,
}

impl Reporter {
    pub fn new(params: Parameters) -> Self {
        Self {
            params,
            events: Vec::new(),
            claims: Vec::new(),
            accounted: 0.0,
            spans: Vec::new(),
            decided: None,
        }
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    /// Keeps `span` from being called unidentified.
    pub fn exclude(&mut self, span: Range<f64>) {
        span::append(&mut self.spans, span, self.params.shortest);
    }

    /// The plays that are not logged yet, as they would be if the source ended `now`.
    pub fn open_plays(&self, trackers: &[Tracker], now: f64) -> Vec<Play> {
        let detections = self.detect(trackers, now).into_iter();
        detections.filter(|one| one.is_accepted).map(|one| one.play).collect()
    }

    pub fn announce(&mut self, trackers: &mut [Tracker], now: f64) {
        let params = self.params;
        let is_new = |tracker: &Tracker| {
            !tracker.is_announced
                && !tracker.heard_since(now - params.window, now, params).is_empty()
        };
        if !trackers.iter().any(is_new) {
            return;
        }
        let own_claims = own_claims(trackers, now, params);
        for detection in self.detect(trackers, now).into_iter().filter(|one| one.is_accepted) {
            let is_related = |number: &usize| {
                detection.traces.contains(number)
                    || conflicts(&own_claims[*number], &detection, params)
            };
            let related: Vec<_> = (0..trackers.len()).filter(is_related).collect();
            if !related.iter().any(|&number| trackers[number].is_announced) {
                self.events.push(Event::Started(detection.play));
            }
            related.into_iter().for_each(|number| trackers[number].is_announced = true);
        }
    }

    /// Logs the plays that are over, and drops the trackers that are of no more use.
    pub fn settle(&mut self, trackers: &mut Vec<Tracker>, now: f64) {
        let params = self.params;
        self.claims.retain(|claim| claim.span.end > now - params.max_history() - params.timeout());
        if !trackers.iter().any(|tracker| tracker.is_over) {
            return;
        }
        let own_claims = own_claims(trackers, now, params);
        let is_final = |one: &Detection| is_final(one, trackers, &own_claims, now, params);
        let (done, waiting): (Vec<_>, Vec<_>) =
            self.detect(trackers, now).into_iter().partition(is_final);
        let mut numbers = 0..;
        trackers.retain(|tracker| {
            let number = numbers.next().unwrap_or_default();
            !tracker.is_over || waiting.iter().any(|detection| detection.traces.contains(&number))
        });
        let undecided = waiting.iter().find(|detection| detection.is_accepted);
        let undecided = undecided.map_or(now, |detection| detection.play.start);
        for detection in done {
            if let Some(decided) = &mut self.decided {
                decided.push(detection.clone());
            }
            let Detection { play, claim, is_accepted: true, .. } = detection else { continue };
            self.claims.push(claim);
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

    fn detect(&self, trackers: &[Tracker], now: f64) -> Vec<Detection> {
        let traces: Vec<_> = trackers.iter().map(|tracker| &tracker.trace).collect();
        detection::detect(&traces, &self.claims, now, self.params)
    }

    /// Reports what lies between the spans that start by `until`.
    fn account(&mut self, until: f64) {
        self.spans.sort_by(|a, b| a.start.total_cmp(&b.start));
        let due = self.spans.partition_point(|span| span.start <= until);
        for span in self.spans.drain(..due) {
            let gap = self.accounted..span.start;
            if gap.length() >= self.params.shortest {
                self.events.push(Event::Unidentified(gap));
            }
            self.accounted = self.accounted.max(span.end);
        }
    }
}

/// What each tracker would claim if it were the only one.
fn own_claims(trackers: &[Tracker], now: f64, params: Parameters) -> Vec<Vec<Claim>> {
    trackers.iter().map(|tracker| Claim::of_trace(&tracker.trace, now, params)).collect()
}

fn conflicts(claims: &[Claim], detection: &Detection, params: Parameters) -> bool {
    claims.iter().any(|claim| detection.claim.conflicts_with(claim, params))
}

/// Whether no tracker that is still open can change `detection`.
fn is_final(
    detection: &Detection,
    trackers: &[Tracker],
    own_claims: &[Vec<Claim>],
    now: f64,
    params: Parameters,
) -> bool {
    let play = &detection.play;
    // It may be the wrong one of a song's choruses, which a later tracker would correct.
    let is_part = play.coverage < WHOLE;
    let may_change = |(tracker, claims): (&Tracker, &Vec<Claim>)| {
        let is_same_track = tracker.trace.track.id == play.track.id;
        !tracker.is_over && (is_part && is_same_track || conflicts(claims, detection, params))
    };
    detection.traces.iter().all(|&number| trackers[number].is_over)
        && (play.end < now - params.max_history()
            || !trackers.iter().zip(own_claims).any(may_change))
}
