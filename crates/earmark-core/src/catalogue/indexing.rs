//! Dividing fingerprints among new segments, each small enough to be sorted in memory.

use earmark_fingerprint::unstable::index::{IndexEntry, IndexedTrack};

use crate::{Engine, Result, TrackId};

/// The postings of one new segment, which are sorted in memory at 8 bytes each.
const MAX_NEW_WEIGHT: u64 = 1 << 24;

pub(super) fn weight(entries: &[IndexEntry]) -> u64 {
    IndexedTrack::positions(entries).max(entries.len() as u64)
}

/// The index entries of a fingerprint that a catalogue holds. An upgrade may leave an empty one.
pub(super) fn stored_entries(
    engine: &Engine,
    id: TrackId,
    bytes: &[u8],
) -> Result<Vec<IndexEntry>> {
    if bytes.is_empty() {
        return Ok(Vec::new());
    }
    engine.algorithm().entries(bytes).map_err(|bad| bad.in_fingerprint_of(format!("track {id}")))
}

/// Calls `write` with each run of tracks that makes one segment. A track is its id, its
/// fingerprint and its entries, and ids ascend.
pub(super) fn write_in_segments<B: AsRef<[u8]>, E: AsRef<[IndexEntry]>>(
    tracks: impl IntoIterator<Item = Result<(TrackId, B, E)>>,
    mut write: impl FnMut(&[IndexedTrack<'_>]) -> Result<()>,
) -> Result<()> {
    let mut flush = |run: Vec<(TrackId, B, E)>| {
        let tracks = run.iter().map(|(id, bytes, entries)| IndexedTrack {
            id: *id,
            fingerprint: bytes.as_ref(),
            entries: entries.as_ref(),
        });
        if run.is_empty() { Ok(()) } else { write(&tracks.collect::<Vec<_>>()) }
    };
    let mut run = Vec::new();
    let mut total = 0;
    for track in tracks {
        let track = track?;
        let weight = weight(track.2.as_ref());
        if total + weight > MAX_NEW_WEIGHT {
            flush(std::mem::take(&mut run))?;
            total = 0;
        }
        total += weight;
        run.push(track);
    }
    flush(run)
}
