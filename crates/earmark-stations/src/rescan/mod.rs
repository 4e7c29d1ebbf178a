//! Finds the past plays of tracks that were added later. The track is the query, and the air is the
//! catalogue, so nothing is decoded.

mod airings;

use std::collections::{HashMap, HashSet};

use earmark_core::{Catalogue, Error, Excerpt, Result, Search, Store, Track, TrackId};
use earmark_support::span::Span;

use crate::log::{Log, LoggedPlay};
use crate::time::{ALL_TIME, Millis};
use crate::update::TimedPlay;

/// Tracks that are searched for together. Of two versions among them, the better fit is logged.
pub(crate) const BATCH: usize = 100;
/// Plays in one commit, so that those of the live stations never wait long.
const STORED_AT_ONCE: usize = 1000;
/// Seconds of a track that are searched for at a time.
const WINDOW: f64 = 10.0;
/// A play of this share of its track is whole.
const WHOLE: f64 = 0.9;

impl Log {
    /// Logs the past plays of the tracks that were added to `catalogue` since the last rescan, or
    /// else of those `after` an id, and shows each new one to `found`. No play is logged twice.
    ///
    /// # Errors
    /// The log or the catalogue cannot be used, or the catalogue's engine cannot look back.
    pub fn rescan(
        &self,
        catalogue: &Catalogue,
        after: Option<TrackId>,
        mut found: impl FnMut(LoggedPlay),
    ) -> Result<()> {
        let mut after = after.map_or_else(|| self.rescanned_track(), Ok)?;
        loop {
            let tracks = catalogue.tracks_after(after, BATCH)?;
            let Some(last) = tracks.last() else { return Ok(()) };
            for id in self.rescan_tracks(catalogue, &tracks, ALL_TIME.start)? {
                self.play(id.cast_unsigned())?.into_iter().for_each(&mut found);
            }
            after = last.id;
            self.set_rescanned_track(after)?;
        }
    }

    /// Call this before listening. If no air is kept yet, no track of `store` needs a rescan.
    ///
    /// # Errors
    /// The log or the store cannot be used.
    pub fn note_known_tracks(&self, store: &dyn Store) -> Result<()> {
        if self.newest_air(0, ALL_TIME.end)?.is_some() {
            return Ok(());
        }
        let newest = store.tracks().try_fold(TrackId(0), |_, track| track.map(|track| track.id))?;
        self.set_rescanned_track(newest)
    }

    /// Searches at least the air that was stored at or after `since`. Returns the new plays' ids.
    pub(crate) fn rescan_tracks(
        &self,
        catalogue: &Catalogue,
        tracks: &[Track],
        since: Millis,
    ) -> Result<Vec<i64>> {
        self.index_air()?;
        let air = self.air_catalogues(catalogue.engine(), since)?;
        let (mut found, mut versions) = (Vec::new(), HashMap::<_, HashSet<_>>::new());
        for track in tracks.iter().filter(|_| !air.is_empty()) {
            let windows = windows(catalogue, track)?;
            let plays = airings::find(self, &air, track, &windows)?;
            for (_, excerpt) in windows.iter().filter(|_| !plays.is_empty()) {
                let copies = catalogue.search_all(excerpt)?.into_iter();
                let copies = copies.filter(|copy| copy.score >= airings::MIN_PLAY_SCORE);
                versions.entry(track.id).or_default().extend(copies.map(|copy| copy.track.id));
            }
            found.extend(plays);
        }
        // A cut-down and its advert score alike where the cut-down aired, but only one is whole.
        let merit = |play: &TimedPlay| play.score * if is_whole(play) { 1.5 } else { 1.0 };
        found.sort_by(|a, b| merit(&b.1).total_cmp(&merit(&a.1)));
        let explains = |logged: &TimedPlay, new: &TimedPlay| {
            // A track that was removed has most likely been replaced by this one.
            let is_removed = matches!(catalogue.track(logged.track.id), Err(Error::NoTrack(_)));
            let is_version =
                versions.get(&new.track.id).is_some_and(|ids| ids.contains(&logged.track.id));
            let fits_better = is_whole(new)
                && !is_whole(logged)
                && new.span.length() as f64 > WHOLE * logged.span.length() as f64;
            is_removed || is_version && !fits_better
        };
        let stored = found.chunks(STORED_AT_ONCE).map(|plays| self.put_found(plays, explains));
        Ok(stored.collect::<Result<Vec<_>>>()?.concat())
    }
}

fn is_whole(play: &TimedPlay) -> bool {
    play.span.length() as f64 >= WHOLE * play.full_length() as f64
}

/// The track as queries of equal length, each with its start. A track that is gone has none.
fn windows(catalogue: &Catalogue, track: &Track) -> Result<Vec<(f64, Excerpt)>> {
    let fingerprint = match catalogue.fingerprint(track.id) {
        Err(Error::NoTrack(_)) => return Ok(Vec::new()),
        fingerprint => fingerprint?,
    };
    let count = (track.duration / WINDOW).round().max(1.0);
    let window = |number: u32| {
        let [start, end] = [number, number + 1].map(|at| f64::from(at) * track.duration / count);
        let cause = "only version 2 of the default engine can find past plays";
        let excerpt = fingerprint.excerpt(start..end);
        Ok((start, excerpt.ok_or_else(|| Error::invalid("the catalogue", cause))?))
    };
    (0..count as u32).map(window).collect()
}
