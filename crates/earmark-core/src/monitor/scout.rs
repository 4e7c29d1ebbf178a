//! Where and how hard to search. A search costs as much as a hundred verifications, and most where
//! it finds nothing, so it is spent on sound that no lead explains.

use std::ops::Range;

use super::MonitorOptions;
use super::course::Anchor;
use super::lead::Lead;
use super::runs::length;
use super::scale::Scale;
use super::tape::Tape;
use crate::{Effort, Excerpt, Match, Result, Search};

/// An open gap gets a full search once in so many windows: in a small catalogue, in the largest,
/// and at thorough effort.
const FULL_SEARCH_EVERY: (f64, f64) = (0.7, 1.5);
const THOROUGH_SEARCH_EVERY: f64 = 0.5;
/// Beyond these seconds of catalogue, some 4,000 songs, the cost of a search grows with about this
/// power of its size, and so does the wait between searches.
const SMALL_CATALOGUE: f64 = 1e6;
const COST_GROWTH: f64 = 0.4;
/// A match of a track that is being followed is a new lead only if that lead has less than this
/// share of its score. Music that repeats matches in many places.
const GOOD_ENOUGH: f64 = 0.8;
/// Seconds. A match this near to a lead's alignment is that lead.
const SAME_PLACE: f64 = 0.05;
/// A smaller change of tempo or pitch is found by the first and cheapest rung of a search.
const UNCHANGED: f64 = 0.003;
/// Bounds the work of a step, when a catalogue holds a great many copies of one recording.
const MAX_OPEN_LEADS: usize = 48;

pub(super) struct Scout {
    effort: Effort,
    scale: Scale,
    /// Seconds between full searches of an open gap.
    spacing: f64,
    /// The ends of the latest search of any kind, and of the latest at full effort.
    searched: f64,
    fully_searched: f64,
    /// Gaps that end before this have had their last search.
    closed: f64,
    is_last: bool,
}

impl Scout {
    pub fn new(options: &MonitorOptions, scale: Scale) -> Self {
        let (effort, (least, most)) = (options.effort, FULL_SEARCH_EVERY);
        let growth = (options.catalogue_seconds / SMALL_CATALOGUE).max(1.0).powf(COST_GROWTH);
        let windows = if effort == Effort::Thorough {
            THOROUGH_SEARCH_EVERY
        } else {
            (least * growth).min(most)
        };
        Self {
            effort,
            scale,
            spacing: windows * scale.window,
            searched: 0.0,
            fully_searched: 0.0,
            closed: 0.0,
            is_last: false,
        }
    }

    /// The next look is the last, so nothing can be left for later.
    pub fn expect_no_more(&mut self) {
        self.is_last = true;
    }

    /// Searches the latest sound, and adds what it finds to `leads`.
    pub fn explore(
        &mut self,
        tape: &Tape,
        leads: &mut Vec<Lead>,
        search: &dyn Search,
    ) -> Result<()> {
        let Some(frame) = tape.frames().back() else { return Ok(()) };
        let (scale, now) = (self.scale, tape.now());
        let mut party = Party { tape, leads, search, scale };
        match party.open_gap() {
            Some(gap) if gap.start > frame.start => party.search_span(gap, Effort::Fast)?,
            // Frames overlap, so every other one still covers a long gap.
            Some(gap)
                if self.is_thrifty()
                    && length(&gap) > 3.0 * scale.step()
                    && self.searched > frame.start + scale.shortest =>
            {
                return self.search_fully(&mut party);
            }
            Some(_) => party.search(frame.start, &frame.excerpt, Effort::Fast)?,
            // Something may be playing over what is known.
            None if (party.is_plain() || now - self.searched >= scale.window)
                && now - self.searched >= party.wait_for_loop() =>
            {
                party.search(frame.start, &frame.excerpt, Effort::Fast)?;
            }
            None => return self.search_closed_gaps(&mut party),
        }
        self.searched = now;
        self.search_fully(&mut party)
    }

    /// Whether the catalogue is so large that even fast searches count.
    fn is_thrifty(&self) -> bool {
        self.spacing > self.scale.window
    }

    fn search_fully(&mut self, party: &mut Party<'_>) -> Result<()> {
        let (scale, now) = (self.scale, party.tape.now());
        if let Some(gap) = party.open_gap().filter(|gap| self.is_due(gap)) {
            self.fully_searched = now;
            let start = gap.start.max(now - scale.window.max(self.spacing));
            party.search_span(start..now, self.effort)?;
        }
        self.search_closed_gaps(party)
    }

    fn is_due(&self, gap: &Range<f64>) -> bool {
        let wait = match self.effort {
            Effort::Fast => return false,
            _ if self.is_last => self.scale.shortest,

            _ => self.spacing,
        };
        gap.end - gap.start.max(self.fully_searched) >= wait
    }

    /// A search stops at its first sure match, so what came just before a play may have been
    /// passed over for it.
    fn search_closed_gaps(&mut self, party: &mut Party<'_>) -> Result<()> {
        for gap in party.gaps() {
            if gap.end < party.tape.now() && gap.end > self.closed + self.scale.shortest {
                self.closed = gap.end;
                let start = gap.start.max(gap.end - 2.0 * self.scale.step());
                let is_whole =
                    start == gap.start && !self.is_thrifty() || self.effort == Effort::Thorough;
                party.search_span(
                    start..gap.end,
                    if is_whole { self.effort } else { Effort::Fast },
                )?;
            }
        }
        Ok(())
    }
}

/// What the searches of one step work with.
struct Party<'a> {
    tape: &'a Tape,
    leads: &'a mut Vec<Lead>,
    search: &'a dyn Search,
    scale: Scale,
}

impl Party<'_> {
    /// The stretches of the held samples that no lead explains, if long enough to search.
    fn gaps(&self) -> Vec<Range<f64>> {
        let (mut from, now) = (self.tape.earliest(), self.tape.now());
        let mut heard: Vec<_> =
            self.leads.iter().flat_map(|lead| lead.heard_since(from, self.scale)).collect();
        heard.sort_by(|a, b| a.start.total_cmp(&b.start));
        let mut gaps = Vec::new();
        for span in heard.into_iter().chain(std::iter::once(now..now)) {
            gaps.push(from..span.start);
            from = from.max(span.end);
        }
        gaps.retain(|gap| length(gap) >= self.scale.shortest);
        gaps
    }

    fn open_gap(&self) -> Option<Range<f64>> {
        self.gaps().pop().filter(|gap| gap.end == self.tape.now())
    }

    /// Whether a track is playing so plainly that a search will cost little.
    fn is_plain(&self) -> bool {
        self.leads.iter().any(|lead| {
            let alignment = lead.latest().alignment;
            let change = (alignment.tempo - 1.0).abs().max((alignment.pitch - 1.0).abs());
            !lead.is_over && lead.latest_score >= 2.0 * self.scale.sure && change < UNCHANGED
        })
    }

    /// The seconds between searches while a long loop is playing, and otherwise 0.
    fn wait_for_loop(&self) -> f64 {
        let open = self.leads.iter().filter(|lead| !lead.is_over);
        let wait =
            |lead: &Lead| lead.repetition.wait(lead.track.duration, lead.latest_score, self.scale);
        open.map(wait).fold(0.0, f64::max)
    }

    fn search_span(&mut self, span: Range<f64>, effort: Effort) -> Result<()> {
        let (start, excerpt) = self.tape.excerpt(span);
        self.search(start, &excerpt, effort)
    }

    fn search(&mut self, start: f64, excerpt: &Excerpt, effort: Effort) -> Result<()> {
        if excerpt.flaw().is_some() {
            return Ok(());
        }
        for found in self.search.search(excerpt, effort)? {
            let open = self.leads.iter().filter(|lead| !lead.is_over).count();
            if open < MAX_OPEN_LEADS && !self.is_known(&found, start) {
                self.leads.push(Lead::trace(found, start, self.tape, self.search, self.scale)?);
            }
        }
        Ok(())
    }

    /// Whether a lead accounts for `found`. That lead notes if it is at another place in the track.
    fn is_known(&mut self, found: &Match, start: f64) -> bool {
        let (Anchor { time, alignment, .. }, scale) = (Anchor::new(found, start), self.scale);
        let same_track = |lead: &&mut Lead| !lead.is_over && lead.track.id == found.track.id;
        self.leads.iter_mut().filter(same_track).any(|lead| {
            let apart = lead.latest().alignment.track_time(time) - alignment.track_time(time);
            let is_elsewhere = apart.abs() >= SAME_PLACE;
            let is_heard = lead.heard_since(time, scale).any(|span| span.contains(&time));
            let is_known =
                is_heard && (!is_elsewhere || lead.latest_score >= GOOD_ENOUGH * found.score);
            if is_known {
                lead.repetition.note(is_elsewhere, lead.latest_score);
            }
            is_known
        })
    }
}
