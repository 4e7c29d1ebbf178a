//! A set of track ids as bitmaps, so that a large one is quick to load.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use crate::TrackId;

const BLOCK_BYTES: usize = 512;
const IDS_PER_BLOCK: u64 = 8 * BLOCK_BYTES as u64;

/// One bit for each of 4,096 consecutive ids, starting from the lowest bit of the first byte.
pub type TrackBitmap = [u8; BLOCK_BYTES];

#[derive(Debug, Clone, Default, PartialEq)]
pub struct TrackSet {
    /// By [`Self::block_of`]. None is empty.
    pub blocks: BTreeMap<u64, TrackBitmap>,
}

impl TrackSet {
    pub fn block_of(id: TrackId) -> u64 {
        id.0 / IDS_PER_BLOCK
    }

    pub fn contains(&self, id: &TrackId) -> bool {
        self.blocks.get(&Self::block_of(*id)).is_some_and(|block| has_bit(block, *id))
    }

    /// Inserts or removes `id`.
    pub fn set(&mut self, id: TrackId, is_member: bool) {
        let block = self.blocks.entry(Self::block_of(id)).or_insert([0; BLOCK_BYTES]);
        let (byte, bit) = place(id);
        block[byte] = if is_member { block[byte] | bit } else { block[byte] & !bit };
        if !is_member && *block == [0; BLOCK_BYTES] {
            self.blocks.remove(&Self::block_of(id));
        }
    }

    /// The members within `ids`, in order.
    pub fn range(&self, ids: RangeInclusive<TrackId>) -> impl Iterator<Item = TrackId> {
        let (first, last) = ids.into_inner();
        let blocks = self.blocks.range(Self::block_of(first)..=Self::block_of(last));
        blocks.flat_map(move |(&number, block)| {
            let start = number * IDS_PER_BLOCK;
            let ids = start.max(first.0)..=(start + (IDS_PER_BLOCK - 1)).min(last.0);
            ids.map(TrackId).filter(|&id| has_bit(block, id))
        })
    }
}

impl FromIterator<TrackId> for TrackSet {
    fn from_iter<I: IntoIterator<Item = TrackId>>(ids: I) -> Self {
        let mut set = Self::default();
        ids.into_iter().for_each(|id| set.set(id, true));
        set
    }
}

/// An id's byte in its block, and its bit in that byte.
fn place(id: TrackId) -> (usize, u8) {
    ((id.0 % IDS_PER_BLOCK / 8) as usize, 1 << (id.0 % 8))
}

fn has_bit(block: &TrackBitmap, id: TrackId) -> bool {
    let (byte, bit) = place(id);
    block[byte] & bit != 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn members_are_found_across_the_edges_of_blocks() {
        let ids = [1, 8, 4095, 4096, 20_000, u64::MAX].map(TrackId);
        let mut set = TrackSet::from_iter(ids);
        assert!(set.range(TrackId(0)..=TrackId(u64::MAX)).eq(ids));
        assert!(set.range(TrackId(8)..=TrackId(19_999)).eq(ids[1..4].iter().copied()));
        assert!(set.contains(&TrackId(4096)) && !set.contains(&TrackId(4097)));
        ids[1..].iter().for_each(|&id| set.set(id, false));
        assert_eq!(set, TrackSet::from_iter([TrackId(1)]));
    }
}
