//! The removed tracks that are still in a segment.
//!
//! Each has a row. Searches need all of them, so they read a bitmap where the format has one.

use earmark_fingerprint::unstable::index::TrackSet;
use rusqlite::Params;

use super::manifest::Manifest;
use super::rows::{Tombstone, TombstoneBlock, integer};
use crate::{Result, TrackId};

impl Manifest {
    pub fn tombstones(&self) -> Result<TrackSet> {
        if self.is_indexed()? { self.removed_blocks("", []) } else { self.removed_rows() }
    }

    pub fn set_tombstone(&self, id: TrackId, is_removed: bool) -> Result<()> {
        match is_removed {
            true => self.put(&Tombstone(id))?,
            false => self.delete::<Tombstone>("id", integer(id.0))?,
        }
        if !self.is_indexed()? {
            return Ok(());
        }
        let number = integer(TrackSet::block_of(id));
        let mut block = self.removed_blocks("WHERE number = ?", [&number])?;
        block.set(id, is_removed);
        self.delete::<TombstoneBlock>("number", number)?;
        self.put_blocks(block)
    }

    pub fn index_all_tombstones(&self) -> Result<()> {
        self.put_blocks(self.removed_rows()?)
    }

    pub fn check_tombstones(&self) -> Result<()> {
        match self.tombstones()? == self.removed_rows()? {
            true => Ok(()),
            false => Err(self.damaged("its two lists of removed tracks differ")),
        }
    }

    fn removed_rows(&self) -> Result<TrackSet> {
        Ok(self.select("", [])?.into_iter().map(|Tombstone(id)| id).collect())
    }

    fn removed_blocks(&self, clause: &'static str, values: impl Params) -> Result<TrackSet> {
        let rows = self.select(clause, values)?.into_iter();
        Ok(TrackSet { blocks: rows.map(|TombstoneBlock(number, bits)| (number, bits)).collect() })
    }

    fn put_blocks(&self, set: TrackSet) -> Result<()> {
        set.blocks
            .into_iter()
            .try_for_each(|(number, bits)| self.put(&TombstoneBlock(number, bits)))
    }
}
