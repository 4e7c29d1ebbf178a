//! A track that may be playing, followed by verifying where it should be.

use std::ops::Range;

use super::course::{self, Anchor};
use super::repetition::Repetition;
use super::runs::{self, Point};
use super::scale::Scale;
use super::tape::{Frame, Tape};
use crate::{Alignment, Match, Result, Search, Track, TrackId};

/// This many of the latest anchors give the tempo that carries a lead across a break.
const STEADY_ANCHORS: usize = 12;
/// Seconds. Two predictions that are closer than this need only one verification.
const SAME_PREDICTION: f64 = 0.01;

/// One alignment of one track, with all that was heard for and against it.
pub(super) struct Lead {
    pub track: Track,
    /// In time order, and never empty.
    pub anchors: Vec<Anchor>,
    /// In time order.
    pub points: Vec<Point>,
    /// Its score in the latest frame.
    pub latest_score: f64,
    /// It is no longer listened for.
    pub is_over: bool,
    pub is_announced: bool,
    pub repetition: Repetition,
}

impl Lead {
    /// Traces a match, in an excerpt that began at `start`, back to where it is first heard and on
    /// to the latest frame.
    pub fn trace(
        found: Match,
        start: f64,
        tape: &Tape,
        search: &dyn Search,
        scale: Scale,
    ) -> Result<Self> {
        let first = Anchor::new(&found, start);
        let mut lead = Self {
            track: found.track,
            anchors: vec![first],
            points: Vec::new(),
            latest_score: 0.0,
            is_over: false,
            is_announced: false,
            repetition: Repetition::default(),
        };
        // Going back, the anchors and points are in reverse order.
        let turn = tape.frames().partition_point(|frame| frame.end() <= first.time);
        for frame in tape.frames().range(..turn).rev() {
            let is_before_track = lead.latest().alignment.track_time(frame.end()) < 0.0;
            if is_before_track || lead.latest().time - frame.end() > scale.patience() {
                break;
            }
            let known = lead.points.len();
            lead.hear(frame, &search.verify(&frame.excerpt, &lead.expected(frame))?, scale);
            lead.points[known..].reverse();
        }
        lead.points.reverse();
        lead.anchors.reverse();
        for frame in tape.frames().range(turn..) {
            lead.hear(frame, &search.verify(&frame.excerpt, &lead.expected(frame))?, scale);
        }
        lead.anchors.sort_by(|a, b| a.time.total_cmp(&b.time));
        Ok(lead)
    }

    /// The latest anchor that was added.
    pub fn latest(&self) -> &Anchor {
        &self.anchors[self.anchors.len() - 1]
    }

    /// The stretches from `since` on in which it is heard.
    pub fn heard_since(&self, since: f64, scale: Scale) -> impl Iterator<Item = Range<f64>> {
        let recent = runs::within(&self.points, &(since - scale.window..f64::MAX));
        runs::runs(recent, scale).into_iter().map(|run| run.span)
    }

    /// Where to listen in `frame`: where the latest fit points, which follows a drifting tempo, and
    /// where many do, which is steadier under talk.
    fn expected(&self, frame: &Frame) -> Vec<(TrackId, Alignment)> {
        let recent = &self.anchors[self.anchors.len().saturating_sub(STEADY_ANCHORS)..];
        let (steady, nimble) = (course::line(recent), self.latest().alignment);
        let differ = |time| (steady.track_time(time) - nimble.track_time(time)).abs();
        let both = differ(frame.start).max(differ(frame.end())) > SAME_PREDICTION;
        let alignments = [steady].into_iter().chain(both.then_some(nimble));
        alignments.map(|alignment| (self.track.id, alignment.advanced(frame.start))).collect()
    }

    fn hear(&mut self, frame: &Frame, fits: &[Match], scale: Scale) {
        let best = fits.iter().max_by(|a, b| a.score.total_cmp(&b.score));
        self.latest_score = best.map_or(0.0, |best| best.score);
        let Some(best) = best else { return };
        self.points.extend(runs::points(best, frame.start, frame.fresh));
        if best.score >= scale.audible() {
            self.anchors.push(Anchor::new(best, frame.start));
        }
    }
}

/// Listens for every open lead in the next frame, with one call for all.
pub(super) fn follow(
    leads: &mut [Lead],
    frame: &Frame,
    search: &dyn Search,
    scale: Scale,
) -> Result<()> {
    let open: Vec<_> = leads.iter_mut().filter(|lead| !lead.is_over).collect();
    if open.is_empty() {
        return Ok(());
    }
    let expected: Vec<_> = open.iter().map(|lead| lead.expected(frame)).collect();
    let mut fits = search.verify(&frame.excerpt, &expected.concat())?.into_iter().peekable();
    for (lead, expected) in open.into_iter().zip(expected) {
        // A track that has been removed from the catalogue gets no answer.
        let own = expected.iter().filter_map(|(id, _)| fits.next_if(|fit| fit.track.id == *id));
        lead.hear(frame, &own.collect::<Vec<_>>(), scale);
        // Past the track's end, a frame is left for a longer version to show itself in.
        let latest = lead.latest();
        lead.is_over = frame.end() - latest.time > scale.patience()
            || latest.alignment.track_time(frame.start) > lead.track.duration;
    }
    Ok(())
}
