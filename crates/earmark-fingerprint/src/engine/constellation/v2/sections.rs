//! The vote by section of a track. Music repeats its notes and its bars, so the right minute draws
//! more hits than chance gives, at any offset, even when none of them is at the right one.

use super::correlate::TrackSection;
use crate::dsp::math::exp;
use crate::engine::constellation::best::BestSoFar;
use crate::engine::constellation::hits::TripletHit;
use crate::engine::constellation::plan::{LookupPlan, PlannedTriplet};
use crate::index::Index;

/// Each track is divided into sections of this many frames, about a minute. The last may be
/// shorter, and gets no credit for that.
const SECTION_FRAMES: u64 = 4096;
/// A triplet's chance of being somewhere in the right section is this times the square root of its
/// chance of being at the clip's own place.
const RECURRENCE: f32 = 0.03;

/// The `most` likely sections. `hits` are those of `plan`, each with its frame on the index's
/// timeline, in that order.
pub(super) fn likeliest<'a>(
    plan: &LookupPlan,
    hits: impl Iterator<Item = (u64, TripletHit)>,
    most: usize,
    index: &'a Index,
) -> Vec<TrackSection<'a>> {
    let mut tracks = index.track_spans();
    let mut track = 0..0;
    let mut tally = SectionTally::new(plan, index.positions() as f32 / SECTION_FRAMES as f32);
    let mut section = 0..0;
    // A ratio of 1 is what chance gives.
    let mut best = BestSoFar::new(most, 1.0);
    // This is quicker than a `for` loop, since `hits` is made of many parts.
    hits.for_each(|(frame, hit)| {
        if frame >= section.end {
            best.push((tally.take(), section.start));
            if best.prune_at(2 * most + 1) {
                best.raise_floor_to_weakest();
            }
            if frame >= track.end {
                track = tracks.find(|next| frame < next.end).unwrap_or(frame..u64::MAX);
            }
            let start = frame - frame.saturating_sub(track.start) % SECTION_FRAMES;
            section = start..track.end.min(start + SECTION_FRAMES);
        }
        tally.add(&hit);
    });
    best.push((tally.take(), section.start));
    best.finish().into_iter().filter_map(|(_, start)| section_at(start, index)).collect()
}

/// The section that starts at this frame of the timeline, unless its track was removed.
fn section_at(start: u64, index: &Index) -> Option<TrackSection<'_>> {
    let (track, track_start) = index.track_on_timeline(start)?;
    let frame = start.saturating_sub(track_start) as u32;
    Some(TrackSection { track, frames: frame..frame.saturating_add(SECTION_FRAMES as u32) })
}

/// The hits of one section. Triplets of one anchor stand or fall together, so only its best counts.
struct SectionTally {
    /// For each triplet: its anchor, and how much likelier its hit is in the right section.
    triplets: Vec<(u32, f32)>,
    /// For each anchor, its best ratio so far, or 0.
    best: Vec<f32>,
    voters: Vec<u32>,
}

impl SectionTally {
    /// For an index of this many `sections`.
    fn new(plan: &LookupPlan, sections: f32) -> Self {
        // A triplet's odds are its survival over its hits.
        let ratio = |one: &PlannedTriplet| {
            1.0 + RECURRENCE * sections * exp(one.odds) / one.survival.sqrt()
        };
        let triplets = plan.chosen.iter().map(|triplet| (triplet.anchor, ratio(triplet))).collect();
        Self { triplets, best: vec![0.0; plan.anchors()], voters: Vec::new() }
    }

    #[inline]
    fn add(&mut self, hit: &TripletHit) {
        let (anchor, ratio) = self.triplets[hit.triplet as usize];
        let best = &mut self.best[anchor as usize];
        if *best == 0.0 {
            self.voters.push(anchor);
        }
        *best = best.max(ratio);
    }

    /// The likelihood ratio of the section. The next one starts from nothing.
    #[inline]
    fn take(&mut self) -> f32 {
        let ratio = |anchor| std::mem::take(&mut self.best[anchor as usize]);
        self.voters.drain(..).map(ratio).product()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::TrackId;
    use crate::engine::constellation::v2::lookup::tests::{index_and_plan, segment};
    use crate::index::{IndexEntry, TrackSet};

    /// Tracks 1 and 2 have 10,000 frames each. A hit is a frame and the anchor of its triplet.
    fn likeliest_of(hits: &[(u64, u32)], most: usize, removed: &[u64]) -> Vec<(u64, u32)> {
        let end = [IndexEntry { key: 0, detail: 0, position: 9999 }];
        let removed: TrackSet = removed.iter().copied().map(TrackId).collect();
        let index = Index::new(vec![segment(1, &[], &end), segment(2, &[], &end)], removed);
        let (_, mut plan) = index_and_plan(0);
        let alike = PlannedTriplet { survival: 0.01, odds: 0.0, ..plan.chosen[0] };
        plan.chosen = hits.iter().map(|&(_, anchor)| PlannedTriplet { anchor, ..alike }).collect();
        let hits = (0..).zip(hits).map(|(triplet, &(frame, _))| {
            let mut hit = TripletHit::default();
            hit.triplet = triplet;
            (frame, hit)
        });
        let sections = likeliest(&plan, hits, most, &index).into_iter();
        let mut starts: Vec<_> = sections.map(|one| (one.track.id.0, one.frames.start)).collect();
        starts.sort_unstable();
        starts
    }

    #[test]
    fn a_section_needs_hits_from_several_anchors_at_any_offsets() {
        let one_anchor = [(10, 0), (20, 0), (30, 0)];
        let across_two_tracks = [(9000, 1), (9900, 2), (10_100, 3), (10_200, 4)];
        let spread = [(14_200, 0), (16_000, 1), (18_100, 2)];
        let hits = [&one_anchor[..], &across_two_tracks, &spread].concat();
        assert_eq!(likeliest_of(&hits, 1, &[]), [(2, 4096)]);
        assert_eq!(likeliest_of(&hits, 3, &[]), [(1, 8192), (2, 0), (2, 4096)]);
        assert_eq!(likeliest_of(&hits, 9, &[2]), [(1, 0), (1, 8192)]);
    }

    #[test]
    fn no_hits_give_no_section() {
        assert_eq!(likeliest_of(&[], 5, &[]), []);
    }
}
