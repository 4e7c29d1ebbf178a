//! The number of tracks and their length, kept as counters so that nobody has to add them up.
//!
//! earmark 0.1 writes to the same catalogues, and does not update these counters. So they are
//! stored with a signature of the catalogue, which every addition and removal changes.

use std::sync::{Mutex, PoisonError};

use super::manifest::Manifest;
use super::rows::{CounterRow, checksum};
use crate::Result;

const COUNTERS: [&str; 3] = ["total tracks", "total seconds", "total signature"];

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Totals {
    pub tracks: u64,
    pub seconds: f64,
}

impl Totals {
    pub fn with_track(self, seconds: f64) -> Self {
        Self { tracks: self.tracks + 1, seconds: self.seconds + seconds }
    }

    pub fn without_track(self, seconds: f64) -> Self {
        match self.tracks {
            // No rounding error is left behind.
            0 | 1 => Self::default(),
            tracks => Self { tracks: tracks - 1, seconds: self.seconds - seconds },
        }
    }
}

/// The last count, with its signature, for a catalogue whose counters are absent or out of date.
#[derive(Default)]
pub(super) struct LastCount(Mutex<Option<(u64, Totals)>>);

impl Manifest {
    pub fn totals(&self, last_count: &LastCount) -> Result<Totals> {
        self.in_snapshot(|| {
            let signature = self.signature()?;
            if let Some(stored) = self.stored_totals(signature)? {
                return Ok(stored);
            }
            let mut last = last_count.0.lock().unwrap_or_else(PoisonError::into_inner);
            match *last {
                Some((known, totals)) if known == signature => Ok(totals),
                _ => Ok(last.insert((signature, self.count_tracks()?)).1),
            }
        })
    }

    /// Reads the whole table.
    pub fn count_tracks(&self) -> Result<Totals> {
        let sql = "SELECT count(*), total(duration) FROM tracks";
        let (tracks, seconds): (i64, f64) =
            self.run(self.connection.query_row(sql, [], |row| row.try_into()))?;
        Ok(Totals { tracks: tracks.cast_unsigned(), seconds })
    }

    /// This must be the last change of its commit.
    pub fn store_totals(&self, totals: Totals) -> Result<()> {
        let signature = self.signature()?;
        if self.stored_totals(signature)? == Some(totals) {
            return Ok(());
        }
        let mut rows = COUNTERS.iter().zip([totals.tracks, totals.seconds.to_bits(), signature]);
        rows.try_for_each(|(&name, next)| self.put(&CounterRow { name: name.into(), next }))
    }

    fn stored_totals(&self, signature: u64) -> Result<Option<Totals>> {
        let [tracks, seconds, stored] = COUNTERS.map(|name| self.counter(name));
        let both = tracks?.zip(seconds?.map(f64::from_bits));
        let is_current = stored? == Some(signature);
        Ok(both.filter(|_| is_current).map(|(tracks, seconds)| Totals { tracks, seconds }))
    }

    /// An addition or a merge changes the segments, whose ids are never used again. While they stay
    /// the same, removals add tombstones. Those are counted only where earmark 0.1 can write.
    fn signature(&self) -> Result<u64> {
        let sql = "SELECT count(*), max(id), (SELECT max(id) FROM tracks),
            CASE WHEN ? THEN 0 ELSE (SELECT count(*) FROM removed) END FROM segments";
        let hash = |row: &rusqlite::Row<'_>| Ok(checksum((0..4).map(|at| row.get_ref_unwrap(at))));
        self.run(self.connection.query_row(sql, [self.is_indexed()?], hash)).map(i64::cast_unsigned)
    }
}
