//! From links to items.

use super::align::with_lone_links_extended;
use super::episodes::EpisodeCopies;
use super::item::RepeatedItem;
use super::kinds::{Seasons, kind_by_length};
use super::link::Link;
use super::seams::cut_at_seams;
use super::segments::Segments;
use super::timeline::PeakTimeline;
use super::{assemble, groups};

/// What the recordings are.
#[derive(Clone, Copy)]
pub(super) enum RecordingKind {
    /// Each has a start and an end that mean something.
    Episodes,
    /// Each is some hours of a station.
    Air,
}

/// Every item that occurs twice or more, in no order.
pub(super) fn items(
    timeline: &PeakTimeline,
    links: &[Link],
    kind: RecordingKind,
) -> Vec<RepeatedItem> {
    let links = with_lone_links_extended(timeline, links);
    let segments = Segments::find(&cut_at_seams(&links));
    let copies = EpisodeCopies::find(timeline, &segments);
    let places = groups::places(timeline, &segments, &copies);
    let mut items = assemble::items(timeline, &segments, &places);
    items.retain(|item| item.occurrences.len() >= 2);
    let seasons = Seasons::new(timeline, &copies);
    for item in &mut items {
        match kind {
            RecordingKind::Episodes => seasons.classify(item),
            RecordingKind::Air => item.kind = kind_by_length(item),
        }
    }
    items
}
