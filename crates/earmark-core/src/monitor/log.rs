//! When to speak: a play is announced as soon as it is sure, and logged once nothing can change it.

use std::ops::Range;

use super::lead::Lead;
use super::runs::{self, length};
use super::scale::Scale;
use super::verdict::{Claim, Finding, judge};
use super::{Event, Play};

/// A play of this share of its track can be nowhere else in it.
const WHOLE: f64 = 0.9;

pub(super) struct Log {
    scale: Scale,
    events: Vec<Event>,
    /// Those of the plays that were logged, for as long as a new lead can reach back to them.
    claims: Vec<Claim>,
    /// The source is accounted for up to here…
    accounted: f64,
    /// …and in these later spans.
    spans: Vec<Range<f64>>,
}

impl Log {
    pub fn new(scale: Scale) -> Self {
        Self { scale, events: Vec::new(), claims: Vec::new(), accounted: 0.0, spans: Vec::new() }
    }

    pub fn take_events(&mut self) -> Vec<Event> {
        std::mem::take(&mut self.events)
    }

    /// Keeps `span` from being called unidentified.
    pub fn excuse(&mut self, span: Range<f64>) {
        match self.spans.last_mut() {
            Some(last) if (last.start..last.end + self.scale.shortest).contains(&span.start) => {
                last.end = last.end.max(span.end);
            }
            _ => self.spans.push(span),
        }
    }

    pub fn announce(&mut self, leads: &mut [Lead], now: f64) {
        let scale = self.scale;
        let is_news = |lead: &Lead| {
            let recent = runs::within(&lead.points, &(now - scale.patience()..now));
            !lead.is_announced && !runs::runs(recent, scale).is_empty()
        };
        if !leads.iter().any(is_news) {
            return;
        }
        for finding in judge(leads, &self.claims, now, scale) {
            let is_own = |number| finding.leads.contains(&number);
            let known = (leads.iter().enumerate())
                .filter(|(number, lead)| is_own(*number) || is_rival(lead, &finding, scale));
            let known: Vec<_> = known.map(|(number, _)| number).collect();
            if !known.iter().any(|&number| leads[number].is_announced) {
                self.events.push(Event::Started(finding.play.clone()));
            }
            known.into_iter().for_each(|number| leads[number].is_announced = true);
        }
    }

    /// Logs the plays that are over, and drops the leads that are of no more use.
    pub fn settle(&mut self, leads: &mut Vec<Lead>, now: f64) {
        let scale = self.scale;
        self.claims.retain(|claim| claim.span.end > now - scale.memory() - scale.patience());
        if !leads.iter().any(|lead| lead.is_over) {
            return;
        }
        let is_final = |finding: &Finding| {
            let mut open = leads.iter().filter(|lead| !lead.is_over);
            let Play { track, start, end, tempo, .. } = &finding.play;
            // It may have been the wrong one of a song's choruses, which the right one will show.
            let is_part = (end - start) * tempo < WHOLE * track.duration;
            let may_change = |lead: &Lead| {
                is_part && lead.track.id == track.id || is_rival(lead, finding, scale)
            };
            finding.leads.iter().all(|&number| leads[number].is_over)
                && (*end < now - scale.memory() || !open.any(may_change))
        };
        let (done, waiting): (Vec<_>, Vec<_>) =
            judge(leads, &self.claims, now, scale).into_iter().partition(is_final);
        let mut numbers = 0..;
        leads.retain(|lead| {
            let number = numbers.next().unwrap_or_default();
            !lead.is_over || waiting.iter().any(|finding| finding.leads.contains(&number))
        });
        let undecided = waiting.first().map_or(now, |finding| finding.play.start);
        for Finding { play, claims, .. } in done {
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
            if length(&gap) >= self.scale.shortest {
                self.events.push(Event::Unidentified(gap));
            }
            self.accounted = self.accounted.max(span.end);
        }
    }
}

fn is_rival(lead: &Lead, finding: &Finding, scale: Scale) -> bool {
    let heard = runs::runs(&lead.points, scale);
    finding.claims.iter().any(|claim| claim.is_rivalled_by(lead, &heard, scale))
}
