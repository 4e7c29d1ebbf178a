//! Finding the fingerprints in a segment file whose header, track table or end cannot be trusted.

use xxhash_rust::xxh3::xxh3_64;

use super::format::{SegmentHeader, TrackRecord};
use crate::TrackId;

/// This many consecutive rows that disagree with their neighbours are no longer the track table.
const MAX_STRAY_ROWS: usize = 3;

/// What is left of one row of the track table.
pub struct RecoveredRow<'a> {
    pub id: TrackId,
    /// The stretches of the file that may be its fingerprint.
    pub guesses: Vec<&'a [u8]>,
    checksum: u64,
}

impl<'a> RecoveredRow<'a> {
    /// The guess that the row's own checksum confirms.
    pub fn confirmed(&self) -> Option<&'a [u8]> {
        self.guesses.iter().copied().find(|guess| xxh3_64(guess) == self.checksum)
    }
}

/// What is left of the track table in the bytes of a damaged segment.
pub fn recover_rows(bytes: &[u8]) -> Vec<RecoveredRow<'_>> {
    let Some((header, table)) = bytes.split_at_checked(size_of::<SegmentHeader>()) else {
        return Vec::new();
    };
    let header: SegmentHeader = bytemuck::pod_read_unaligned(header);
    let is_intact = header.checksum == header.own_checksum() && header.is_coherent();
    let rows = table.chunks_exact(size_of::<TrackRecord>()).map(bytemuck::pod_read_unaligned);
    let rows: Vec<TrackRecord> = match is_intact {
        true => rows.take(header.tracks as usize).collect(),
        false => while_joined(rows),
    };
    let end = |row: &TrackRecord| row.offset.saturating_add(row.length.into());
    let (start, total) = match is_intact {
        true => (header.sections().fingerprints.start, header.fingerprint_bytes),
        false => {
            let total = rows.last().map_or(0, end);
            ((bytes.len() as u64).saturating_sub(total), total)
        }
    };
    let fingerprints = bytes.get(start as usize..).unwrap_or_default();
    let mut recovered = Vec::with_capacity(rows.len());
    for (at, row) in rows.iter().enumerate() {
        // The row says where its fingerprint is, and so do its neighbours.
        let from = at.checked_sub(1).map_or(0, |before| end(&rows[before]));
        let to = rows.get(at + 1).map_or(total, |next| next.offset);
        let mut stretches = vec![row.offset..end(row), from..to];
        stretches.dedup();
        let slice = |at: std::ops::Range<u64>| fingerprints.get(at.start as usize..at.end as usize);
        let guesses = stretches.into_iter().filter_map(slice).collect();
        recovered.push(RecoveredRow { id: TrackId(row.id), guesses, checksum: row.checksum });
    }
    recovered
}

/// The rows up to the last one whose fingerprint starts where the one before it ends.
fn while_joined(rows: impl Iterator<Item = TrackRecord>) -> Vec<TrackRecord> {
    let mut table = Vec::new();
    let mut joined = 0;
    let mut end = 0;
    let mut last_id = 0;
    for row in rows {
        table.push(row);
        if row.offset == end && row.id > last_id && row.length > 0 {
            joined = table.len();
        } else if table.len() >= joined + MAX_STRAY_ROWS {
            break;
        }
        end = row.offset.saturating_add(row.length.into());
        last_id = row.id;
    }
    table.truncate(joined);
    table
}
