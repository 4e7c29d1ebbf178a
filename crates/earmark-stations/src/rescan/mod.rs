//! Finds the past plays of tracks that were added later. It needs only the air's stored
//! fingerprints, so nothing is decoded.

mod replay;

use earmark_core::{Catalogue, Error, Result, Search, Store, Track, TrackId};
use earmark_support::span::Span;

use crate::log::{Log, LoggedPlay};
use crate::time::{ALL_TIME, Millis};
use crate::update::TimedPlay;

/// Tracks that are searched for together. Of two versions among them, the better fit is logged.
pub(crate) const BATCH: usize = 100;
/// Plays in one commit, so that those of the live stations never wait long.
const STORED_AT_ONCE: usize = 1000;
/// Two plays that have this share of their time in common are of the same audio.
const SAME_SPAN: f64 = 0.75;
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
        if air.is_empty() {
            return Ok(Vec::new());
        }
        let found = replay::find(self, &air, catalogue, tracks)?;
        let store = |plays| self.put_found(plays, |logged, new| explains(logged, new, catalogue));
        Ok(found.chunks(STORED_AT_ONCE).map(store).collect::<Result<Vec<_>>>()?.concat())
    }
}

/// Whether a `logged` play, which covers most of a `new` one, is of a copy or an earlier version of the
/// same recording. The detector prefers whichever fits a little better, and that is no second airing.
fn explains(logged: &TimedPlay, new: &TimedPlay, catalogue: &Catalogue) -> bool {
    let is_same_audio =
        logged.span.overlap(&new.span) as f64 > SAME_SPAN * logged.span.length() as f64;
    // A track that was removed has most likely been replaced by this one.
    let is_removed = || matches!(catalogue.track(logged.track.id), Err(Error::NoTrack(_)));
    let fits_better = is_complete(new) && !is_complete(logged);
    is_same_audio && (!fits_better || is_removed())
}

/// A play that earmark 0.2 logged has only its length to go by.
fn is_complete(play: &TimedPlay) -> bool {
    let is_long_enough = || play.span.length() as f64 >= WHOLE * play.full_length() as f64;
    play.completeness.as_ref().map_or_else(is_long_enough, |heard| heard.complete)
}
